"""Ask for pairs, tell their outcomes."""

import copy
import dataclasses
import logging
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self, TypeGuard

import networkx as nx
import numpy as np
import pandas as pd

from hgt_jax import tables
from hgt_jax.errors import InputError
from hgt_jax.experiments.entries import EFFORT, Policies, check_repetitions, labelled
from hgt_jax.experiments.replay import Recorded, replay_record
from hgt_jax.inference.assumptions import Assumptions
from hgt_jax.inference.posterior import Posterior
from hgt_jax.matching import solve
from hgt_jax.policies import Lesson, Policy, make_policy
from hgt_jax.study.fit import Fit
from hgt_jax.study.intervals import intervals
from hgt_jax.study.record import Columns, Record, read_record
from hgt_jax.study.rules import Request, make_round, take_turns
from hgt_jax.study.suggestion import tabulate
from hgt_jax.study.words import cautions, describe_choices
from hgt_jax.tables import Layout, Source

logger = logging.getLogger("hgt_jax")

_LEARNING, _CHOOSING, _SHOWING = range(3)


class Study:
    """Results so far and who is available: all the state there is.

    Args:
        results: A file, DataFrame or graph of pairs and outcomes, or a list of them.
        roster: A file, DataFrame or list of names. By default, everybody in the results.
        policy: A name, or a `Policy` of your own.
        seed: The same input and seed give the same output; each round draws anew.
        covariates: Columns of the results that describe a pair.
        agent_covariates: Columns of the roster that describe an agent.
        sides: True if agent_a and agent_b are two sides, or the roster's column that says so.
        known_types: The roster's column with the types that are known.
        type_prior: For some agents' names, the prior weight of each type.
        clip: The clipping rate of the paper's policies.
        effort: Scales the length of the sampler's chains.
        **options: The fields of `Assumptions` (`types`, `family`, ...) and the options for
            reading files (`outcome`, `batch`, `sheet`, ...).

    >>> study = Study(roster=["Ana", "Bo", "Cy", "Di"])
    >>> pairs = study.ask()
    >>> study.tell(pairs.assign(outcome=[1, 0])).ask(no_repeat=True)["batch"].tolist()
    [2, 2]
    """

    def __init__(
        self,
        results: Source | Sequence[Source] = (),
        roster: Source | None = None,
        *,
        policy: str | Policy = "pooled",
        seed: int = 0,
        covariates: Sequence[str] = (),
        agent_covariates: Sequence[str] = (),
        sides: bool | str = False,
        known_types: str | None = None,
        type_prior: Mapping[str, Sequence[float]] | None = None,
        clip: float = 0.0,
        effort: float = 1.0,
        **options: Any,
    ) -> None:
        check_repetitions(1, seed)
        if not 0 < effort <= 1000:
            raise InputError(f"effort must be above 0 and at most 1000, not {effort}.")
        self._layout, self._assumptions = _distribute(options, Layout, Assumptions)
        self._columns = Columns(
            _titles(covariates), _titles(agent_covariates), sides, known_types, type_prior
        )
        self._wanted_policy, self._seed, self._clip, self._effort = policy, seed, clip, effort
        self._sources, self._roster = _as_sources(results), copy.deepcopy(roster)
        self._adopt(self._read(self._sources, self._roster))

    def tell(
        self, results: Source | Sequence[Source] = (), *, roster: Source | None = None
    ) -> Self:
        """Add results, or replace the roster. After an error, the study is as it was."""
        added = _as_sources(results)
        told = {Path(source).resolve() for source in self._sources if _is_path(source)}
        again = [source for source in added if _is_path(source) and Path(source).resolve() in told]
        roster = self._roster if roster is None else copy.deepcopy(roster)
        record = self._read([*self._sources, *added], roster)
        if again and not record.keeps(self._record):
            raise InputError(
                f"{again[0]} no longer holds the outcomes that it was told with. Keep each round "
                "in a file of its own, or tell a DataFrame."
            )
        self._sources, self._roster = [*self._sources, *added], roster
        self._adopt(record)
        return self

    def ask(self, **rules: Any) -> pd.DataFrame:
        """The next batch of pairs.

        Keyword Args:
            load: Pairs per agent, or the least and the most. By default 1, and if not everyone
                can have a partner, agents sit out by turns.
            pairs: How many. By default, the most that the load allows.
            absent: Names to leave out this time.
            forbid, require, allow: Lists of pairs. `allow` lists the only ones possible.
            no_repeat: True for never, or the number of batches within which.
            within, across: A column of the roster; pair only inside, or only between, its groups.
            time_limit: Seconds for the matching.

        Returns:
            `batch, agent_a, agent_b, expected, outcome, lower, upper`, with a 90% interval for
            the expected outcome. Fill in `outcome` and `tell` it. `attrs` has `sitting_out`, and
            the matching's `value`, `bound` and `gap`.
        """
        [request], record, rng = _distribute(rules, Request), self._record, self._rng(_CHOOSING)
        round = make_round(request, record, self._roster, self._layout)
        in_turn = round._replace(rules=take_turns(rng, request, record, round.rules))
        beliefs, posterior = None, None
        if self._policy.informed(record.history):
            if self._beliefs is None:  # impossible rules should fail before a long fit, not after
                solve(self._rng(_SHOWING), None, in_turn.rules)
            beliefs, posterior = self._learned()
        table = tabulate(self._policy.choose(rng, beliefs, in_turn), round, record, posterior)
        if self._layout.trials:
            table[self._layout.trials] = np.nan
        return table

    def ask_graph(self, **rules: Any) -> nx.Graph:
        """`ask`, as a graph. Give its edges an `outcome` and `tell` it."""
        table = self.ask(**rules)
        kind = nx.DiGraph if self._record.assumptions.roles_differ else nx.Graph
        graph = nx.from_pandas_edgelist(table, "agent_a", "agent_b", True, kind)
        graph.add_nodes_from(table.attrs["sitting_out"])
        graph.graph.update(table.attrs)
        return graph

    def fit(self) -> Fit:
        """What the policy has learned from the results."""
        self._need_outcomes()
        return Fit(self._learned()[1], self._record, self._seed)

    def predict(self, pairs: Source) -> pd.DataFrame:
        """`agent_a, agent_b, expected, lower, upper`: a 90% interval for each expected outcome."""
        self._need_outcomes()
        record, study = self._record, self
        listed = tables.read_teams(
            pairs,
            record.names,
            self._layout,
            covariates=self._columns.covariates,
            allow_strangers=True,
        )
        if listed.strangers:
            study = copy.copy(self)
            study._adopt(record.with_newcomers(listed))
        asked, sides = (
            listed.members,
            study._record.assumptions.sides,
        )
        names = np.array(study._record.names, object)
        if sides is not None and (same := np.flatnonzero(np.ptp(sides[asked], axis=1) == 0)).size:
            raise InputError(
                "{} and {} are on the same side, so they form no pair.".format(
                    *names[asked[same[0]]]
                )
            )
        table = pd.DataFrame(names[asked], columns=["agent_a", "agent_b"], dtype=str)
        given = listed.covariates.notna().any(axis=None)  # if not, predict at their means
        covariates = record.pair_encoder.transform(listed.covariates) if given else None
        table[["expected", "lower", "upper"]] = intervals(
            study._learned()[1],
            asked if sides is None else np.take_along_axis(asked, sides[asked].argsort(1), 1),
            covariates,
        )
        return table

    def replay(
        self,
        policies: Policies = ("pooled", "hgt", "random"),
        *,
        batches: int,
        reps: int = 5,
        progress: bool = False,
        **rules: Any,
    ) -> pd.DataFrame:
        """Start from nothing, and reveal only the recorded pairs that each policy chooses.

        Takes the rules of `ask`, but never repeats a pair. Returns `policy, rep, mean_outcome,
        share`, where a share of 0 is the mean of all pairs and 1 is what seeing them all earns.
        """
        self._need_outcomes()
        check_repetitions(reps, self._seed)
        [request], record = _distribute(rules, Request), self._record
        round = make_round(
            dataclasses.replace(request, no_repeat=False), record, self._roster, self._layout
        )
        made = {
            label: make_policy(
                policy,
                record.assumptions,
                batches=batches,
                clip=self._clip,
                effort=EFFORT * self._effort,
            )
            for label, policy in labelled(policies).items()
        }
        return replay_record(
            Recorded.of(record.history, round.rules, batches), made, reps, self._seed, progress
        )

    def report(self, path: str | os.PathLike[str], *, force: bool = False, **rules: Any) -> None:
        """Write one self-contained HTML page. Its next pairs are those of `ask(**rules)`."""
        from hgt_jax.report import render  # matplotlib is slow to import

        others = filter(_is_path, [self._roster, *rules.values()])
        tables.check_output(path, force=force, inputs=[*self._sources, *others])
        self._need_outcomes()
        pairs, judge = self.ask(**rules), self
        if self._learned()[1].method == "hgt":  # its beliefs cannot judge their own gain
            judge = copy.copy(self)
            judge._wanted_policy = "pooled"
            judge._adopt(self._record)
        tables.write_text(render(judge.fit(), pairs), path, force=force)

    def __repr__(self) -> str:
        history = self._record.history
        outcomes, batches = len(history.known()), history.n_batches
        return f"Study(agents={history.n_agents}, outcomes={outcomes}, batches={batches})"

    def _read(self, sources: list[Source], roster: Source | None) -> Record:
        return read_record(sources, roster, self._layout, self._columns, self._assumptions)

    def _adopt(self, record: Record) -> None:
        self._policy = make_policy(
            self._wanted_policy, record.assumptions, clip=self._clip, effort=self._effort
        )
        self._record = record
        self._beliefs: tuple[Any, Posterior] | None = None

    def _rng(self, purpose: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, self._record.history.n_batches, purpose])

    def _learned(self) -> tuple[Any, Posterior]:
        if self._beliefs is None:
            history = self._record.history
            [beliefs] = self._policy.learn([Lesson(self._rng(_LEARNING), history)])
            self._beliefs = beliefs, self._policy.posterior(self._rng(_SHOWING), beliefs, history)
            for line in describe_choices(self._beliefs[1]):
                logger.info(line)
            for line in cautions(self._beliefs[1]):
                logger.warning(line)
        return self._beliefs

    def _need_outcomes(self) -> None:
        if not len(self._record.history.known()):
            raise InputError(
                "No pair has an outcome yet. Fill in the outcome column, and try again."
            )


def _is_path(source: object) -> TypeGuard[str | os.PathLike[str]]:
    return isinstance(source, str | os.PathLike)


def _titles(titles: Sequence[str]) -> tuple[str, ...]:
    return (titles,) if isinstance(titles, str) else tuple(dict.fromkeys(titles))


def _as_sources(results: Source | Sequence[Source]) -> list[Source]:
    """Copies, so that later edits to a DataFrame do not change the study."""
    return [
        copy.deepcopy(each)
        for each in (results if isinstance(results, list | tuple) else [results])
    ]


def _distribute(options: Mapping[str, Any], *kinds: type) -> list[Any]:
    """Make each dataclass from the options that are its fields."""
    fields = [[field.name for field in dataclasses.fields(kind)] for kind in kinds]
    valid = [name for names in fields for name in names]
    if unknown := [name for name in options if name not in valid]:
        raise InputError(f'There is no option "{unknown[0]}" here. Others are {", ".join(valid)}.')
    return [
        kind(**{k: options[k] for k in names if k in options})
        for kind, names in zip(kinds, fields, strict=True)
    ]
