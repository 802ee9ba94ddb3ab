"""Team-mates that agents ask for: one for as many as possible, and then as many as possible."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from hgt_jax.matching.demands import Aim, Answers, Breach, Tally
from hgt_jax.matching.keys import contains, keys_of
from hgt_jax.matching.losses import RUGGED, Loss, PairCost, Seats, serving
from hgt_jax.matching.proxies import Offer, Proxy, SumProxy, between
from hgt_jax.members import NOBODY, mates_of
from hgt_jax.runtime.caching import cached_property

_MOST_AGENTS_TO_TABULATE = 4096


class _Wishes(Aim):
    """It is given pairs: who asks, and for whom."""

    @cached_property
    def pairs(self) -> np.ndarray:
        """Those among agents who are present, each once."""
        return np.unique(self.given[(self.shape.high[self.given] > 0).all(axis=1)], axis=0)

    @cached_property
    def asks(self) -> np.ndarray:
        """For each agent and then `NOBODY`, whether they have a wish."""
        return np.bincount(self.pairs[:, 0], minlength=self.shape.n_agents + 1) > 0

    @cached_property
    def wants(self) -> PairCost:
        """Whether the first agents asked for the second."""
        side = self.shape.n_agents + 1
        keys = self.pairs @ [side, 1]
        if side > _MOST_AGENTS_TO_TABULATE:
            return lambda first, second: contains(keys, first % side * side + second % side)
        table = np.zeros((side, side), bool)
        table[tuple(self.pairs.T)] = True
        return lambda first, second: between(table, first, second)

    def granted(self, members: np.ndarray) -> np.ndarray:
        """For each place, how many in the team its agent asked for."""
        return self.wants(members.T[None], members.T[:, None]).sum(axis=0, dtype=np.int8).T

    def are_met(self, members: np.ndarray) -> np.ndarray:
        """For each wish, whether these teams meet it."""
        made = self.shape.keys_of(mates_of(members)[0])
        return contains(made, keys_of(self.pairs, self.shape.n_agents))


class FirstWish(_Wishes):
    keyword, rank, called = "wish", 40, ("wish",)

    @classmethod
    def asked(cls, request: Any, answers: Answers) -> Any:
        return (
            answers.people(cls.keyword, request.wish, takes_slips=False) if request.wish else None
        )

    def idle(self) -> str | None:
        return None if len(self.pairs) else "nobody asks for someone who is present"

    def losses(self, seats: Seats) -> Iterator[Loss]:
        def cost(members: np.ndarray, task: np.ndarray) -> np.ndarray:
            return (self.asks[members] & (self.granted(members) == 0)).sum(axis=1)

        def proxies(agents: np.ndarray) -> list[Proxy]:
            agents = np.append(agents, NOBODY)
            return [WishProxy(self.wants(agents[:, None], agents), self.asks[agents])]

        def links(members: np.ndarray) -> np.ndarray:
            return self.pairs[np.isin(self.pairs[:, 0], self._missed(members))]

        unserved = Loss(cost, proxies, links=links, **RUGGED)
        yield serving(unserved, lambda members, _: self.granted(members) > 0, self.asks[:-1], seats)

    def breaches(self, members: np.ndarray, task: np.ndarray) -> Iterator[Breach]:
        for agent in self._missed(members):
            text = f"{self.shape.name(agent)} has none of the team-mates that they asked for."
            yield Breach.of(
                self.option, text, teams=np.nonzero(members == agent)[0], agents=[agent]
            )

    def scores(self, members: np.ndarray, task: np.ndarray) -> Iterator[Tally]:
        asked, missed = int(self.asks.sum()), self._missed(members)
        text = f"Wishes: {asked - len(missed)} of the {asked} who asked for team-mates got one."
        yield Tally("wish", asked - len(missed), asked, text, missed)

    def _missed(self, members: np.ndarray) -> np.ndarray:
        return np.setdiff1d(np.flatnonzero(self.asks), members[self.granted(members) > 0])


class FurtherWishes(_Wishes):
    keyword, rank, called = "wish", 60, ("further_wishes", "wish")

    def losses(self, seats: Seats) -> Iterator[Loss]:
        def pull(first: np.ndarray, second: np.ndarray) -> np.ndarray:
            return -1.0 * self.wants(first, second) - self.wants(second, first)

        most = np.minimum(np.bincount(self.pairs[:, 0], minlength=len(self.asks)), seats.width - 1)
        is_split = (seats.low == seats.high).all()
        if len(self.pairs):
            yield Loss(
                lambda members, task: -1.0 * self.granted(members).sum(axis=1),
                lambda agents: [SumProxy.of(pull(agents[:, None], agents))],
                enough=lambda members: -float(most[members].sum()) if is_split else -np.inf,
                links=lambda members: self.pairs,
                **RUGGED,
            )

    def scores(self, members: np.ndarray, task: np.ndarray) -> Iterator[Tally]:
        met, asked = int(self.are_met(members).sum()), len(self.pairs)
        if asked > self.asks.sum():
            yield Tally("further-wishes", met, asked, f"In all, {met} of {asked} wishes are met.")


@dataclass(frozen=True)
class WishProxy:
    """The exact change in the number of members who have none of their wishes."""

    wants: np.ndarray  # agents × agents, with a last row and column for NOBODY
    asks: np.ndarray

    def change(self, offer: Offer) -> np.ndarray:
        teams, newcomers = offer.teams, offer.newcomers[:, None, None]
        within = between(self.wants, teams[..., None], teams[:, :, None])
        granted, asks = within.sum(axis=-1), self.asks[teams]
        # Axes: chain, place on offer, team, and then the seats of those who stay.
        lost = between(self.wants, teams[:, None], offer.leaving[..., None])
        waits = (asks[:, None] & (granted[:, None] == lost) & offer.stays).astype(np.float32)
        ours = between(self.wants, teams[..., None], newcomers).astype(np.float32)
        theirs = between(self.wants, newcomers, teams[..., None]).astype(np.float32)
        cheered = offer.over_seats(waits, ours)
        is_alone = self.asks[newcomers] & (offer.over_seats(offer.stays, theirs) == 0)
        before = (asks & (granted == 0)).sum(axis=-1, dtype=np.float32)[:, None]
        return (waits.sum(axis=-1) - before)[..., None] - cheered + is_alone
