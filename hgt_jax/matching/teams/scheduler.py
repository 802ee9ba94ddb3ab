"""Looking ahead: a round with no repeat is chosen so that many more can follow it."""

import numpy as np

from hgt_jax.matching.meetings import Meetings
from hgt_jax.matching.rounds.designs import longest_design
from hgt_jax.matching.rounds.embedding import continuation
from hgt_jax.matching.rounds.tabu import MOST_AGENTS_TO_SEARCH, RESTING, extended, untangled
from hgt_jax.matching.teams.deal import bonds
from hgt_jax.matching.teams.seating import Draft, Seating
from hgt_jax.members import NOBODY, sizes_of

_MOST_AGENTS = 256  # more can go for dozens of rounds with no plan
_MOST_ROUNDS_TO_SEARCH = 8
_NEVER = 1000  # as if they had met so often


class Scheduler:
    """Schedules for the agents who are to be placed, in teams of one batch's sizes."""

    def __init__(
        self, rng: np.random.Generator, seating: Seating, batch: Draft, deadline: float
    ) -> None:
        self.rng, self.seating, self.batch, self.deadline = rng, seating, batch, deadline
        rules, self.agents = seating.rules, np.flatnonzero(seating.high)
        first, second, bond = self.agents[:, None], self.agents, bonds(seating)
        is_open = rules.permits(first, second) | (first == second)
        times = Meetings.of(rules).times_met(first, second)
        # Those who are bonded meet in every round, which is nobody's fault.
        is_bonded = np.bincount(bond)[bond[self.agents]] > 1
        self._bonded = (bond[first] == bond[second]) & (first != second)
        self.met = np.where(self._bonded, -_NEVER, times + _NEVER * ~is_open)
        # Agents of one class can trade places without breaking a rule on whole teams.
        traits = [rules.groups, *([] if rules.sides is None else [rules.sides])]
        traits += [labels for demand in rules.demands for labels in demand.classes or ()]
        traits = [trait[self.agents] for trait in traits] + [is_bonded * (self.agents + 1)]
        self.classes = np.unique(traits, axis=1, return_inverse=True)[1].ravel()
        self._is_unruled = not self.classes.any() and (is_open | (times > 0)).all()

    @staticmethod
    def suits(seating: Seating) -> bool:
        """Whether a round is a split of the agents, and they are few enough to need a plan."""
        is_split = not seating.overlaps and seating.rules.allowed is None and seating.width > 1
        return (
            is_split and seating.n_teams > 1 and int(np.count_nonzero(seating.high)) <= _MOST_AGENTS
        )

    def rounds_after(self, wanted: int) -> int:
        """How many rounds with no repeat are found to follow the batch, up to those wanted."""
        frozen = np.stack([np.arange(len(self.agents)), self.classes])
        return len(self._searched(frozen, wanted + 1)) - 1

    def longest(self, wanted: int | None = None) -> list[Draft]:
        """Rounds with no repeat that can all be held, from this one on."""
        schedule: np.ndarray = self._from_design() if self._is_unruled else np.empty((0, 0), int)
        if not len(schedule):
            seating = self.seating
            claims = 0 if seating.rules.claim is None else seating.rules.claim[self.agents]
            turns = np.where(seating.low[self.agents] == 0, claims, np.inf)
            now = np.unique([self.classes, turns], axis=1, return_inverse=True)[1].ravel()
            schedule = self._searched(
                np.stack([now, self.classes]), wanted or _MOST_ROUNDS_TO_SEARCH
            )
        return [self._as_batch(teams, self.batch) for teams in schedule]

    def jointly(self, plan: list[Draft]) -> list[Draft]:
        """These rounds with fewer repeats in all. The same agents sit out in each as before."""
        if len(self.agents) > MOST_AGENTS_TO_SEARCH:
            return plan
        schedule = np.array([self._as_round(batch.members) for batch in plan])
        classes = np.where(schedule == RESTING, -1, self.classes)
        schedule = untangled(self.rng, schedule, self.met, classes, self.deadline)[0]
        return [self._as_batch(teams, batch) for teams, batch in zip(schedule, plan, strict=True)]

    def _searched(self, classes: np.ndarray, wanted: int) -> np.ndarray:
        schedule = self._as_round(self.batch.members)[None]
        if len(self.agents) > MOST_AGENTS_TO_SEARCH:
            return schedule
        sizes = sizes_of(self.batch.members)
        strangers = ((self.met == 0).sum() - len(self.agents)) // 2
        needed = (sizes * (sizes - 1)).sum() // 2 - self._bonded.sum() // 2
        most = min(wanted, strangers // max(needed, 1))
        return extended(self.rng, schedule, self.met, classes, most, self.deadline)

    def _from_design(self) -> np.ndarray:
        """What follows the past in a design, where those who sit out are teams of one."""
        teams, batch = self.seating.rules.listed("past")
        rounds = (self._as_round(teams[batch == label]) for label in np.unique(batch))
        past = np.array([round for round in rounds if (round != RESTING).any()])
        sizes = sizes_of(self.batch.members).tolist()
        sizes += [1] * (len(self.agents) - sum(sizes))
        if not len(past) or sizes.count(1) > (max(sizes) == 2):
            return past[:0]
        return continuation(self.rng, past, longest_design(tuple(sorted(sizes, reverse=True))))

    def _as_round(self, members: np.ndarray) -> np.ndarray:
        team_of = np.full(self.seating.rules.n_agents + 1, RESTING)
        team_of[members] = np.arange(len(members))[:, None]
        return team_of[self.agents]

    def _as_batch(self, team_of: np.ndarray, like: Draft) -> Draft:
        """A round in the places of a batch that has teams of the same sizes."""
        sizes, rules = sizes_of(like.members), self.seating.rules
        found = np.bincount(team_of[team_of != RESTING])
        order = np.arange(len(sizes))
        if not np.array_equal(found, sizes):
            order[np.argsort(-sizes, kind="stable")] = np.argsort(-found, kind="stable")[
                : len(sizes)
            ]
        members = np.full_like(like.members, NOBODY)
        for row, label in zip(members, order, strict=True):
            team = self.rng.permutation(self.agents[team_of == label])
            row[: len(team)] = team if rules.sides is None else team[rules.sides[team].argsort()]
        return Draft(members, like.kind)
