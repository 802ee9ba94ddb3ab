"""Quick linear stand-ins for the model, which give it starts and guide what is chosen."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from hgt_jax.model import NOBODY, History

_LEVEL_SHRINKAGE = 2.0  # outcomes
_MOST_STEPS, _TOLERANCE = 50, 1e-4  # of conjugate gradients
_DENSE_UP_TO = 200_000  # entries of a design


class Design(NamedTuple):
    """A sparse design: each row has a few labels, and a weight for each."""

    labels: np.ndarray
    weights: np.ndarray
    size: int

    @classmethod
    def of_levels(cls, history: History, dilution: float = 0.0) -> "Design":
        """A level per agent; and per size and per task, where they differ."""
        present, sizes = history.members != NOBODY, history.sizes
        share = (sizes.mean() / sizes[:, None]) ** dilution if dilution else 1.0
        design = cls(np.maximum(history.members, 0), present * share, history.n_agents)
        if history.team is not None:  # a second level for each agent, as a team-mate
            is_mate = np.arange(present.shape[1]) > 0
            weights = present / np.where(is_mate, np.maximum(sizes - 1, 1)[:, None], 1)
            design = cls(design.labels + history.n_agents * is_mate, weights, 2 * history.n_agents)
        for labels in (sizes, history.task):
            if len(history) and np.ptp(labels):
                design = design.with_labels(labels, weight=4.0)  # which is shrunk less
        return design

    def with_labels(self, labels: np.ndarray, weight: float = 1.0) -> "Design":
        return Design(
            np.column_stack([self.labels, self.size + labels]),
            np.column_stack([self.weights, np.full(len(labels), weight)]),
            self.size + int(labels.max()) + 1,
        )

    def select(self, rows: np.ndarray) -> "Design":
        return Design(self.labels[rows], self.weights[rows], self.size)

    def predict(self, coefficients: np.ndarray) -> np.ndarray:
        return np.einsum("rl,rl->r", self.weights, coefficients[self.labels])

    def ridge(self, values: np.ndarray, weight: np.ndarray, penalty: float) -> np.ndarray:
        """The coefficients of a weighted ridge regression."""
        if len(values) * self.size <= _DENSE_UP_TO and self.size <= _DENSE_UP_TO**0.5:
            dense = np.zeros((len(values), self.size))
            np.add.at(dense, (np.arange(len(values))[:, None], self.labels), self.weights)
            weighted = dense.T * weight
            return np.linalg.solve(
                weighted @ dense + penalty * np.eye(self.size), weighted @ values
            )
        from scipy import sparse  # slow to import, and small studies do without
        from scipy.sparse.linalg import lsqr

        root, (rows, width) = np.sqrt(weight), self.labels.shape
        entries = (root[:, None] * self.weights).ravel(), self.labels.ravel()
        design = sparse.csr_array((*entries, width * np.arange(rows + 1)), (rows, self.size))
        limits = {"atol": _TOLERANCE, "btol": _TOLERANCE, "iter_lim": _MOST_STEPS}
        return lsqr(design, root * values, damp=penalty**0.5, **limits)[0]


def normal_scores(values: np.ndarray) -> np.ndarray:
    """Ranks, spread like a standard normal. Ties share a score."""
    _, inverse, counts = np.unique(values, return_inverse=True, return_counts=True)
    return ndtri((np.cumsum(counts) - counts / 2) / max(len(values), 1))[inverse]


def stabilised(history: History, counts_events: bool) -> np.ndarray:
    """Outcomes per trial, on a scale where their noise is about equal."""
    return np.log1p(history.outcome) if counts_events else history.outcome / history.trials


def without_levels(history: History, values: np.ndarray, dilution: float = 0.0) -> np.ndarray:
    """What is left of the values after shrunken levels of the agents, sizes and tasks."""
    if not len(history):
        return values
    design, centred = Design.of_levels(history, dilution), values - values.mean()
    return centred - design.predict(design.ridge(centred, np.ones(len(values)), _LEVEL_SHRINKAGE))
