"""A history as the padded arrays that compiled code takes."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Bool, Float, Int
from numpy.typing import ArrayLike

from hgt_jax.model.history import History
from hgt_jax.model.padding import pad, padded_size


class Units(NamedTuple):
    """The model sees (outcome - centre) / spread, which float32 holds well in any units."""

    centre: float = 0.0
    spread: float = 1.0

    @classmethod
    def of(cls, outcome: np.ndarray) -> Units:
        if not len(outcome):
            return cls()
        centre, spread = float(outcome.mean()), float(outcome.std())
        return cls(centre, spread if spread > 1e-12 * abs(centre) else max(abs(centre), 1.0))

    def restore(self, values: ArrayLike) -> np.ndarray:
        return self.centre + self.spread * np.asarray(values, float)


class Data(NamedTuple):
    """A history as the NumPyro model takes it."""

    first: Int[Array, " rows"]
    second: Int[Array, " rows"]
    outcome: Float[Array, " rows"] | None  # None draws the outcomes from the model
    trials: Float[Array, " rows"]
    weight: Float[Array, " rows"]  # 0 on padding, below 1 where drift discounts a row
    batch: Int[Array, " rows"]
    covariates: Float[Array, "rows features"]
    agent_covariates: Float[Array, "agents agent_features"]
    informed: Bool[Array, " agents"]  # agents with no rows drop out of the posterior
    batch_weight: Float[Array, " batches"]  # sums to 1 over the batches that have rows

    @classmethod
    def of(
        cls,
        history: History,
        units: Units = Units(),  # noqa: B008
        *,
        weight: np.ndarray | None = None,
        padded: bool = False,
    ) -> Data:
        """Convert a history. With `padded`, shapes come from `padded_size`."""
        rows, agents, batches = len(history), history.n_agents, max(history.n_batches, 1)
        if padded:
            rows, agents = padded_size(rows, 256), padded_size(agents)
            batches = padded_size(batches, 32)
        outcome = (history.outcome - units.centre) / units.spread
        trials = history.trials
        has_rows = np.bincount(history.batch, minlength=batches) > 0
        arrays: list[Any] = [
            pad(history.first, rows),
            pad(history.second, rows),
            # Padding repeats a real row, so that it lies in the support of any family.
            pad(outcome, rows, outcome[0] if len(outcome) else 0.0),
            pad(trials, rows, trials[0] if len(trials) else 1.0),
            pad(np.ones(len(history)) if weight is None else weight, rows),
            pad(history.batch, rows),
            pad(history.covariates, rows),
            pad(history.agent_covariates, agents),
            pad(history.loads() > 0, agents),
            has_rows / max(has_rows.sum(), 1),
        ]
        return cls(*arrays)
