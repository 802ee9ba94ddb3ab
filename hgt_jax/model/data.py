"""A study's record on the host, and the padded arrays that compiled code takes."""

from __future__ import annotations

import dataclasses
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Bool, Float, Int
from numpy.typing import ArrayLike

from hgt_jax.errors import InputError

_ROW_FIELDS = ("first", "second", "outcome", "batch", "trials", "covariates")


def padded_size(size: int, least: int = 16) -> int:
    """Round up to one of a few sizes per doubling, so that growing data seldom compile again."""
    if size <= least:
        return least
    # The larger the data, the more padding costs and the less compiling matters.
    halvings = 2 if size <= 4096 else 3 if size <= 65536 else 5
    step = max(1, 1 << (int(size) - 1).bit_length() >> halvings)
    return -(-size // step) * step


def pad(values: np.ndarray, size: int, fill: float = 0) -> np.ndarray:
    """Lengthen the first axis to `size`."""
    if len(values) == size:
        return values
    padded = np.full((size, *values.shape[1:]), fill, values.dtype)
    padded[: len(values)] = values
    return padded


def _agent_numbers(given: ArrayLike) -> np.ndarray:
    agents = np.asarray(given)
    if agents.dtype == object:
        agents = np.array(agents.tolist())
    if agents.dtype.kind not in "biu" and not (
        agents.dtype.kind == "f" and np.all(agents % 1 == 0)
    ):
        raise InputError("A History takes agents as whole numbers. For names, use a Study.")
    if max(int(agents.max(initial=0)), -int(agents.min(initial=0))) > np.iinfo(np.int32).max:
        raise InputError("A History numbers its agents 0, 1, 2, … For long IDs, use a Study.")
    return agents.astype(np.int32, copy=False)


@dataclasses.dataclass(frozen=True, eq=False)
class History:
    """Every pair tried so far, one row each. Agents are numbered from 0.

    A pair with no row was not tried. An outcome of NaN is not known yet.
    Build one with `History.of`.
    """

    n_agents: int
    first: Int[np.ndarray, " rows"]
    second: Int[np.ndarray, " rows"]
    outcome: Float[np.ndarray, " rows"]
    batch: Int[np.ndarray, " rows"]
    trials: Float[np.ndarray, " rows"]
    covariates: Float[np.ndarray, "rows features"]
    agent_covariates: Float[np.ndarray, "agents agent_features"]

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
        """Check the arrays and fill in what is not given. Covariates should be standardised."""
        first, second = _agent_numbers(first), _agent_numbers(second)
        if first.ndim != 1 or first.shape != second.shape:
            raise InputError(
                f"first and second must be lists of equal length, not {first.shape} "
                f"and {second.shape}."
            )
        highest = int(max(first.max(initial=-1), second.max(initial=-1)))
        n_agents = highest + 1 if n_agents is None else n_agents
        if highest >= n_agents or min(first.min(initial=0), second.min(initial=0)) < 0:
            raise InputError(f"Agents must be numbered from 0 to {n_agents - 1}.")
        if (same := np.flatnonzero(first == second)).size:
            raise InputError(f"Row {same[0]} pairs agent {first[same[0]]} with itself.")

        def per_row(name: str, values: ArrayLike, dtype: type) -> np.ndarray:
            if np.shape(values) not in ((), first.shape):
                raise InputError(f"{name} has shape {np.shape(values)}, for {len(first)} pairs.")
            return np.broadcast_to(np.asarray(values, dtype), first.shape)

        def features(name: str, values: ArrayLike | None, rows: int) -> np.ndarray:
            table = np.zeros((rows, 0)) if values is None else np.asarray(values, float)
            if table.ndim != 2 or len(table) != rows or not np.isfinite(table).all():
                raise InputError(f"{name} must be a table of finite numbers with {rows} rows.")
            return table

        return cls(
            n_agents,
            first,
            second,
            per_row("outcome", outcome, float),
            per_row("batch", batch, np.int32),
            per_row("trials", trials, float),
            features("covariates", covariates, len(first)),
            features("agent_covariates", agent_covariates, n_agents),
        )

    def __len__(self) -> int:
        return len(self.first)

    @property
    def n_batches(self) -> int:
        return int(self.batch.max(initial=-1)) + 1

    @property
    def pairs(self) -> Int[np.ndarray, "rows 2"]:
        return np.column_stack([self.first, self.second])

    @property
    def has_covariates(self) -> bool:
        return self.covariates.shape[1] + self.agent_covariates.shape[1] > 0

    def loads(self) -> Int[np.ndarray, " agents"]:
        """The number of rows of each agent."""
        first, second = (
            np.bincount(end, minlength=self.n_agents) for end in (self.first, self.second)
        )
        return first + second

    def select(self, rows: Any) -> History:
        return dataclasses.replace(self, **{f: getattr(self, f)[rows] for f in _ROW_FIELDS})

    def known(self) -> History:
        """The rows that have an outcome."""
        pending = np.isnan(self.outcome)
        return self.select(~pending) if pending.any() else self

    def without_covariates(self) -> History:
        rows, agents = self.covariates[:, :0], self.agent_covariates[:, :0]
        return dataclasses.replace(self, covariates=rows, agent_covariates=agents)

    def with_agents(self, n_agents: int) -> History:
        """The same rows, with further agents who have none."""
        features = pad(self.agent_covariates, n_agents)
        return dataclasses.replace(self, n_agents=n_agents, agent_covariates=features)

    def extend(self, later: History) -> History:
        """These rows, then those of `later`, whose agents may include newcomers."""
        joined: dict[str, Any] = {
            f: np.concatenate([getattr(self, f), getattr(later, f)]) for f in _ROW_FIELDS
        }
        return dataclasses.replace(later, **joined)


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
