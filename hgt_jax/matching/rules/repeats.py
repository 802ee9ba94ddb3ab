"""As few team-mates as possible meet again."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from hgt_jax.matching.demands import Aim, Breach, Demand, Tally
from hgt_jax.matching.losses import Loss, Seats, pair_loss, tabulated
from hgt_jax.matching.meetings import Meetings
from hgt_jax.matching.proxies import Proxy, SumProxy
from hgt_jax.matching.shape import Shape
from hgt_jax.matching.wording import some
from hgt_jax.members import loads_of, mates_of
from hgt_jax.runtime.caching import cached_property


class FewestRepeats(Aim):
    """Few pairs who have met; then those who met seldom; then long ago; then spread over agents."""

    keyword, rank, called = "fewest_repeats", 30, ("fewest_repeats",)
    looks_ahead = True

    @classmethod
    def of(cls, shape: Shape, given: Any) -> Iterator[Demand]:
        return super().of(shape, given or None)

    def __post_init__(self) -> None:
        super().__post_init__()
        self.classes = []

    @cached_property
    def _met(self) -> Meetings:
        return Meetings.of(self.shape)

    def losses(self, seats: Seats) -> Iterator[Loss]:
        met, n_agents = self._met, self.shape.n_agents
        first, *finer = (pair_loss(cost, n_agents) for cost in met.costs())
        have_met, before = tabulated(met.have_met, n_agents), met.repeats_by_agent()
        before = np.append(before - before.min(), 0)

        def spread(members: np.ndarray, task: np.ndarray) -> np.ndarray:
            repeats = have_met(members[:, :, None], members[:, None]).sum(axis=2)
            return (repeats * (before[members] + (repeats - 1) / 2)).sum(axis=1)

        def proxies(agents: np.ndarray) -> list[Proxy]:
            again = met.have_met(agents[:, None], agents)
            return [SumProxy.of(again * (before[agents, None] + before[agents]))]

        yield replace(first, finer=[*finer, Loss(spread, proxies)])

    def breaches(self, members: np.ndarray, task: np.ndarray) -> Iterator[Breach]:
        mates, row = mates_of(members)
        again = self._met.have_met(*mates.T)
        for pair, team in zip(mates[again], row[again], strict=True):
            text = f"{self.shape.some_names(pair)} have worked together before."
            yield Breach.of(self.option, text, teams=[team], agents=pair)

    def scores(self, members: np.ndarray, task: np.ndarray) -> Iterator[Tally]:
        mates, text = mates_of(members)[0], "No team-mates have worked together before."
        if len(again := mates[self._met.have_met(*mates.T)]):
            text = (
                f"{some(len(again), 'pair')} of team-mates, out of {len(mates)}, "
                f"{'has' if len(again) == 1 else 'have'} worked together before. Nobody has more "
                f"than {some(loads_of(again, self.shape.n_agents).max(), 'former team-mate')}."
            )
        yield Tally("fewest-repeats", len(mates) - len(again), len(mates), text, np.unique(again))

    def notes(self, members: np.ndarray, task: np.ndarray) -> Iterable[str]:
        return (score.summary for score in self.scores(members, task) if score.met < score.asked)
