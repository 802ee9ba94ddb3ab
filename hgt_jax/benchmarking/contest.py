"""One problem, and each method's go at it."""

import dataclasses
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array
from numpyro.infer import SVI

from hgt_jax.benchmarking.baseline import PlainEM
from hgt_jax.inference.assumptions import Assumptions
from hgt_jax.inference.draws import Draw, draw_types
from hgt_jax.inference.pairs import ascent
from hgt_jax.inference.pairs.em import PairData
from hgt_jax.inference.pairs.estimate import fit_em
from hgt_jax.inference.pairs.starts import from_labels, make_starts
from hgt_jax.inference.pairs.sums import DenseSums
from hgt_jax.inference.pooled import infer
from hgt_jax.inference.prediction import log_densities
from hgt_jax.model import BlockModel, Data, History, PairELBO, Prior, Units
from hgt_jax.runtime.caching import cached_property
from hgt_jax.runtime.devices import run_once

MAX_STEPS, TOLERANCE = 200, 1e-3  # those of `fit_em`

_ADAM = optax.adam(0.1)
_GRADIENTS_PER_STEP = 20  # of SVI, between two looks at the rule for stopping
_PARTICLES_FOR_TEAMS = 16  # whose ELBO has no closed form
_DRAWS = 400  # of the types, by which held-out outcomes are predicted


class Result(NamedTuple):
    probabilities: np.ndarray  # agents × types
    log_densities: Callable[[History], np.ndarray]  # draws × rows, in the outcome's units
    elbos: list[float]  # the best so far; none for a sampler
    times: list[float] | None  # of those, by `time.perf_counter`; None if they came in one call


