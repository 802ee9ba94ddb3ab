"""What the draws say of the terms: their shares of the variation, and of types and tasks."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array, Float

from hgt_jax.inference.draws import Draw
from hgt_jax.inference.prediction import seated
from hgt_jax.model import BlockModel, Data, Prior
from hgt_jax.model.teams import PerRow, Teams
from hgt_jax.model.terms import Level, Term
from hgt_jax.model.terms.base import Values
from hgt_jax.runtime.devices import run_once

_MOST_ROWS, _ROWS_PER_TASK = 2048, 128  # that are looked at
_INTERVAL = (0.05, 0.95)


class Share(NamedTuple):
    """A term's share of the outcomes' variation, with a 90% interval."""

    term: str
    description: str
    mean: float
    lower: float
    upper: float


def shares_of_variation(model: BlockModel, draws: Draw, data: Data, prior: Prior) -> list[Share]:
    """The terms from the largest share down, and then the noise."""
    return _named(run_once(_shares, model, draws, _some_rows(data), prior), model, data)


def shares_of_one_term(
    model: BlockModel, expected: Float[np.ndarray, "draws rows"], outcome: np.ndarray, data: Data
) -> list[Share]:
    """The same for plain blocks, whose expected outcomes need no compiled code."""
    signal = expected.var(1) * _varies(outcome)
    parts = np.column_stack([signal, (outcome - expected).var(1) + np.finfo(float).tiny])
    return _named(parts / parts.sum(1, keepdims=True), model, data)


def _varies(outcome: Any) -> Any:
    """Outcomes that are all equal leave nothing to explain."""
    return outcome.max() > outcome.min()


def _named(shares: Float[np.ndarray, "draws parts"], model: BlockModel, data: Data) -> list[Share]:
    terms = [(group[0].name, description) for description, group in _groups(model, data).items()]
    *found, noise = (
        Share(*names, float(share.mean()), *np.quantile(share, _INTERVAL).tolist())
        for names, share in zip([*terms, ("noise", "chance")], shares.T.astype(float), strict=True)
        if names[0] != Level.name
    )
    return [*sorted(found, key=lambda share: -share.mean), noise]


def _groups(model: BlockModel, data: Data) -> dict[str, list[Term]]:
    """The terms by what they stand for."""
    groups: dict[str, list[Term]] = {}
    for term in model.all_terms(data):
        groups.setdefault(term.description or term.name, []).append(term)
    return groups


def _some_rows(data: Data, most: int = _MOST_ROWS) -> Data:
    if len(data.members) <= most:
        return data
    last = np.flatnonzero(data.weight).max(initial=0)
    return data.select(np.linspace(0, last, most).astype(int))


def _total(terms: list[Term], values: Values, teams: Teams) -> PerRow:
    addends = (term.scale(values, teams.prior) * term.unscaled(values, teams) for term in terms)
    return sum(addends, jnp.zeros(len(teams.rows.members)))


def _shares(
    model: BlockModel, draws: Draw, data: Data, prior: Prior
) -> Float[Array, "draws parts"]:
    """Signal against noise on the outcome's scale, then the terms by their own variances."""
    unseated = model.teams(data, prior)

    def variance(by_row: PerRow) -> Array:
        centred = by_row - jnp.average(by_row, weights=data.weight)
        return jnp.average(centred**2, weights=data.weight)

    def one(draw: Draw) -> Array:
        values, teams = seated(model, draw, unseated)
        addends = [_total(group, values, teams) for group in _groups(model, data).values()]
        outcome = model.outcome(values, teams, sum(addends, jnp.zeros(())))
        try:
            mean = outcome.mean / data.trials
        except NotImplementedError:
            mean = model.family.score(outcome)
        signal, noise = variance(mean), variance(teams.rows.outcome / data.trials - mean)
        signal *= _varies(teams.rows.outcome / data.trials)
        parts = jnp.stack([variance(addend) for addend in addends]) + 1e-20
        return jnp.append(signal * parts / parts.sum(), noise + 1e-20) / (signal + noise + 1e-20)

    return jax.lax.map(one, draws)


def cell_outcomes(
    model: BlockModel, draws: Draw, data: Data, prior: Prior
) -> Float[np.ndarray, "draws cells"]:
    """Theta where the model has no such site: the outcome of average members of each two types."""
    return run_once(cell_outcomes_of, model, draws, _some_rows(data), prior)


def cell_outcomes_of(model: BlockModel, draws: Draw, data: Data, prior: Prior) -> Array:
    """`cell_outcomes` within compiled code."""
    one_per_cell = data.select(np.zeros(model.n_cells, int))
    one_per_cell = one_per_cell._replace(members=jnp.asarray(np.column_stack(model.cell_types)))
    # As an average, each pair then stands for a team of the usual size.
    pairs = model.teams(one_per_cell, prior._replace(anchors=None, dilution=jnp.ones(())))
    seen, every_type = model.teams(data, prior), jnp.arange(model.types)
    usual = data.weight * (seen.rows.sizes == prior.usual_size) + 1e-6 * data.weight
    shaping = [term for term in model.all_terms(data) if term.shapes_cells]
    others = [term for term in model.all_terms(data) if not term.shapes_cells]
    by_agent = model.agent_sites(data)

    def one(draw: Draw) -> Array:
        rest = jnp.average(_total(others, *seated(model, draw, seen)), weights=usual)
        members = (draw.types == every_type[:, None]) * data.informed
        averaging = members / jnp.maximum(members.sum(axis=1, keepdims=True), 1)
        values = {
            name: jnp.tensordot(averaging, value, 1) if name in by_agent else value
            for name, value in draw.values.items()
        }
        linked = _total(shaping, values, model.seat(values, every_type, pairs)) + jnp.nan_to_num(
            rest
        )
        if prior.ends is not None:
            return model.outcome(values, pairs, linked).mean
        return dist.biject_to(prior.cells[model.family.theta].support)(linked)

    return jax.lax.map(one, draws)


def task_levels(
    model: BlockModel, draws: Draw, data: Data, prior: Prior
) -> Float[np.ndarray, "draws tasks"]:
    """How far the teams seen would lie above their average if all had this task, by every term."""
    return run_once(_task_levels, model, draws, _some_rows(data, _ROWS_PER_TASK), prior)


def _task_levels(model: BlockModel, draws: Draw, data: Data, prior: Prior) -> Array:
    weight = data.weight / jnp.maximum(data.weight.sum(), 1e-20)

    def on_task(task: Array) -> Array:
        teams = model.teams(data._replace(task=jnp.full_like(data.task, task)), prior)
        return jax.lax.map(
            lambda draw: weight @ model.predictor(*seated(model, draw, teams)), draws
        )

    levels = jax.lax.map(on_task, jnp.arange(len(data.task_weight)))
    return (levels - data.task_weight @ levels).T
