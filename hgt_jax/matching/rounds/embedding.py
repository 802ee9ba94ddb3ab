"""Finding the past rounds in a design, so that the design's other rounds can follow them."""

from collections.abc import Iterator

import numpy as np

from hgt_jax.matching.rounds.tabu import RESTING

_MOST_NODES = 30_000


def continuation(rng: np.random.Generator, past: np.ndarray, design: np.ndarray) -> np.ndarray:
    """The design's unused rounds, with agents for its points; none if the past is not in it.

    Rounds are handed out in the design's order, so that order is tried first.
    """
    for in_order in (True, False) if len(past) < len(design) else ():
        search = _Embedding(rng, past, design, in_order)
        if search.place(0):
            return np.delete(design, list(search.round_of.values()), axis=0)[:, search.point_of]
    return design[:0]


class _Embedding:
    """A depth-first search for each agent's point and each past round's round of the design."""

    def __init__(
        self, rng: np.random.Generator, past: np.ndarray, design: np.ndarray, in_order: bool
    ) -> None:
        n_agents: int = past.shape[1]
        self._nodes = _MOST_NODES
        self.point_of = [0] * n_agents
        self.round_of = dict(enumerate(range(len(past)))) if in_order else {}
        self._free = set(range(n_agents))
        self._luck = rng.random(n_agents).tolist()
        meet = (design[:, :, None] == design[:, None]) & ~np.eye(n_agents, dtype=bool)
        self._mates = [[set(np.flatnonzero(row).tolist()) for row in table] for table in meet]
        self._meet_in = np.where(meet.any(axis=0), meet.argmax(axis=0), -1).tolist()

        # Whoever has met most of those placed comes next, since that leaves the fewest choices.
        met = (past[:, :, None] == past[:, None]) & (past != RESTING)[:, :, None]
        is_placed, ties = np.zeros(n_agents, bool), rng.random(n_agents)
        self._steps: list[tuple[int, list[list[int]]]] = []
        for _ in range(n_agents):
            links = met & is_placed
            known = links.any(axis=2).sum(axis=0) * n_agents + links.sum(axis=(0, 2))
            agent = int(np.where(is_placed, -1, known + ties).argmax())
            self._steps.append((agent, np.argwhere(links[:, agent]).tolist()))
            is_placed[agent] = True

    def place(self, step: int) -> bool:
        """Whether the agents from this step on can be given points."""
        if step == len(self._steps):
            return True
        agent, links = self._steps[step]
        before = self.round_of
        for point, self.round_of in self._choices(links, before):  # noqa: B020
            self._nodes -= 1
            if self._nodes < 0:
                break
            self.point_of[agent] = point
            self._free.remove(point)
            if self.place(step + 1):
                return True
            self._free.add(point)
        self.round_of = before
        return False

    def _choices(self, links: list[list[int]], known: dict[int, int]) -> Iterator[tuple[int, dict]]:
        """The points that meet an agent's placed mates in the right rounds, with those rounds."""
        mates = (self._mates[known[r]][self.point_of[mate]] for r, mate in links if r in known)
        unsettled = [(r, self.point_of[mate]) for r, mate in links if r not in known]
        for point in sorted(self._free.intersection(*mates), key=self._luck.__getitem__):
            rounds = known | {r: self._meet_in[point][mate] for r, mate in unsettled}
            agrees = all(rounds[r] == self._meet_in[point][mate] >= 0 for r, mate in unsettled)
            if agrees and len(set(rounds.values())) == len(rounds):
                yield point, rounds