@dataclasses.dataclass(frozen=True, eq=False)
class Contest:
    model: BlockModel
    history: History  # to learn from
    n_starts: int
    seed: int

    @property
    def has_closed_form(self) -> bool:
        return self.history.only_pairs and self.model.family.conjugate is not None

    @cached_property
    def starts(self) -> tuple[np.ndarray, bool]:
        """Agents × types × starts, as `fit_em` would make them, and whether EM's sums are dense."""
        rng, model = np.random.default_rng(self.seed), self.model
        if not self.has_closed_form:
            labels = rng.integers(model.types, size=(self.history.n_agents, self.n_starts))
            return from_labels(labels, model.types), True
        pairs = PairData.of(model, Data.of(self.history, self._units))
        return make_starts(rng, model, pairs, self.n_starts), isinstance(pairs.sums, DenseSums)

    def em_baseline(self) -> Result:
        plain = PlainEM(self.model, Data.of(self.history, self._units))
        found = plain.climb(self.starts[0], MAX_STEPS, TOLERANCE)
        jacobian = len(self.history) * np.log(self._units.spread)
        elbos = [elbo - jacobian for elbo in found.elbos]
        return self._after_em(found.probabilities, elbos, found.times)

    def em(self) -> Result:
        model = self.model
        fit = fit_em(
            self.history,
            model.types,
            family=model.family,
            ordered=model.ordered,
            starts=self.starts[0],
            max_steps=MAX_STEPS,
            tolerance=TOLERANCE,
        )
        elbos = [*map(float, fit.elbo_trace[:-1]), float(fit.elbo)]
        return self._after_em(np.asarray(fit.type_probabilities), elbos, None)

    def svi(self) -> Result:
        """Adam on the paper's guide. The starts race as EM's do, a few gradients to a step."""
        (starts, is_dense), arguments = (
            self.starts,
            jax.device_put(self.model.arguments(self.history)),
        )
        logits, key = np.log(np.maximum(starts, 1e-30)), jax.random.key(self.seed)
        states = [
            _begin_svi(self.model, key, each, *arguments) for each in logits.transpose(2, 0, 1)
        ]
        count, informed = len(states), np.asarray(arguments[0].informed)
        points: list[Any] = [{"type_logits": each} for each in logits.transpose(2, 0, 1)]
        elbo, steps, converged = (
            np.full(count, -np.inf),
            np.zeros(count, int),
            np.zeros(count, bool),
        )
        elbos, times = [], []
        while (going := ascent.in_race(elbo, converged, steps, MAX_STEPS, is_dense)).any():
            for start in np.flatnonzero(going):
                before = _probabilities(points[start])
                states[start], point, loss = _step_svi(self.model, states[start], *arguments)
                points[start], reached = (
                    jax.device_get(point),
                    np.nan_to_num(-float(loss), nan=-np.inf),
                )
                moved = np.abs(_probabilities(points[start]) - before)[informed].sum() / 2
                gain = reached - elbo[start] - ascent.rounding_of(reached, loss.dtype)
                converged[start] = ascent.has_settled(moved, gain, TOLERANCE * informed.sum())
                elbo[start], steps[start] = reached, steps[start] + 1
                elbos.append(float(elbo.max()))
                times.append(time.perf_counter())
        best = points[elbo.argmax()]
        values = {name: best[f"{name}_point"] for name in (*self.model.family.parameters, "shares")}
        probabilities = _probabilities(best)
        return Result(probabilities, self._predictor(probabilities, lambda: values), elbos, times)

    def sampler(self) -> Result:
        model = self.model
        wanted = Assumptions(types=model.types, ordered=model.ordered, inference="sampler")
        posterior = infer(self.history, wanted.as_plain(model.family), seed=self.seed)
        return Result(posterior.summary.probabilities, posterior.log_densities, [], None)

    @cached_property
    def _units(self) -> Units:
        return self.model.family.units(self.history.outcome)

    def _after_em(self, probabilities: np.ndarray, elbos: list[float], times: Any) -> Result:
        def values() -> dict[str, np.ndarray]:
            model, units = self.model, self._units
            found = PlainEM(model, Data.of(self.history, units)).parameters_at(probabilities)
            cells = {name: matrix[model.cell_types] for name, matrix in found.items()}
            cells["theta"] = units.restore(cells["theta"])
            if "precision" in cells:
                cells["precision"] = cells["precision"] / units.spread**2
            shares = probabilities[self.history.loads() > 0].mean(0)
            return (
                cells | {name: cells[name][0] for name in model.family.shared} | {"shares": shares}
            )

        return Result(probabilities, self._predictor(probabilities, values), elbos, times)

    def _predictor(
        self, probabilities: np.ndarray, values_of: Callable[[], dict[str, np.ndarray]]
    ) -> Callable[[History], np.ndarray]:
        """At these parameters, in the outcome's units, with types drawn from the probabilities."""

        def of_rows(rows: History) -> np.ndarray:
            values = values_of()
            chances = np.where(self.history.loads()[:, None] > 0, probabilities, values["shares"])
            arrays: list[Any] = [
                {name: np.stack([value] * _DRAWS) for name, value in values.items()},
                draw_types(np.random.default_rng(self.seed), chances, _DRAWS),
                np.ones((_DRAWS, self.model.types), bool),
            ]
            prior = self.model.arguments(self.history)[1]
            return run_once(log_densities, self.model, Draw(*arrays), Data.of(rows), prior)

        return of_rows


def _probabilities(point: dict[str, Any]) -> np.ndarray:
    weights = np.exp(point["type_logits"] - point["type_logits"].max(axis=1, keepdims=True))
    return weights / weights.sum(axis=1, keepdims=True)


def _svi(model: BlockModel, key: Array, logits: Array, data: Data, prior: Prior) -> tuple[SVI, Any]:
    svi = SVI(model, model.point_guide, _ADAM, PairELBO())
    return svi, svi.init(key, data, prior, init_params={"type_logits": logits})


@jax.jit(static_argnums=0)
def _begin_svi(model: BlockModel, key: Array, logits: Array, data: Data, prior: Prior) -> Any:
    return _svi(model, key, logits, data, prior)[1]


@jax.jit(static_argnums=0)
def _step_svi(model: BlockModel, state: Any, data: Data, prior: Prior) -> tuple[Any, Any, Array]:
    """The next state, its parameters and their loss."""
    svi, _ = _svi(model, state.rng_key, jnp.zeros((len(data.informed), model.types)), data, prior)
    state = jax.lax.fori_loop(
        0, _GRADIENTS_PER_STEP, lambda _, now: svi.update(now, data, prior)[0], state
    )
    point, elbo = (
        svi.get_params(state),
        PairELBO(1 if data.members.shape[1] == 2 else _PARTICLES_FOR_TEAMS),
    )
    return state, point, elbo.loss(jax.random.key(0), point, model, model.point_guide, data, prior)
