"""Plain variational EM in NumPy and SciPy, written to be fast, and to be fair.

It has the compiled EM's rule for stopping and for giving up starts, and like it undoes and halves
a step that lowers the ELBO. All starts share one float32 product. It has no momentum.
"""

import time
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hgt_jax.inference.pairs import ascent
from hgt_jax.inference.pairs.em import closed_form
from hgt_jax.inference.pairs.sums import is_dense, statistic_matrices
from hgt_jax.model import BlockModel, Data

_TINY = 1e-6  # keeps estimates off the boundary, and those of empty cells defined
_LEAST_VARIANCE = 1e-5


class Climb(NamedTuple):
    """Where the best start ended, in the data's units."""

    probabilities: np.ndarray  # agents × types
    parameters: dict[str, np.ndarray]  # each as types × types
    elbos: list[float]  # the highest of any start, after each step
    times: list[float]  # by `time.perf_counter`


class _Point(NamedTuple):
    """Every array begins with the starts."""

    q: np.ndarray  # starts × types × agents, so that every elementwise loop is a long one
    proposal: np.ndarray
    elbo: np.ndarray


class PlainEM:
    """The pairs, laid out once."""

    def __init__(self, model: BlockModel, data: Data) -> None:
        conjugate, outcome, trials = (
            closed_form(model),
            np.asarray(data.outcome),
            np.asarray(data.trials),
        )
        entries = statistic_matrices(data, conjugate, model.ordered)
        self.model, self.is_dense, self.informed = (
            model,
            is_dense(entries),
            np.asarray(data.informed),
        )
        self.log_base = np.sum(conjugate.log_base(outcome, trials) * np.ones(len(outcome)))
        self.matrices = [
            each.dense()
            if self.is_dense
            else sparse.csr_array((each.values, each[1:3]), (each.agents,) * 2)
            for each in entries
        ]

    def climb(self, starts: np.ndarray, max_steps: int, tolerance: float) -> Climb:
        """From `starts`, as agents × types × starts."""
        q = np.ascontiguousarray(starts.transpose(2, 1, 0), self.matrices[0].dtype) * self.informed
        point, count = self._evaluate(q), len(q)
        length = np.full(count, ascent.FIRST_LENGTH * ascent.GROWTH, q.dtype)
        steps, converged = np.ones(count, int), np.zeros(count, bool)
        elbos, times = [point.elbo.max()], [time.perf_counter()]
        allowed = tolerance * max(self.informed.sum(), 1)
        while (
            going := ascent.in_race(point.elbo, converged, steps, max_steps, self.is_dense)
        ).any():
            going = ~converged if self.is_dense else going  # as in the compiled EM
            rows = slice(None) if going.all() else going
            q, proposal, elbo = (each[rows] for each in point)
            tried = self._evaluate(q + length[rows, None, None] * (proposal - q))
            gain, rounding = tried.elbo - elbo, ascent.rounding_of(tried.elbo, q.dtype)
            rose, moved = gain >= -rounding, np.abs(tried.proposal - tried.q).sum((1, 2)) / 2
            for old, new in zip(point, tried, strict=True):
                old[np.flatnonzero(going)[rose]] = new[rose]
            length[rows] = np.where(
                rose, np.minimum(ascent.GROWTH * length[rows], 1), length[rows] / 2
            )
            is_settled = rose & ascent.has_settled(moved, gain - rounding, allowed)
            converged[rows] = is_settled | (length[rows] < ascent.SHORTEST)
            steps[rows] += 1
            elbos.append(point.elbo.max())
            times.append(time.perf_counter())
        best = point.q[point.elbo.argmax()].T
        return Climb(best, self.parameters_at(best), list(map(float, elbos)), times)

    def parameters_at(self, probabilities: np.ndarray) -> dict[str, np.ndarray]:
        """The M-step."""
        found = _maximize(self.model, self.totals_at(probabilities)[None])[0]
        return {name: value[0] for name, value in found.items()}

    def totals_at(self, probabilities: np.ndarray) -> np.ndarray:
        """Statistics × types × types. Without roles, a pair counts from both of its ends."""
        return self._sums((probabilities.T * self.informed)[None])[1][0]

    def _sums(self, q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Starts × (sums, partner's type) × agents, and starts × statistics × types × types."""
        starts, types, agents = q.shape
        columns = np.ascontiguousarray(q.reshape(-1, agents).T)
        sums = np.concatenate([(each @ columns).T.reshape(q.shape) for each in self.matrices], 1)
        own = sums[:, : sums.shape[1] // (1 + self.model.ordered)]
        totals = (q @ own.transpose(0, 2, 1)).reshape(starts, types, -1, types).swapaxes(1, 2)
        return sums, totals.astype(float)

    def _evaluate(self, q: np.ndarray) -> _Point:
        """The M-step at `q`, the ELBO there, and the E-step that would follow."""
        sums, totals = self._sums(q)
        natural, counts = _maximize(self.model, totals)[1], q.sum(2).astype(float)
        log_shares = np.log((counts + 1e-9) / counts.sum(1, keepdims=True))
        elbo = (natural * totals).sum((1, 2, 3)) / (2 - self.model.ordered) + self.log_base
        elbo += (counts * log_shares).sum(1)
        elbo -= (q * np.log(np.maximum(q, 1e-30))).reshape(len(q), -1).sum(1)
        if self.model.ordered:
            natural = np.concatenate([natural, natural.swapaxes(2, 3)], axis=1)
        coefficients = natural.swapaxes(1, 2).reshape(*q.shape[:2], -1).astype(q.dtype)
        logits = coefficients @ sums + log_shares[..., None].astype(q.dtype)
        proposal = np.exp(logits - logits.max(1, keepdims=True))
        proposal *= self.informed / proposal.sum(1, keepdims=True)
        return _Point(q, proposal, elbo)


def _maximize(model: BlockModel, totals: np.ndarray) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The parameters of greatest likelihood, and the coefficient of each statistic there."""
    facts, first, second = model.family.facts, totals[:, 0], totals[:, 1]
    if facts.is_chance:
        theta = np.clip((first + _TINY / 2) / (first + second + _TINY), _TINY, 1 - _TINY)
        return {"theta": theta}, np.stack([np.log(theta), np.log1p(-theta)], axis=1)
    theta = first / (second + _TINY)
    if facts.counts_events:
        theta = np.maximum(theta, _TINY)
        return {"theta": theta}, np.stack([np.log(theta), -theta], axis=1)
    squares, count, least = (
        np.maximum(totals[:, 2] - theta * first, 0),
        second,
        100 * _LEAST_VARIANCE,
    )
    if facts.has_normal_noise:
        squares, count = (each.sum((1, 2), keepdims=True) for each in (squares, count))
        least = _LEAST_VARIANCE
    precision = np.ones_like(theta) / np.maximum((squares + _TINY) / (count + _TINY), least)
    constant = (np.log(precision) - precision * theta**2) / 2
    natural = np.stack([precision * theta, constant, -precision / 2], axis=1)
    return {"theta": theta, "precision": precision}, natural
