"""Proposals for many chains at once. Within a chain, no two of them touch the same team."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hgt_jax.matching.members import NOBODY, sizes_of
from hgt_jax.matching.teams.deal import bonds
from hgt_jax.matching.teams.guides import Guide, LoneGuide
from hgt_jax.matching.teams.layout import Batch, Layout

_LUCK_IN_STOCK = 2**16
_NEVER = np.float32(1e30)


class Moves(NamedTuple):
    """Each move gives one or two teams of a chain new members."""

    chain: np.ndarray  # (moves,)
    rows: np.ndarray  # (moves, teams)
    members: np.ndarray  # (moves, teams, places)
    kind: np.ndarray  # (moves, teams)
    luck: np.ndarray  # (moves,) the rise in energy up to which the move is taken

    def select(self, which: np.ndarray) -> "Moves":
        return Moves(*(field[which] for field in self))


class Mover:
    """Proposes moves among one block's agents.

    Attributes:
        guides: Weighted forecasts, which add up to the change in energy.
        doubt: How far off they may be. Doubtful forecasts are followed less strictly.
        crowding: The energy of each two teams that one agent is in.
    """

    def __init__(
        self, rng: np.random.Generator, layout: Layout, agents: np.ndarray, elsewhere: np.ndarray
    ) -> None:
        self.rng, self.layout = rng, layout
        self.agents = np.append(agents, NOBODY)
        self.local = np.full(layout.rules.n_agents + 1, NOBODY)
        self.local[agents] = np.arange(len(agents))
        self.guides: Sequence[tuple[float, Guide | LoneGuide]] = ()
        self.doubt = self.crowding = 0.0
        self._low = np.append((layout.low - elsewhere)[agents], -1)
        self._high = np.append((layout.high - elsewhere)[agents], np.inf)
        self._bond = bonds(layout)
        self._luck = np.empty(0, np.float32)
        self._sizes_vary = min(layout.by_kind.least) < layout.width

    def rota(self, n_teams: int) -> list[Callable[[Batch], Moves]]:
        """The kinds of move that can help here, as often as each is to take its turn."""
        layout = self.layout
        has_bench = (self._low < self._high)[:-1].any()
        is_bonded = len(np.unique(self._bond)) < len(self._bond)
        has_choices = len(set(layout.by_kind.task)) > 1 or layout.rules.has_roles
        rota = [self.swaps] * (n_teams > 1) + [self.replacements] * bool(has_bench)
        return [*rota, *rota, *[self.jumps] * (is_bonded or has_choices or not rota)]

    def swaps(self, chains: Batch) -> Moves:
        """Half of the teams each pick a swap with one of the other half, by the guides."""
        n_chains, n_teams, width = chains.members.shape
        order = self.rng.permutation(n_teams)
        halves = order[: n_teams // 2], order[n_teams // 2 :]
        ours, theirs = (Batch(chains.members[:, rows], chains.kind[:, rows]) for rows in halves)
        there, back = self._change(ours, theirs), self._change(theirs, ours)
        # Axes: chain, our team, our place, their place, their team.
        energy = np.add(there.transpose(0, 2, 1, 3, 4), back.transpose(0, 4, 3, 1, 2), order="C")
        if self.layout.rules.sides is not None:
            energy += _NEVER * ~np.eye(width, dtype=bool)[..., None]
        best, luck, hopeful = self._pick(energy.reshape(n_chains, len(halves[0]), -1))
        chain, our_team = np.nonzero(hopeful)
        our_place, their_place, their_team = np.unravel_index(best[hopeful], energy.shape[2:])

        rows = np.column_stack([halves[0][our_team], halves[1][their_team]])
        members, each = chains.members[chain[:, None], rows], np.arange(len(chain))
        leaving = members[each, 0, our_place]
        members[each, 0, our_place] = members[each, 1, their_place]
        members[each, 1, their_place] = leaving
        moves = Moves(chain, rows, members, chains.kind[chain[:, None], rows], luck[hopeful])
        return moves.select(_first_claims(chain * n_teams + rows[:, 1]))

    def replacements(self, chains: Batch) -> Moves:
        """Each team picks a member to let go and an agent with room to take in, or only one."""
        (n_chains, n_teams, width), side = chains.members.shape, len(self.agents)
        teams, chain = self.local[chains.members], np.arange(n_chains)[:, None, None]
        load = np.bincount((chain * side + teams % side).ravel(), minlength=n_chains * side)
        load = load.reshape(n_chains, side) * (self.agents != NOBODY)
        bench = np.flatnonzero((load < self._high).any(axis=0))
        newcomers = np.tile(self.local[self.agents[bench]], (n_chains, 1))
        energy = self._forecast(chains, newcomers).transpose(0, 2, 1, 3)
        own = load[chain, teams]
        energy = (
            energy + (_NEVER * (load >= self._high) + self.crowding * load)[:, None, None, bench]
        )
        energy += (_NEVER * (own <= self._low[teams]) - self.crowding * (own - 1))[..., None]
        if (sides := self.layout.rules.sides) is not None:
            energy += _NEVER * (np.append(sides, NOBODY)[self.agents[bench]] != np.c_[:width])
        best, luck, hopeful = self._pick(energy.reshape(n_chains, n_teams, -1))
        chain, row = np.nonzero(hopeful)
        place, arriving = np.divmod(best[hopeful], len(bench))

        members, each = chains.members[chain, row], np.arange(len(chain))
        leaving, members[each, place] = members[each, place], self.agents[bench[arriving]]
        moves = Moves(
            chain, row[:, None], members[:, None], chains.kind[chain, row, None], luck[hopeful]
        )
        # An agent's load may change only once in a step.
        is_first = np.ones(len(each), bool)
        for agent in leaving, members[each, place]:
            claims = np.where(agent == NOBODY, -1 - each, chain * len(self.local) + agent)
            is_first &= np.isin(each, _first_claims(claims))
        return moves.select(is_first)

    def jumps(self, chains: Batch) -> Moves:
        """Blind moves that the guides cannot see: several members at once, roles, and tasks."""
        rng, layout, (n_chains, n_teams) = self.rng, self.layout, chains.kind.shape
        choices = [self._exchange] * 2 * (n_teams > 1) + [self._recast] * layout.rules.has_roles
        choices += [self._reassign] * (len(layout.kinds) > len(layout.pools))
        change = choices[rng.integers(len(choices))] if choices else self._recast
        together = 2 if change == self._exchange else 1
        rows = rng.permutation(n_teams)[: n_teams - n_teams % together].reshape(-1, together)
        chain, rows = np.repeat(np.arange(n_chains), len(rows)), np.tile(rows, (n_chains, 1))
        teams = Batch(chains.members[chain[:, None], rows], chains.kind[chain[:, None], rows])
        return Moves(chain, rows, *change(teams), rng.exponential(size=len(chain)))

    def _exchange(self, teams: Batch) -> Batch:
        """Two teams trade some members or all. Those who are bonded tend to leave together."""
        members, rules = teams.members, self.layout.rules
        n_moves, _, width = members.shape
        taken = np.arange(width) <= self.rng.integers(width, size=(n_moves, 1))
        if rules.sides is None and not rules.has_roles:
            order = self.rng.random(len(self._bond))[self._bond[members]] + (members == NOBODY)
            members = np.take_along_axis(members, order.argsort(axis=-1), axis=-1)
        else:
            taken = self.rng.permuted(taken, axis=1)
        return teams._replace(members=np.where(taken[:, None], members[:, ::-1], members))

    def _recast(self, teams: Batch) -> Batch:
        if not self.layout.rules.has_roles:
            return teams
        return teams._replace(members=self.rng.permuted(teams.members, axis=-1))

    def _reassign(self, teams: Batch) -> Batch:
        pool = self.layout.by_kind.pool
        first, after = (
            np.searchsorted(pool, np.take(pool, teams.kind), s) for s in ("left", "right")
        )
        return teams._replace(kind=self.rng.integers(first, after))

    def _change(self, teams: Batch, others: Batch) -> np.ndarray:
        """Chains × places × teams × the others' places × the other teams."""
        n_chains, n_others, width = others.members.shape
        newcomers = self.local[others.members].transpose(0, 2, 1).reshape(n_chains, -1)
        return self._forecast(teams, newcomers).reshape(n_chains, width, -1, width, n_others)

    def _forecast(self, teams: Batch, newcomers: np.ndarray) -> np.ndarray:
        """The change in energy from each newcomer in each place, and `_NEVER` if sizes forbid."""
        seated, task = self.local[teams.members], self.layout.task_of(teams.kind)
        places = seated.transpose(0, 2, 1)[..., None]
        energy = np.zeros((*places.shape[:3], newcomers.shape[1]), np.float32)
        for weight, guide in self.guides:
            energy += np.float32(weight) * guide.change(seated, task, newcomers)
        newcomers = newcomers[:, None, None]
        if self._sizes_vary or (newcomers == NOBODY).any():
            kinds, sizes = self.layout.by_kind, sizes_of(seated)
            is_full = (sizes >= np.take(kinds.most, teams.kind))[:, None, :, None]
            is_least = (sizes <= np.take(kinds.least, teams.kind))[:, None, :, None]
            is_empty = places == NOBODY
            barred = np.where(newcomers == NOBODY, is_empty | is_least, is_empty & is_full)
            np.putmask(energy, barred, _NEVER)
        if self.layout.overlaps:
            np.putmask(
                energy,
                (places == newcomers).any(1, keepdims=True) & (newcomers != NOBODY)
                | (places == newcomers),
                _NEVER,
            )
        return energy

    def _pick(self, energy: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each team: its best move after luck, that luck, and whether the move seems to pay."""
        if len(self._luck) < energy.size + _LUCK_IN_STOCK:
            self._luck = self.rng.standard_exponential(energy.size + _LUCK_IN_STOCK, np.float32)
        start = self.rng.integers(_LUCK_IN_STOCK)
        luck = self._luck[start : start + energy.size].reshape(energy.shape)
        energy -= luck * np.float32(1 + self.doubt) if self.doubt else luck
        best = energy.argmin(axis=-1)
        flat = best + np.arange(best.size).reshape(best.shape) * energy.shape[-1]
        return best, luck.take(flat), energy.take(flat) < 0


def _first_claims(keys: np.ndarray) -> np.ndarray:
    """The place of the first of each key."""
    return np.unique(keys, return_index=True)[1]
