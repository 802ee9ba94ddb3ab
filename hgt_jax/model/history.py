"""A study's record on the host: who worked together, on what, and with what outcome."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
from jaxtyping import Float, Int
from numpy.typing import ArrayLike

from hgt_jax.errors import InputError
from hgt_jax.members import MAX_TEAM_SIZE, NOBODY, TEAM, member_rows, widen
from hgt_jax.model.padding import pad
from hgt_jax.runtime.caching import cached_property

_ROW_FIELDS = ("members", "task", "outcome", "batch", "trials", "covariates")


@dataclasses.dataclass(frozen=True, eq=False)
class History:
    """Every team tried so far, one row each. Build one with `History.of` or `History.of_teams`.

    A team with no row was not tried. Agents, tasks and batches are numbered from 0.

    Attributes:
        n_agents: How many agents there are, with those who have no row.
        members: Each row's agents, and -1 in an empty place. If roles differ, a column is a role.
        outcome: Each row's outcome. NaN is not known yet.
        batch: Each row's batch.
        trials: The number of trials, where outcomes count successes.
        covariates: What describes each row.
        agent_covariates: What describes each agent.
        task: Each row's kind of task.
        n_tasks: How many kinds of task there are; 1 in a study without tasks.
        kind: "team" if a row's outcome is that of all its members. Otherwise the first place has
            a role, which the others share: the outcome is the first "member"'s own, or its
            "rating" of the second.
        team: For those two kinds, a number that the rows of one team share.
    """

    n_agents: int
    members: Int[np.ndarray, "rows places"]
    outcome: Float[np.ndarray, " rows"]
    batch: Int[np.ndarray, " rows"]
    trials: Float[np.ndarray, " rows"]
    covariates: Float[np.ndarray, "rows features"]
    agent_covariates: Float[np.ndarray, "agents agent_features"]
    task: Int[np.ndarray, " rows"]
    n_tasks: int
    kind: str = TEAM
    team: Int[np.ndarray, " rows"] | None = None

    @classmethod
    def of(
        cls,
        first: ArrayLike = (),
        second: ArrayLike = (),
        outcome: ArrayLike = np.nan,
        *,
        n_agents: int | None = None,
        batch: ArrayLike = 0,
        trials: ArrayLike = 1.0,
        covariates: ArrayLike | None = None,
        agent_covariates: ArrayLike | None = None,
    ) -> History:
        """A history of pairs.

        Args:
            first: Each pair's first agent.
            second: Each pair's second agent.
            outcome: For all pairs or for each. NaN is not known yet.
            n_agents: By default, one more than the highest agent.
            batch: For all pairs or for each.
            trials: For all pairs or for each, where outcomes count successes.
            covariates: Pairs × features, standardised.
            agent_covariates: Agents × features, standardised.

        Returns:
            The checked arrays, with what was not given filled in.

        >>> History.of([0, 1], [1, 2], [0.5, 0.7]).loads().tolist()
        [1, 2, 1]
        """
        return cls.of_teams(
            as_pairs(first, second),
            outcome,
            n_agents=n_agents,
            batch=batch,
            trials=trials,
            covariates=covariates,
            agent_covariates=agent_covariates,
        )

    @classmethod
    def of_teams(
        cls,
        members: ArrayLike,
        outcome: ArrayLike = np.nan,
        *,
        task: ArrayLike = 0,
        n_agents: int | None = None,
        n_tasks: int | None = None,
        batch: ArrayLike = 0,
        trials: ArrayLike = 1.0,
        covariates: ArrayLike | None = None,
        agent_covariates: ArrayLike | None = None,
    ) -> History:
        """A history of teams of any size.

        Args:
            members: A list of agents per team, or teams × places with -1 in the empty places.
            outcome: For all teams or for each. NaN is not known yet.
            task: The kind of task, for all teams or for each.
            n_agents: By default, one more than the highest agent.
            n_tasks: By default, one more than the highest task.
            batch: For all teams or for each.
            trials: For all teams or for each, where outcomes count successes.
            covariates: Teams × features, standardised.
            agent_covariates: Agents × features, standardised.

        Returns:
            The checked arrays, with what was not given filled in.

        >>> History.of_teams([[0, 1, 2], [3, 0]], [7.5, 6.0]).sizes.tolist()
        [3, 2]
        """
        members = as_members(members, n_agents)
        rows = len(members)
        n_agents = int(members.max(initial=-1)) + 1 if n_agents is None else n_agents

        def per_row(name: str, values: ArrayLike, dtype: type) -> np.ndarray:
            if np.shape(values) not in ((), (rows,)):
                raise InputError(f"{name} has shape {np.shape(values)}, for {rows} rows.")
            return np.broadcast_to(np.asarray(values, dtype), rows)

        task = per_row("task", whole_numbers(task, "tasks"), np.int32)
        n_tasks = int(task.max(initial=0)) + 1 if n_tasks is None else n_tasks
        if task.min(initial=0) < 0 or task.max(initial=0) >= n_tasks:
            raise InputError(f"Tasks must be numbered from 0 to {n_tasks - 1}.")
        batch = per_row("batch", whole_numbers(batch, "batches"), np.int32)
        if batch.min(initial=0) < 0:
            raise InputError("Batches must be numbered from 0.")
        return cls(
            n_agents,
            members,
            per_row("outcome", outcome, float),
            batch,
            per_row("trials", trials, float),
            _features("covariates", covariates, rows),
            _features("agent_covariates", agent_covariates, n_agents),
            task,
            n_tasks,
        )

    def __len__(self) -> int:
        return len(self.members)

    @property
    def first(self) -> Int[np.ndarray, " rows"]:
        return self.members[:, 0]

    @property
    def second(self) -> Int[np.ndarray, " rows"]:
        return self.members[:, 1]

    @property
    def pairs(self) -> Int[np.ndarray, "pairs 2"]:
        """Every two team-mates of every row. In a history of pairs, these are its rows."""
        return self.mates()[0]

    @property
    def sizes(self) -> Int[np.ndarray, " rows"]:
        return np.count_nonzero(self.members != NOBODY, axis=1)

    @property
    def only_pairs(self) -> bool:
        """Whether every row is a pair, with its agents in `first` and `second`."""
        return self.members.shape[1] == 2 and self.members.min(initial=0) != NOBODY

    @property
    def n_batches(self) -> int:
        return int(self.batch.max(initial=-1)) + 1

    @property
    def has_covariates(self) -> bool:
        return self.covariates.shape[1] + self.agent_covariates.shape[1] > 0

    def mates(self) -> tuple[Int[np.ndarray, "pairs 2"], Int[np.ndarray, " pairs"]]:
        """Every two team-mates, the earlier role first, and the row in which they met."""
        if self.only_pairs:
            return self.members.copy(), np.arange(len(self))
        places = np.column_stack(np.triu_indices(self.members.shape[1], 1))
        pairs = self.members[:, places if self.kind == TEAM else places[places[:, 0] == 0]]
        rows, which = np.nonzero(pairs.min(axis=2) != NOBODY)
        return pairs[rows, which], rows

    def loads(self) -> Int[np.ndarray, " agents"]:
        """How often each agent took part.

        Returns:
            Each agent's number of rows.

        >>> History.of_teams([[0, 1, 2], [0, 1]]).loads().tolist()
        [2, 2, 1]
        """
        return self._loads.copy()

    @cached_property
    def _loads(self) -> Int[np.ndarray, " agents"]:
        return np.bincount(self.members.ravel() - NOBODY, minlength=self.n_agents + 1)[1:]

    def select(self, rows: Any) -> History:
        """Some of the rows.

        Args:
            rows: A mask, a slice or the rows' numbers.

        Returns:
            A history of those rows, with the same agents and tasks.

        >>> History.of([0, 1], [1, 2]).select([1]).pairs.tolist()
        [[1, 2]]
        """
        fields = (*_ROW_FIELDS, *["team"] * (self.team is not None))
        return dataclasses.replace(self, **{f: getattr(self, f)[rows] for f in fields})

    @property
    def outcomes_per_team(self) -> float:
        """The mean number of rows that one team gives."""
        return 1.0 if self.team is None or not len(self) else len(self) / len(np.unique(self.team))

    def per_member(self, kind: str) -> History:
        """A history of teams as a row for each outcome of this kind, none of which is known."""
        if kind == TEAM:
            return self
        rows, are_there = member_rows(self.members, kind)
        team = np.nonzero(are_there)[0]
        changes: Any = {"members": rows[are_there], "outcome": np.full(len(team), np.nan)}
        return dataclasses.replace(self.select(team), **changes, kind=kind, team=team)

    def as_teams(self) -> History:
        """A row for each team, with the mean of its outcomes per trial."""
        if self.team is None:
            return self
        _, first, team = np.unique(self.team, return_index=True, return_inverse=True)
        rows, places = np.nonzero(self.members != NOBODY)
        seats = np.unique(team[rows] * np.int64(self.n_agents) + self.members[rows, places])
        owner, agent = np.divmod(seats, max(self.n_agents, 1))
        place = np.arange(len(seats)) - np.searchsorted(owner, owner)
        members = np.full((len(first), max(place.max(initial=0) + 1, 2)), NOBODY, np.int32)
        members[owner, place] = agent
        rates = self.outcome / self.trials
        known = np.bincount(team, ~np.isnan(rates))
        outcome = np.bincount(team, np.nan_to_num(rates)) / np.where(known > 0, known, np.nan)
        changes: Any = {"members": members, "outcome": outcome, "trials": np.ones(len(first))}
        return dataclasses.replace(self.select(first), **changes, kind=TEAM, team=None)

    def known(self) -> History:
        """Leave out the teams that still wait for an outcome.

        Returns:
            A history of the other rows.

        >>> len(History.of([0, 1], [1, 2], [0.5, np.nan]).known())
        1
        """
        pending = np.isnan(self.outcome)
        return self.select(~pending) if pending.any() else self

    def without_covariates(self) -> History:
        rows, agents = self.covariates[:, :0], self.agent_covariates[:, :0]
        return dataclasses.replace(self, covariates=rows, agent_covariates=agents)

    def with_agents(self, n_agents: int) -> History:
        """The same rows, with further agents who have none."""
        features = pad(self.agent_covariates, n_agents)
        return dataclasses.replace(self, n_agents=n_agents, agent_covariates=features)

    def with_tasks(self, n_tasks: int) -> History:
        """The same rows, with further kinds of task that have none."""
        return dataclasses.replace(self, n_tasks=n_tasks)

    def with_places(self, places: int) -> History:
        """The same rows, with room for teams of this size."""
        return dataclasses.replace(self, members=widen(self.members, places))

    def extend(self, later: History) -> History:
        """Join two histories.

        Args:
            later: Further rows, which may bring new agents, tasks and sizes.

        Returns:
            A history of these rows, then those.

        >>> History.of([0], [1]).extend(History.of_teams([[1, 2, 3]])).sizes.tolist()
        [2, 3]
        """
        places = max(self.members.shape[1], later.members.shape[1])
        both = self.with_places(places), later.with_places(places)
        joined: dict[str, Any] = {
            field: np.concatenate([getattr(part, field) for part in both]) for field in _ROW_FIELDS
        }
        if later.team is not None:
            earlier = np.zeros(0, int) if self.team is None else self.team
            team = np.append(earlier, later.team + earlier.max(initial=-1) + 1)
            joined |= {"kind": later.kind, "team": team}
        larger = self if self.n_agents > later.n_agents else later
        return dataclasses.replace(larger, **joined, n_tasks=max(self.n_tasks, later.n_tasks))


def as_pairs(first: ArrayLike, second: ArrayLike) -> Int[np.ndarray, "rows 2"]:
    """Two lists of agents as the members of pairs."""
    first, second = whole_numbers(first, "agents"), whole_numbers(second, "agents")
    if first.ndim != 1 or first.shape != second.shape:
        raise InputError(
            f"first and second must be lists of equal length, not {first.shape} and {second.shape}."
        )
    if min(first.min(initial=0), second.min(initial=0)) < 0:
        raise InputError("Agents must be numbered from 0.")
    return np.column_stack([first, second])


def as_members(
    teams: Any, n_agents: int | None, *, allow_twice: bool = False
) -> Int[np.ndarray, "rows places"]:
    """Check teams, and lay them out with at least two places."""
    if isinstance(teams, list | tuple) and all(np.ndim(team) == 1 for team in teams):
        places = max(map(len, teams), default=2)
        teams = np.reshape(
            [[*team, *[NOBODY] * (places - len(team))] for team in teams], (-1, places or 1)
        )
    members = whole_numbers(teams, "agents")
    if members.ndim != 2:
        raise InputError(f"members needs a row of agents per team, and has shape {members.shape}.")
    if members.shape[1] > MAX_TEAM_SIZE:
        raise InputError(f"A team has at most {MAX_TEAM_SIZE} members, not {members.shape[1]}.")
    members = widen(members, 2)
    highest = int(members.max(initial=-1)) if n_agents is None else n_agents - 1
    if members.min(initial=0) < NOBODY or members.max(initial=-1) > highest:
        raise InputError(f"Agents must be numbered from 0 to {highest}.")
    if members.min(initial=0) == NOBODY and (empty := np.flatnonzero(members.max(1) < 0)).size:
        raise InputError(f"Row {empty[0]} has no members.")
    if not allow_twice:
        ranked = members if members.shape[1] == 2 else np.sort(members, axis=1)
        twice = (ranked[:, 1:] == ranked[:, :-1]) & (ranked[:, 1:] != NOBODY)
        for row, place in np.argwhere(twice)[:1]:
            raise InputError(f"Row {row} pairs agent {ranked[row, place]} with itself.")
    return members


def whole_numbers(given: ArrayLike, what: str) -> np.ndarray:
    """Numbers of agents, tasks or batches as int32, refusing any that would change."""
    numbers = np.asarray(given)
    if numbers.dtype == object:
        numbers = np.array(numbers.tolist())
    is_whole = numbers.dtype.kind == "f" and np.all(numbers % 1 == 0)
    if numbers.dtype.kind not in "biu" and not is_whole:
        raise InputError(f"A History takes {what} as whole numbers. For names, use a Study.")
    if max(int(numbers.max(initial=0)), -int(numbers.min(initial=0))) > np.iinfo(np.int32).max:
        raise InputError(f"A History numbers its {what} 0, 1, 2, … For long IDs, use a Study.")
    return numbers.astype(np.int32, copy=False)


def _features(name: str, values: ArrayLike | None, rows: int) -> np.ndarray:
    table = np.zeros((rows, 0)) if values is None else np.asarray(values, float)
    if table.ndim != 2 or len(table) != rows or not np.isfinite(table).all():
        raise InputError(f"{name} must be a table of finite numbers with {rows} rows.")
    return table
