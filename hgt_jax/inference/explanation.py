"""What the draws say of the terms: each one's share of the variation, and the types' outcomes."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array, Float

from hgt_jax.devices import run_once
from hgt_jax.inference.draws import Draw
from hgt_jax.inference.prediction import seated
from hgt_jax.model import BlockModel, Data, Prior
from hgt_jax.model.teams import PerRow
from hgt_jax.model.terms import Level

_MOST_ROWS = 4096  # that are looked at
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
    if len(data.members) > _MOST_ROWS:
        data = data.select(
            np.linspace(0, np.count_nonzero(data.weight) - 1, _MOST_ROWS).astype(int)
        )
    shares = run_once(_shares, model, draws, data, prior).astype(float)
    terms = [(term.name, term.description) for term in model.all_terms(data)]
    *found, noise = (
        Share(*names, float(share.mean()), *np.quantile(share, _INTERVAL).tolist())
        for names, share in zip([*terms, ("noise", "chance")], shares.T, strict=True)
        if names[0] != Level.name
    )
    return [*sorted(found, key=lambda share: -share.mean), noise]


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
        terms = model.all_terms(data)
        addends = {t.name: t.scale(values, prior) * t.unscaled(values, teams) for t in terms}
        outcome = model.outcome(values, teams, sum(addends.values(), jnp.zeros(())))
        try:
            mean = outcome.mean / data.trials
        except NotImplementedError:
            mean = model.family.score(outcome)
        signal, noise = variance(mean), variance(teams.rows.outcome / data.trials - mean)
        parts = jnp.stack([variance(addend) for addend in addends.values()]) + 1e-20
        return jnp.append(signal * parts / parts.sum(), noise + 1e-20) / (signal + noise + 1e-20)

    return jax.lax.map(one, draws)


def cell_outcomes(
    model: BlockModel, draws: Draw, data: Data, prior: Prior
) -> Float[np.ndarray, "draws cells"]:
    """Theta where the model has no such site: the outcome of average members of each two types."""
    first_row = data.select(np.zeros(model.n_cells, int))
    cells = first_row._replace(members=jnp.asarray(np.column_stack(model.cell_types)))
    # As an average, the pair then stands for a team of the usual size.
    as_mean = prior._replace(anchors=None, dilution=np.ones(()))  # type: ignore[arg-type]
    return run_once(_cell_outcomes, model, draws, cells, as_mean)


def _cell_outcomes(model: BlockModel, draws: Draw, cells: Data, prior: Prior) -> Array:
    unseated, every_type = model.teams(cells, prior), jnp.arange(model.types)
    terms = [term for term in model.all_terms(cells) if term.shapes_cells]
    by_agent = {"traits", *(term.name for term in terms if term.per_agent)}

    def one(draw: Draw) -> Array:
        members = (draw.types == every_type[:, None]) * cells.informed
        averaging = members / jnp.maximum(members.sum(axis=1, keepdims=True), 1)
        values = {
            name: jnp.tensordot(averaging, value, 1) if name in by_agent else value
            for name, value in draw.values.items()
        }
        teams = model.seat(values, every_type, unseated)
        linked = sum(term.scale(values, prior) * term.unscaled(values, teams) for term in terms)
        return dist.biject_to(prior.cells[model.family.theta].support)(linked)

    return jax.lax.map(one, draws)
