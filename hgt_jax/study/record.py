"""A study's tables, turned into numbered agents, a history and assumptions."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hgt_jax import tables
from hgt_jax.errors import InputError
from hgt_jax.inference.assumptions import Assumptions
from hgt_jax.model import History, as_family
from hgt_jax.model.checks import MAX_TYPES, check_outcomes
from hgt_jax.model.padding import pad
from hgt_jax.tables import Encoder, Layout, Results, Roster, Source, TeamList


class Columns(NamedTuple):
    """The further columns that the model uses."""

    covariates: tuple[str, ...]
    agent_covariates: tuple[str, ...]
    sides: bool | str
    known_types: str | None
    type_prior: Mapping[str, Sequence[float]] | None


@dataclasses.dataclass(frozen=True, eq=False)
class Record:
    """Agents are numbered in the roster's order; those who are only in the results follow."""

    names: tuple[str, ...]
    results: Results
    roster: Roster | None
    history: History
    assumptions: Assumptions
    pair_encoder: Encoder
    agent_encoder: Encoder
    type_names: tuple[str, ...]  # of the types that the roster names

    def keeps(self, earlier: "Record") -> bool:
        """Whether every outcome of `earlier` is still here."""
        columns = ["agent_a", "agent_b", "outcome"]
        old, new = (
            record.results.rows[columns].dropna().value_counts() for record in (earlier, self)
        )
        return bool((new.reindex(old.index, fill_value=0) >= old).all())

    def with_newcomers(self, pairs: TeamList) -> "Record":
        """Add the strangers among these pairs, of whom nothing is known but who they stand by."""
        names = self.names + pairs.strangers
        history, assumptions = self.history.with_agents(len(names)), self.assumptions
        if assumptions.sides is not None:
            sides = _complete(pad(assumptions.sides, len(names), -1), *pairs.members.T)
            assumptions = dataclasses.replace(assumptions, sides=sides)
        return dataclasses.replace(self, names=names, history=history, assumptions=assumptions)


def read_record(
    sources: Sequence[Source],
    roster_source: Source | None,
    layout: Layout,
    columns: Columns,
    assumptions: Assumptions,
) -> Record:
    labels = [title for title in (columns.sides, columns.known_types) if isinstance(title, str)]
    roster = None
    if roster_source is not None:
        roster = tables.read_roster(
            roster_source, layout, covariates=columns.agent_covariates, labels=labels
        )
    elif wanted := [*labels, *columns.agent_covariates]:
        raise InputError(f'"{wanted[0]}" is a column of the roster. Give one with --roster.')
    listed = () if roster is None else roster.names
    results = tables.read_results(
        sources, layout, covariates=columns.covariates, roster=listed, ordered=assumptions.ordered
    )
    rows = results.rows
    everyone = [pd.Series(listed, dtype=str), rows["agent_a"], rows["agent_b"]]
    codes, found = pd.concat(everyone, ignore_index=True).factorize()
    names = tuple(found)
    first, second = codes[len(listed) : len(listed) + 2 * len(rows)].reshape(2, -1)

    facts = (pd.DataFrame() if roster is None else roster.columns).reindex(range(len(names)))
    sides = _sides(columns.sides, facts, names, first, second, results)
    if sides is not None:
        swap = sides[first] == 1
        first, second = np.where(swap, second, first), np.where(swap, first, second)
    type_prior, type_names = _type_prior(columns, facts, names)
    agent_facts = facts[list(columns.agent_covariates)]
    pair_encoder, agent_encoder = Encoder.fit(results.covariates), Encoder.fit(agent_facts)
    history = History.of(
        first,
        second,
        rows["outcome"].to_numpy(),
        n_agents=len(names),
        batch=rows["batch"].to_numpy(),
        trials=rows["trials"].to_numpy(),
        covariates=pair_encoder.transform(results.covariates),
        agent_covariates=agent_encoder.transform(agent_facts),
    )
    assumptions = dataclasses.replace(assumptions, sides=sides, type_prior=type_prior)
    if layout.trials and assumptions.family is None:
        assumptions = dataclasses.replace(assumptions, family="binomial")
    if assumptions.family is not None:
        check_outcomes(history, as_family(assumptions.family), results.where)
    return Record(
        names, results, roster, history, assumptions, pair_encoder, agent_encoder, type_names
    )


def _sides(
    wanted: bool | str,
    facts: pd.DataFrame,
    names: Sequence[str],
    first: np.ndarray,
    second: np.ndarray,
    results: Results,
) -> np.ndarray | None:
    """From the roster's column where it says; else from partners, or the results' two columns."""
    if not wanted:
        return None
    sides = np.full(len(names), -1)
    if isinstance(wanted, str):
        sides, labels = facts[wanted].factorize()
        if len(labels) != 2:
            raise InputError(
                f'The roster\'s column "{wanted}" must name two sides, not {len(labels)}: '
                f"{', '.join(labels[:5])}."
            )
        if len(first) and (sides[first[0]] == 1 or sides[second[0]] == 0):
            sides = np.where(sides < 0, sides, 1 - sides)  # as in the results, agent_a's side first
    sides = _complete(sides, first, second)
    if (clash := np.flatnonzero(sides[first] == sides[second])).size:
        row = int(clash[0])
        raise InputError(
            f"{results.where(row)}: {names[first[row]]} and {names[second[row]]} are on the same "
            "side. Keep each side in its own column, or use --ordered if all may take either role."
        )
    if (sides < 0).any():
        raise InputError(
            f"The side of {names[int(sides.argmin())]} is not known. Put it in a column of the "
            "roster, and name that with --side-column."
        )
    return sides


def _complete(sides: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Fill in the sides that are -1: opposite a known partner, or else by column."""
    sides = sides.copy()
    for own, other in ((first, second), (second, first)):
        told = (sides[own] < 0) & (sides[other] >= 0)
        sides[own[told]] = 1 - sides[other[told]]
    for side, agents in enumerate((first, second)):
        sides[agents[sides[agents] < 0]] = side
    return sides


def _type_prior(
    columns: Columns, facts: pd.DataFrame, names: Sequence[str]
) -> tuple[np.ndarray | None, tuple[str, ...]]:
    if columns.known_types is not None and columns.type_prior is not None:
        raise InputError("Give known_types or type_prior, not both.")
    if columns.type_prior:
        try:
            given: Any = np.array(list(columns.type_prior.values()), float).reshape(
                len(columns.type_prior), -1
            )
        except (AttributeError, TypeError, ValueError):
            raise InputError(
                "type_prior needs, for each agent it names, one weight per type."
            ) from None
        weights = np.ones((len(names), given.shape[1]))
        weights[tables.find_agents(list(map(str, columns.type_prior)), names, "type_prior")] = given
        return weights, ()
    if columns.known_types is None or (known := facts[columns.known_types].dropna()).empty:
        return None, ()
    labels = sorted(known.unique())
    if all(label.isdecimal() and 1 <= int(label) <= MAX_TYPES for label in labels):
        known = known.map(lambda label: str(int(label)))
        labels = [str(number + 1) for number in range(max(map(int, labels)))]
    weights = np.ones((len(names), len(labels)))
    weights[known.index] = known.to_numpy(str)[:, None] == np.array(labels)
    return weights, tuple(labels)
