"""The covariates at which a team that is still to be formed is valued.

A covariate may describe a team, as the overlap of its members' interests does. Or it may be a
setting, as a dose is, which shows in one team having had several values.
"""

from __future__ import annotations

import dataclasses
import logging
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from hgt_jax.members import fingerprints, widen
from hgt_jax.messages import Message, Option
from hgt_jax.model import History
from hgt_jax.study.inputs.record import Record
from hgt_jax.tables import TeamList

logger = logging.getLogger("hgt_jax")

# A setting is tested if teams were repeated so often, and is then a team's own only if this sure.
_LEAST_REPEATS, _CERTAINTY = 5, 0.999

Worth = Callable[[np.ndarray, np.ndarray | None, np.ndarray], np.ndarray]


@dataclasses.dataclass(frozen=True, eq=False)
class Conditions:
    """One set of covariates for each team and task of which any are known."""

    known: History  # with the covariates as the model's features
    cells: pd.DataFrame  # the same rows, as people write them
    usual: dict[str, Any]  # the settings of any other team

    @classmethod
    def of(
        cls, record: Record, allowed: TeamList | None, tasks: Sequence[int], worth: Worth | None
    ) -> Self:
        """From the allowed teams' own rows, the best of each; or else from their past rows."""
        usual: dict[str, Any] = {}
        if allowed is not None and allowed.covariates.notna().any(axis=None):
            members, task, cells = _on_each_task(
                allowed.members, allowed.task, allowed.covariates, tasks
            )
            features = record.pair_encoder.transform(cells)
            best_first = np.arange(len(members))
            if worth is not None:
                best_first = np.argsort(-worth(members, task if tasks else None, features))
            keys = fingerprints(members, task)[best_first]
            rows = best_first[np.unique(keys, return_index=True)[1]]
            members, task, cells = members[rows], task[rows], cells.iloc[rows]
        else:
            members, cells, usual = _from_the_past(record)
            members, task, cells = _on_each_task(members, None, cells, tasks)
        known = History.of_teams(
            members,
            task=task,
            n_agents=len(record.names),
            n_tasks=record.history.n_tasks,
            covariates=record.pair_encoder.transform(cells),
        )
        cells = cells.reindex(columns=record.results.covariates.columns)
        return cls(known, cells.reset_index(drop=True), usual)

    def find(self, members: np.ndarray, task: np.ndarray | None) -> np.ndarray:
        """Each team's row; -1 if it has none."""
        keys = pd.Index(fingerprints(self.known.members, self.known.task))
        return keys.get_indexer(fingerprints(members, 0 if task is None else task))

    def features(self, rows: np.ndarray) -> np.ndarray:
        """For the model. Features are centred, so a team with no row gets the average."""
        features = self.known.covariates
        return np.vstack([features, np.zeros(features.shape[1])])[rows]

    def written(self, rows: np.ndarray) -> pd.DataFrame:
        """For people. What is not known of a team is left for them to fill in."""
        cells = self.cells.reindex(rows).reset_index(drop=True).fillna(self.usual)
        for title, gaps in cells.isna().sum().items():
            if gaps:
                unknown = (
                    f'"{title}" is not known for {gaps} of these teams, so it counts as average. '
                )
                advice = "Fill it in with the outcome, or list it beforehand in "
                logger.warning(Message(unknown, advice, Option("allow"), "."))
        if self.usual:
            titles = " and ".join(f'"{title}"' for title in self.usual)
            shown = f"Teams are valued at their average {titles} so far, as the output shows. "
            advice = "To have the best values chosen, list the possible ones in "
            logger.warning(Message(shown, advice, Option("allow"), "."))
        return cells

    def as_listed(self, members: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """The members in the order of their row, since a covariate may belong to a place."""
        members, known = members.copy(), rows >= 0
        listed = widen(self.known.members, members.shape[1])
        members[known] = listed[rows[known], : members.shape[1]]
        return members


def describes_the_team(history: History) -> np.ndarray:
    """For each feature, whether it tells teams apart, and is no setting and no batch's own."""
    if not history.covariates.size:
        return np.zeros(history.covariates.shape[1], bool)
    first = history.covariates[history.batch == history.batch[0]]
    is_setting = _vary_within(fingerprints(history.members), pd.DataFrame(history.covariates))
    return ~is_setting.to_numpy() & (np.ptp(first, axis=0) > 0)


def _vary_within(teams: np.ndarray, cells: pd.DataFrame) -> pd.Series:
    return cells.groupby(teams).nunique().max() > 1


def _from_the_past(record: Record) -> tuple[np.ndarray, pd.DataFrame, dict[str, Any]]:
    """Each team so far, its typical covariates, and the typical settings of all teams."""
    members, cells = record.history.members, record.results.covariates
    teams = fingerprints(members)
    settings = cells.columns[_vary_within(teams, cells)]
    usual = {title: _typical(cells[title], np.zeros(len(cells))).iloc[0] for title in settings}
    # A team that was listed in several orders keeps one, chosen by name and not by row.
    by_name = np.append(np.argsort(np.argsort(record.names)), -1)[members]
    rows = np.lexsort([*by_name.T[::-1], teams])
    chosen = rows[np.unique(teams[rows], return_index=True)[1]]
    alike = (members == members[chosen[np.searchsorted(teams[chosen], teams)]]).all(axis=1)
    typical = {title: _typical(cells[title][alike], teams[alike]) for title in cells}
    own = pd.DataFrame(typical).reindex(teams[chosen])
    # Or teams would be chosen for a setting that they once happened to have.
    for title in usual:
        if _differs_by_chance(cells[title], teams, record.history.sizes):
            own[title] = usual[title]
    return members[chosen], own, usual


def _differs_by_chance(cells: pd.Series, teams: np.ndarray, sizes: np.ndarray) -> bool:
    """Whether teams of one size differ in these numbers no more than their own rows do.

    It is an F test on ranks, which a few large values do not upset.
    """
    if not pd.api.types.is_numeric_dtype(cells):
        return False
    from scipy.special import fdtri  # slow to import, and seldom needed

    cells = cells.groupby(sizes).rank(pct=True)
    grouped = cells.groupby(teams)
    means, groups = grouped.transform("mean").where(cells.notna()), grouped.mean().count()
    repeats = cells.count() - groups
    if repeats < _LEAST_REPEATS or groups < 2:
        return False
    between = np.square(means - cells.mean()).sum() / (groups - 1)
    within = np.square(cells - means).sum() / repeats
    return bool(between < within * fdtri(groups - 1, repeats, _CERTAINTY))


def _typical(cells: pd.Series, groups: np.ndarray) -> pd.Series:
    """By group: the mean of numbers, or the commonest text."""
    if pd.api.types.is_numeric_dtype(cells):
        grouped = cells.groupby(groups)
        return grouped.mean().round(12).where(grouped.nunique() > 1, grouped.first())
    counts = pd.DataFrame({"group": groups, "text": cells.astype(object)}).value_counts()
    ranked = counts.sort_index().sort_values(ascending=False, kind="stable").reset_index()
    return ranked.drop_duplicates("group").set_index("group")["text"]


def _on_each_task(
    members: np.ndarray, task: np.ndarray | None, cells: pd.DataFrame, tasks: Sequence[int]
) -> tuple[np.ndarray, np.ndarray, pd.DataFrame]:
    """The rows that fit these tasks. One that names no task is repeated for each."""
    task = np.full(len(members), -1) if task is None or not tasks else task
    numbers = np.array(tasks or [0])
    rows, which = np.nonzero((task[:, None] == numbers) | (task[:, None] < 0))
    return members[rows], numbers[which], cells.iloc[rows]
