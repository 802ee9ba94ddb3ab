"""Proposals for many chains at once. Within a chain, no two of them touch the same team."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hgt_jax.matching.proxies import Offer, Proxy
from hgt_jax.matching.teams.deal import bonds
from hgt_jax.matching.teams.seating import Draft, Seating
from hgt_jax.members import NOBODY, sizes_of

FEWEST_TEAMS_TO_ROTATE = 12  # with fewer, one member from each team makes too few moves
_LUCK_IN_STOCK = 2**16
_NEVER = np.float32(1e12)


class Moves(NamedTuple):
    """New teams, a row for each. The rows of one move are made together or not at all."""

    move: np.ndarray  # numbered from 0, with gaps
    chain: np.ndarray
    row: np.ndarray  # the team of that chain which is replaced
    members: np.ndarray
    kind: np.ndarray
    luck: np.ndarray  # a move is made if it raises the energy by less than its sum of these

    @classmethod
    def of(cls, chain: np.ndarray, rows: np.ndarray, teams: Draft, luck: np.ndarray) -> "Moves":
        """From moves that all change as many teams, with an axis for those."""
        move = np.arange(rows.size) // rows.shape[1]
        members, share = (
            teams.members.reshape(rows.size, teams.members.shape[-1]),
            luck / rows.shape[1],
        )
        return cls(move, chain[move], rows.ravel(), members, teams.kind.ravel(), share[move])

    def select(self, which: np.ndarray) -> "Moves":
        return Moves(*(field[which] for field in self))

    def by_move(self, amounts: np.ndarray) -> np.ndarray:
        """For each row, the sum over the rows of its move."""
        return np.bincount(self.move, amounts)[self.move]


class Mover:
    """Proposes moves among one patch's agents.

    Attributes:
        local: Each agent's number within the patch.
        proxies: Weighted forecasts, which add up to the change in energy.
        doubt: How far off they may be. Doubtful forecasts are followed less strictly.
    """

    def __init__(
        self, rng: np.random.Generator, seating: Seating, agents: np.ndarray, elsewhere: np.ndarray
    ) -> None:
        self.rng, self.seating = rng, seating
        self.agents = np.append(agents, NOBODY)
        self.local = np.full(seating.rules.n_agents + 1, NOBODY)
        self.local[agents] = np.arange(len(agents))
        self.proxies: Sequence[tuple[float, Proxy]] = ()
        self.doubt = 0.0
        self._low = np.append((seating.low - elsewhere)[agents], -1)
        self._high = np.append((seating.high - elsewhere)[agents], np.inf)
        self._bond, self._stock = bonds(seating), np.empty(0, np.float32)
        self._sizes_vary = seating.smallest < seating.width

    def rota(self, n_teams: int, may_rotate: bool) -> list[Callable[[Draft], Moves]]:
        """The kinds of move that can help here, as often as each is to take its turn."""
        seating = self.seating
        has_bench = (self._low < self._high)[:-1].any()
        is_bonded = len(np.unique(self._bond)) < len(self._bond)
        has_choices = seating.has_several_tasks or seating.rules.has_roles
        rotates = may_rotate and n_teams >= FEWEST_TEAMS_TO_ROTATE
        rota = [self.rotations if rotates else self.swaps] * (n_teams > 1)
        rota += [self.replacements] * bool(has_bench)
        return [*rota, *rota, *[self.jumps] * (is_bonded or has_choices or not rota)]

    def rotations(self, chains: Draft) -> Moves:
        """Every team lets one member go, and these are dealt out again by a best assignment."""
        from scipy.optimize import linear_sum_assignment

        n_chains, n_teams, width = chains.members.shape
        has_sides = self.seating.rules.sides is not None
        place = self.rng.integers(width, size=(n_chains, 1 if has_sides else n_teams))
        place = np.broadcast_to(place, (n_chains, n_teams))
        every, teams = np.arange(n_chains)[:, None], np.arange(n_teams)
        leaving = chains.members[every, teams, place]
        energy = self._forecast(chains, self.local[leaving], place)[:, 0]
        energy[:, teams, teams] = 0
        luck = self._luck(energy.shape)
        energy -= luck * np.float32(1 + self.doubt)
        source = np.array([linear_sum_assignment(table)[1] for table in energy])

        # A move is one cycle of the assignment, named after its lowest team.
        follow, move = (every * n_teams + source).ravel(), np.arange(source.size)
        for _ in range(n_teams.bit_length()):
            move, follow = np.minimum(move, move[follow]), follow[follow]
        chain, row = np.nonzero(source != teams)
        members, giver = chains.members[chain, row], source[chain, row]
        members[np.arange(len(row)), place[chain, row]] = leaving[chain, giver]
        gained = luck[chain, row, giver] - luck[chain, row, row]
        return Moves(
            move[chain * n_teams + row], chain, row, members, chains.kind[chain, row], gained
        )

    def swaps(self, chains: Draft) -> Moves:
        """Half of the teams each pick the best of all swaps with the other half."""
        n_chains, n_teams, width = chains.members.shape
        order = self.rng.permutation(n_teams)
        halves = order[: n_teams // 2], order[n_teams // 2 :]
        ours, theirs = (Draft(chains.members[:, rows], chains.kind[:, rows]) for rows in halves)
        there, back = self._exchange_table(ours, theirs), self._exchange_table(theirs, ours)
        # Axes: chain, our team, our place, their place, their team.
        energy = np.add(there.transpose(0, 2, 1, 3, 4), back.transpose(0, 4, 3, 1, 2), order="C")
        if self.seating.rules.sides is not None:
            energy += _NEVER * ~np.eye(width, dtype=bool)[..., None]
        chain, our_team, best, luck = self._pick(energy.reshape(n_chains, len(halves[0]), -1))
        our_place, their_place, their_team = np.unravel_index(best, energy.shape[2:])

        rows = np.column_stack([halves[0][our_team], halves[1][their_team]])
        members, each = chains.members[chain[:, None], rows], np.arange(len(chain))
        leaving = members[each, 0, our_place]
        members[each, 0, our_place] = members[each, 1, their_place]
        members[each, 1, their_place] = leaving
        first = first_claims(chain * n_teams + rows[:, 1])
        chain, rows = chain[first], rows[first]
        return Moves.of(
            chain, rows, Draft(members[first], chains.kind[chain[:, None], rows]), luck[first]
        )

    def replacements(self, chains: Draft) -> Moves:
        """Each team picks a member to let go and an agent with room to take in, or only one."""
        (n_chains, n_teams, width), side = chains.members.shape, len(self.agents)
        teams, chain = self.local[chains.members], np.arange(n_chains)[:, None, None]
        load = np.bincount((chain * side + teams % side).ravel(), minlength=n_chains * side)
        load = load.reshape(n_chains, side) * (self.agents != NOBODY)
        bench = np.flatnonzero((load < self._high).any(axis=0))
        arrival = (_NEVER * (load >= self._high))[:, None, None, bench]
        own = load[chain, teams]
        departure = (_NEVER * (own <= self._low[teams]))[..., None]
        newcomers = np.tile(self.local[self.agents[bench]], (n_chains, 1))
        energy = self._forecast(chains, newcomers).transpose(0, 2, 1, 3) + arrival + departure
        if (sides := self.seating.rules.sides) is not None:
            energy += _NEVER * (np.append(sides, NOBODY)[self.agents[bench]] != np.c_[:width])
        chain, row, best, luck = self._pick(energy.reshape(n_chains, n_teams, -1))
        place, arriving = np.divmod(best, len(bench))

        members, each = chains.members[chain, row], np.arange(len(chain))
        leaving, members[each, place] = members[each, place], self.agents[bench[arriving]]
        # An agent may arrive only once in a step, and leave only once.
        is_first = np.ones(len(each), bool)
        for agent in leaving, members[each, place]:
            claims = np.where(agent == NOBODY, -1 - each, chain * len(self.local) + agent)
            is_first &= np.isin(each, first_claims(claims))
        return Moves(each, chain, row, members, chains.kind[chain, row], luck).select(is_first)

    def jumps(self, chains: Draft) -> Moves:
        """Blind moves that the proxies cannot see: several members at once, roles, and tasks."""
        rng, seating, (n_chains, n_teams) = self.rng, self.seating, chains.kind.shape
        choices = [self._exchange] * 2 * (n_teams > 1) + [self._recast] * seating.rules.has_roles
        choices += [self._reassign] * (seating.has_free_tasks)
        change = choices[rng.integers(len(choices))] if choices else self._reassign
        at_once = 2 if change == self._exchange else 1
        rows = rng.permutation(n_teams)[: n_teams - n_teams % at_once].reshape(-1, at_once)
        chain, rows = np.repeat(np.arange(n_chains), len(rows)), np.tile(rows, (n_chains, 1))
        teams = Draft(chains.members[chain[:, None], rows], chains.kind[chain[:, None], rows])
        return Moves.of(chain, rows, change(teams), rng.exponential(size=len(chain)))

    def _exchange(self, teams: Draft) -> Draft:
        """Two teams trade some members or all. Those who are bonded tend to leave together."""
        members, rules = teams.members, self.seating.rules
        n_moves, _, width = members.shape
        taken = np.arange(width) <= self.rng.integers(width, size=(n_moves, 1))
        if rules.sides is None and not rules.has_roles:
            order = self.rng.random(len(self._bond))[self._bond[members]] + (members == NOBODY)
            members = np.take_along_axis(members, order.argsort(axis=-1), axis=-1)
        else:
            taken = self.rng.permuted(taken, axis=1)
        return teams._replace(members=np.where(taken[:, None], members[:, ::-1], members))

    def _recast(self, teams: Draft) -> Draft:
        return teams._replace(members=self.rng.permuted(teams.members, axis=-1))

    def _reassign(self, teams: Draft) -> Draft:
        pools = self.seating.by_kind.pool
        pool = pools[teams.kind]
        first, after = np.searchsorted(pools, pool), np.searchsorted(pools, pool, "right")
        return teams._replace(kind=self.rng.integers(first, after))

    def _exchange_table(self, teams: Draft, others: Draft) -> np.ndarray:
        """Chains × places × teams × the others' places × the other teams."""
        n_chains, n_others, width = others.members.shape
        newcomers = self.local[others.members].transpose(0, 2, 1).reshape(n_chains, -1)
        return self._forecast(teams, newcomers).reshape(n_chains, width, -1, width, n_others)

    def _forecast(
        self, teams: Draft, newcomers: np.ndarray, place: np.ndarray | None = None
    ) -> np.ndarray:
        """The change in energy from each newcomer in each place, or in one place of each team."""
        offer = Offer.of(
            self.local[teams.members], self.seating.task_of(teams.kind), newcomers, place
        )
        offer = offer._replace(is_barred=self._barred(offer, teams.kind))
        energy = np.zeros((*offer.leaving.shape, newcomers.shape[1]), np.float32)
        for weight, proxy in self.proxies:
            energy += np.float32(weight) * proxy.change(offer)
        return energy if offer.is_barred is None else np.where(offer.is_barred, _NEVER, energy)

    def _barred(self, offer: Offer, kind: np.ndarray) -> np.ndarray | None:
        """The changes that would give a team a wrong size, or one agent twice."""
        arriving, barred = offer.newcomers[:, None, None], None
        if self._sizes_vary or arriving.min() == NOBODY:
            kinds, sizes = self.seating.by_kind, sizes_of(offer.teams)
            is_full = (sizes >= kinds.most[kind])[:, None, :, None]
            is_least = (sizes <= kinds.least[kind])[:, None, :, None]
            is_empty = offer.leaving[..., None] == NOBODY
            barred = np.where(arriving == NOBODY, is_empty | is_least, is_empty & is_full)
        if self.seating.overlaps:
            is_there = (offer.seated[..., None] == arriving).any(axis=1, keepdims=True)
            barred = (is_there & (arriving != NOBODY)) | (False if barred is None else barred)
        return barred

    def _pick(self, energy: np.ndarray) -> tuple[np.ndarray, ...]:
        """The chain and team, best move and luck of each team that has a move that seems to pay."""
        luck = self._luck(energy.shape)
        energy -= luck * np.float32(1 + self.doubt)
        best = energy.argmin(axis=-1)
        chain, team = np.nonzero(energy.min(axis=-1) < 0)
        return chain, team, best[chain, team], luck[chain, team, best[chain, team]]

    def _luck(self, shape: tuple[int, ...]) -> np.ndarray:
        """Exponential noise, cut from a stock, since drawing it would take most of a step."""
        if len(self._stock) < (size := math.prod(shape)) + _LUCK_IN_STOCK:
            self._stock = self.rng.standard_exponential(size + _LUCK_IN_STOCK, np.float32)
        start = self.rng.integers(_LUCK_IN_STOCK)
        return self._stock[start : start + size].reshape(shape)


def first_claims(keys: np.ndarray) -> np.ndarray:
    """The place of the first of each key."""
    return np.unique(keys, return_index=True)[1]
