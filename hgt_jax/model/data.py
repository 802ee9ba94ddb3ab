"""A history as the padded arrays that compiled code takes."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Bool, Float, Int
from numpy.typing import ArrayLike

from hgt_jax.model.history import History
from hgt_jax.model.padding import pad, padded_size

_ROW_FIELDS = ("members", "task", "outcome", "trials", "weight", "batch", "covariates")
# A class's whole term fits, so that its weeks share one compiled program. It has fewer rows, each
# of which costs more, if it works in larger teams.
LEAST_ROWS, _LEAST_ROWS_OF_TEAMS = 256, 128
_ROOM_FOR_MEMBERS = 160, 320, 640, 1024


class Units(NamedTuple):
    """The model sees (outcome - centre) / spread, which float32 holds well in any units."""

    centre: float = 0.0
    spread: float = 1.0

    @classmethod
    def of(cls, outcome: np.ndarray) -> Units:
        if not len(outcome):
            return cls()
        centre, spread = float(outcome.mean()), float(outcome.std())
        all_equal = spread <= 1e-12 * abs(centre)
        return cls(centre, abs(centre) or 1.0 if all_equal else spread)

    def restore(self, values: ArrayLike) -> np.ndarray:
        return self.centre + self.spread * np.asarray(values, float)


class Resemblance(NamedTuple):
    """How each row resembles the teams already seen; see `model.anchors`."""

    features: Float[Array, "rows features"]
    unexplored: Float[Array, " rows"]  # the standard deviation of what the features miss


class Data(NamedTuple):
    """A history as the NumPyro model takes it."""

    members: Int[Array, "rows places"]  # as in `History`
    task: Int[Array, " rows"]
    outcome: Float[Array, " rows"] | None  # None draws the outcomes from the model
    trials: Float[Array, " rows"]
    weight: Float[Array, " rows"]  # 0 on padding, below 1 where drift discounts a row
    batch: Int[Array, " rows"]  # -1 is an average batch
    covariates: Float[Array, "rows features"]
    agent_covariates: Float[Array, "agents agent_features"]
    informed: Bool[Array, " agents"]  # agents with no rows drop out of the posterior
    batch_weight: Float[Array, " batches"]  # sums to 1 over the batches that have rows
    task_weight: Float[Array, " tasks"]  # likewise; its length is 1 in a study without tasks
    resemblance: Resemblance | None = None  # see `with_resemblance`
    # Only where the first member owns the outcome: each row's team, or -1 for one not yet seen.
    team: Int[Array, " rows"] | None = None
    has_rows: Bool[Array, " teams"] | None = None

    @property
    def first(self) -> Int[Array, " rows"]:
        return self.members[:, 0]

    @property
    def second(self) -> Int[Array, " rows"]:
        return self.members[:, 1]

    def select(self, rows: Any) -> Data:
        """These rows, among the same agents, batches and tasks."""
        by_row = {field: getattr(self, field) for field in (*_ROW_FIELDS, "resemblance", "team")}
        return self._replace(**jax.tree.map(lambda array: array[rows], by_row))

    @classmethod
    def of(
        cls,
        history: History,
        units: Units = Units(),  # noqa: B008
        *,
        half_life: float | None = None,
        padded: bool = False,
    ) -> Data:
        """Convert a history. With `padded`, shapes come from `padded_size`.

        A row's weight halves with each `half_life` of batches that follow it.
        """
        rows, agents, batches = len(history), history.n_agents, max(history.n_batches, 1)
        tasks = history.n_tasks
        if padded:
            few_teams = history.members.shape[1] > 2 and rows <= _LEAST_ROWS_OF_TEAMS
            rows = _LEAST_ROWS_OF_TEAMS if few_teams else padded_size(rows, LEAST_ROWS)
            if history.team is not None:
                rows = _padded_member_rows(len(history))
            agents = padded_size(agents)
            batches, tasks = padded_size(batches), padded_size(tasks, 4) if tasks > 1 else 1
        outcome = (history.outcome - units.centre) / units.spread
        trials, weight = history.trials, np.ones(len(history))
        if half_life is not None and np.isfinite(half_life):
            weight = 0.5 ** ((history.n_batches - 1 - history.batch) / half_life)
        arrays: list[Any] = [
            pad(history.members, rows),
            pad(history.task, rows),
            # Padding repeats a real row, so that it lies in the support of any family.
            pad(outcome, rows, outcome[0] if len(outcome) else 0.0),
            pad(trials, rows, trials[0] if len(trials) else 1.0),
            pad(weight, rows),
            pad(history.batch, rows),
            pad(history.covariates, rows),
            pad(history.agent_covariates, agents),
            pad(history.loads() > 0, agents),
            _equal_weights(history.batch, batches),
            _equal_weights(history.task, tasks),
        ]
        if history.team is not None:
            teams, team = np.unique(history.team, return_inverse=True)
            room = max(rows // 2, padded_size(len(teams))) if padded else max(len(teams), 1)
            arrays += [None, pad(team.astype(np.int32), rows), np.arange(room) < len(teams)]
        return cls(*arrays)


def _padded_member_rows(rows: int) -> int:
    """A class brings many such rows each week, so their room doubles while a sweep is cheap."""
    return next((room for room in _ROOM_FOR_MEMBERS if rows <= room), padded_size(rows))


def _equal_weights(labels: np.ndarray, size: int) -> np.ndarray:
    occurs = np.bincount(labels, minlength=size) > 0
    return occurs / max(occurs.sum(), 1)
