"""A study's tables, turned into numbered agents, a history and assumptions."""

import dataclasses
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from hgt_jax import tables
from hgt_jax.errors import InputError
from hgt_jax.inference.assumptions import Assumptions
from hgt_jax.members import MEMBER, NOBODY, RATING, outcome_places
from hgt_jax.messages import Option
from hgt_jax.model import History
from hgt_jax.model.checks import MAX_TYPES, check_outcomes, check_scale
from hgt_jax.runtime.caching import cached_property
from hgt_jax.study.inputs.setup import ModelInputs, Setup
from hgt_jax.study.inputs.sides import complete_sides, find_sides, in_side_order
from hgt_jax.tables import Encoder, Layout, Results, Roster, Source, TeamList


@dataclasses.dataclass(frozen=True, eq=False)
class Record:
    """Agents are numbered in the roster's order; those who are only in the results follow."""

    names: tuple[str, ...]
    tasks: tuple[str, ...]  # none in a study without tasks
    layout: Layout
    results: Results
    roster: Roster | None
    history: History
    assumptions: Assumptions
    pair_encoder: Encoder
    agent_encoder: Encoder
    type_names: tuple[str, ...]  # of the types that the roster names
    side_names: tuple[str, ...] | None
    own: History | None = None  # members' own outcomes, of which `history` has the teams' means

    @property
    def evidence(self) -> History:
        """What is learned from."""
        return self.history if self.own is None else self.own

    def extended(self, rows: History) -> "Record":
        """With further rows, of the kind that `evidence` has."""
        own = None if self.own is None else self.own.extend(rows)
        return dataclasses.replace(self, history=self.history.extend(rows.as_teams()), own=own)

    @cached_property
    def has_outcomes(self) -> bool:
        return not np.isnan(self.history.outcome).all()

    def frame(self, members: np.ndarray, task: np.ndarray | None = None) -> pd.DataFrame:
        """These teams by name, with their task if the study has tasks."""
        table = tables.team_frame(members, self.names)
        if self.tasks:
            codes = np.full(len(members), -1) if task is None else task
            table["task"] = pd.Series(np.array([*self.tasks, np.nan], object)[codes], dtype=object)
        return table

    def rows(self, history: History) -> pd.DataFrame:
        """`batch`, the members, any `task`, and `outcome` per trial."""
        table = self.frame(history.members, history.task)
        table.insert(0, "batch", np.array(self.results.batches, object)[history.batch])
        return table.assign(outcome=history.outcome / history.trials)

    def read_teams(
        self, source: Any, *, allow_strangers: bool = False, allow_new_tasks: bool = False
    ) -> TeamList:
        """A list of this study's teams, with their tasks and covariates where it gives them."""
        return tables.read_teams(
            source,
            self.names,
            self.layout,
            covariates=list(self.results.covariates),
            tasks=self.tasks,
            allow_strangers=allow_strangers,
            allow_new_tasks=allow_new_tasks,
            ordered=self.assumptions.roles_differ,
            roster=self.roster,
        )

    def keeps(self, earlier: "Record") -> bool:
        """Whether every outcome of `earlier` is still here."""

        def outcomes(record: Record) -> Counter:
            known = record.history.known()
            teams = map(tuple, tables.members_of(record.frame(known.members)))
            return Counter(zip(teams, known.outcome.tolist(), strict=True))

        return outcomes(earlier) <= outcomes(self)

    def with_tasks(self, tasks: tuple[str, ...]) -> "Record":
        """With these tasks, which begin with the known ones."""
        history = self.history.with_tasks(max(len(tasks), 1))
        own = None if self.own is None else self.own.with_tasks(history.n_tasks)
        return dataclasses.replace(self, tasks=tasks, history=history, own=own)

    def with_newcomers(self, teams: TeamList) -> "Record":
        """Add the strangers in these teams, of whom nothing is known but who they stand by."""
        names = self.names + teams.strangers
        history, assumptions = self.history.with_agents(len(names)), self.assumptions
        if (sides := assumptions.sides) is not None:
            unknown = np.full(len(teams.strangers), NOBODY)
            sides = complete_sides(np.append(sides, unknown), teams.members, sides.max() + 1)
            assumptions = dataclasses.replace(assumptions, sides=sides)
        wider = dataclasses.replace(self, names=names, history=history, assumptions=assumptions)
        return wider.with_tasks(teams.tasks)


def read_record(sources: Sequence[Source], roster_source: Source | None, setup: Setup) -> Record:
    layout, inputs, assumptions = setup.layout, setup.inputs, setup.assumptions
    labels = [title for title in (inputs.sides, inputs.known_types) if isinstance(title, str)]
    roster = None
    if roster_source is not None:
        roster = tables.read_roster(
            roster_source, layout, covariates=inputs.agent_covariates, labels=labels
        )
    elif wanted := [*labels, *inputs.agent_covariates]:
        raise needs_roster(wanted[0])
    results = tables.read_results(
        sources,
        layout,
        covariates=inputs.covariates,
        roster=roster or (),
        ordered=assumptions.ordered or bool(inputs.sides),
        has_sides=inputs.sides is True,
    )
    names, members = results.names, results.members
    facts = (pd.DataFrame() if roster is None else roster.columns).reindex(range(len(names)))
    sides, side_names = None, None
    if inputs.sides:
        column = facts[inputs.sides] if isinstance(inputs.sides, str) else None
        sides, side_names = find_sides(results, column)
        members = in_side_order(members, sides, names, results.where)
    type_prior, type_names = _type_prior(inputs, facts, names)
    agent_facts = facts[list(inputs.agent_covariates)]
    pair_encoder, agent_encoder = Encoder.fit(results.covariates), Encoder.fit(agent_facts)
    history = History.of_teams(
        members,
        results.outcome,
        task=results.task,
        n_agents=len(names),
        n_tasks=max(len(results.tasks), 1),
        batch=results.batch,
        trials=results.trials,
        covariates=pair_encoder.transform(results.covariates),
        agent_covariates=agent_encoder.transform(agent_facts),
    )
    assumptions = dataclasses.replace(assumptions, sides=sides, type_prior=type_prior)
    own = None if results.own is None else _own_history(history, results.own, results.kind)
    evidence = history if own is None else own
    assumptions.check_kind(results.kind)
    if assumptions.scale is not None:
        check_scale(evidence, assumptions.scale, results.where_own)
    if layout.trials and assumptions.family is None:
        assumptions = dataclasses.replace(assumptions, family="binomial")
    if assumptions.family is not None:
        from hgt_jax.model import as_family  # it brings NumPyro

        check_outcomes(evidence, as_family(assumptions.family), results.where_own)
    return Record(
        names=names,
        tasks=results.tasks,
        layout=layout,
        results=results,
        roster=roster,
        history=history,
        assumptions=assumptions,
        pair_encoder=pair_encoder,
        agent_encoder=agent_encoder,
        type_names=type_names,
        side_names=side_names,
        own=own,
    )


def seated_rows(members: np.ndarray, seats: pd.DataFrame) -> np.ndarray:
    """For each seat: its agent, and then the one who is rated or else all the team-mates."""
    team, place, rated = seats[["team", "place", "rated"]].to_numpy(int).T
    if (rated != NOBODY).any():
        return np.column_stack(
            [members[team, place], np.where(rated < 0, NOBODY, members[team, rated])]
        )
    return members[team[:, None], outcome_places(MEMBER, members.shape[1])[place]]


def _own_history(teams: History, own: pd.DataFrame, kind: str) -> History:
    team = own["team"].to_numpy(int)
    outcome, trials = own[["outcome", "trials"]].to_numpy(float).T
    members = seated_rows(teams.members, own)[:, : 2 if kind == RATING else None]
    return dataclasses.replace(
        teams.select(team), members=members, outcome=outcome, trials=trials, kind=kind, team=team
    )


def needs_roster(title: str) -> InputError:
    return InputError(f'"{title}" is a column of the roster. Give one with ', Option("roster"), ".")


def _type_prior(
    inputs: ModelInputs, facts: pd.DataFrame, names: Sequence[str]
) -> tuple[np.ndarray | None, tuple[str, ...]]:
    """Agents × types, and the names of the types if the roster gives them."""
    if prior := inputs.type_prior:
        try:
            given: Any = np.array(list(prior.values()), float).reshape(len(prior), -1)
        except (AttributeError, TypeError, ValueError):
            raise InputError(
                Option("type_prior"), " needs, for each agent it names, one weight per type."
            ) from None
        weights = np.ones((len(names), given.shape[1]))
        weights[tables.find_agents(list(map(str, prior)), names, Option("type_prior"))] = given
        return weights, ()
    if inputs.known_types is None or (known := facts[inputs.known_types].dropna()).empty:
        return None, ()
    labels = sorted(known.unique())
    if all(label.isdecimal() and 1 <= int(label) <= MAX_TYPES for label in labels):
        known = known.map(lambda label: str(int(label)))
        labels = [str(number + 1) for number in range(max(map(int, labels)))]
    weights = np.ones((len(names), len(labels)))
    weights[known.index] = known.to_numpy(str)[:, None] == np.array(labels)
    return weights, tuple(labels)
