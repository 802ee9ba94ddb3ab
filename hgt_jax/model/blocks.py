"""The weighted stochastic block model in NumPyro, with its mean-field guides."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array, Float, Int
from numpyro import handlers

from hgt_jax.model.data import Data
from hgt_jax.model.families import Family, as_family
from hgt_jax.model.history import History
from hgt_jax.model.prior import IMPOSSIBLE, SHARE_CONCENTRATION, Prior, make_prior
from hgt_jax.model.terms import Terms, addends, type_tilt

Values = Mapping[str, Array]


@dataclasses.dataclass(frozen=True)
class BlockModel:
    """The model: call it with `*model.arguments(history)`. `jit` takes it as static.

        shares ~ Dirichlet,   type of i ~ Categorical(shares),
        outcome of (i, j) ~ family(link⁻¹(link(theta[type of i, type of j]) + terms)).

    Parameters are stored once per *cell*: an unordered pair of types, or an ordered one if
    `ordered`. `theta[model.cell_of]` is the paper's matrix.
    """

    family: Family
    types: int
    ordered: bool = False
    terms: Terms = Terms()  # noqa: RUF009

    def __post_init__(self) -> None:
        object.__setattr__(self, "family", as_family(self.family))

    @property
    def cell_types(self) -> tuple[np.ndarray, np.ndarray]:
        """The two types of each cell."""
        types = np.arange(self.types)
        first, second = np.nonzero((types[:, None] <= types) | self.ordered)
        return first, second

    @property
    def n_cells(self) -> int:
        return len(self.cell_types[0])

    @property
    def cell_of(self) -> Int[np.ndarray, "types types"]:
        first, second = self.cell_types
        cells = np.zeros((self.types, self.types), np.int32)
        cells[second, first] = np.arange(len(first))
        cells[first, second] = np.arange(len(first))
        return cells

    def __call__(self, data: Data, prior: Prior) -> Array:
        cells = {
            name: numpyro.sample(name, self._over_cells(name, belief))
            for name, belief in prior.cells.items()
        }
        shares = numpyro.sample("shares", dist.Dirichlet(jnp.full(self.types, SHARE_CONCENTRATION)))
        logits = self.type_logits(shares, data, prior)
        offset = self.offset(data, prior)
        with numpyro.plate("agents", len(data.informed)), handlers.mask(mask=data.informed):
            types = numpyro.sample("types", dist.Categorical(logits=logits))
            numpyro.factor("hints", jnp.asarray(prior.hints)[jnp.arange(len(logits)), types])
        # Named, so that the ELBO can put all types in their place.
        first = numpyro.deterministic("first_type", jnp.asarray(types)[..., data.first])
        second = numpyro.deterministic("second_type", jnp.asarray(types)[..., data.second])
        outcome = self.outcome(cells, prior, first, second, offset, data.trials)
        with (
            numpyro.plate("pairs", len(data.first)),
            handlers.mask(mask=data.weight > 0),
            handlers.scale(scale=jnp.maximum(data.weight, 1e-30)),
        ):
            return numpyro.sample("outcome", outcome, obs=data.outcome)

    def arguments(self, history: History) -> tuple[Data, Prior]:
        """What the model and its guides take, for a history's outcomes in their own units."""
        data = Data.of(history.known())
        return data, make_prior(self, data)

    def type_logits(self, shares: Array, data: Data, prior: Prior) -> Float[Array, "agents types"]:
        """Log odds of each agent's type, before hints and outcomes."""
        logits = jnp.log(jnp.maximum(shares, 1e-30)) + type_tilt(data, self.types)
        return jnp.where(prior.active, logits, IMPOSSIBLE)

    def offset(self, data: Data, prior: Prior) -> Float[Array, " rows"] | None:
        """The sum of the terms, or None for plain blocks."""
        found = addends(self.terms, data, self.ordered)
        return prior.term_unit * sum(found) if found else None

    def outcome(
        self,
        values: Values,
        prior: Prior,
        first_type: Array,
        second_type: Array,
        offset: Array | None,
        trials: Array,
    ) -> dist.Distribution:
        """The distribution of outcomes for these types. All arrays broadcast."""
        cell = jnp.asarray(self.cell_of)[first_type, second_type]
        parameters = {
            name: values[name] if name in self.family.shared else jnp.asarray(values[name])[cell]
            for name in prior.cells
        }
        if offset is not None:
            theta = self.family.theta
            link = dist.biject_to(prior.cells[theta].support)
            parameters[theta] = link(link.inv(jnp.asarray(values[theta]))[cell] + offset)
        return self.family.distribution(parameters, trials)

    def guide(self, data: Data, prior: Prior) -> None:
        """Mean field: a Normal per unconstrained number, and a Categorical per agent."""
        for name, site in self.continuous_sites(data, prior).items():
            constrain, width = dist.biject_to(site["fn"].support), typical_width(site["fn"])
            centre = constrain.inv(site["value"])
            loc = centre + width * numpyro.param(f"{name}_loc", jnp.zeros_like(centre))
            log_scale = numpyro.param(f"{name}_log_scale", jnp.full_like(centre, -2.5))
            normal = dist.Normal(loc, width * jnp.exp(log_scale)).to_event()
            if not _is_real(site["fn"]):
                normal = dist.TransformedDistribution(normal, constrain)
            numpyro.sample(name, normal)
        self._guide_types(data)

    def point_guide(self, data: Data, prior: Prior) -> None:
        """The paper's guide: a point per parameter, and a Categorical per agent."""
        for name, site in self.continuous_sites(data, prior).items():
            point = numpyro.param(f"{name}_point", site["value"], constraint=site["fn"].support)
            numpyro.sample(name, dist.Delta(point, event_dim=jnp.ndim(point)))
        self._guide_types(data)

    def continuous_sites(self, data: Data, prior: Prior) -> dict[str, Any]:
        """NumPyro's sites of all unknowns but the types, each set to a central value."""

        def central(site: dict[str, Any]) -> Array | None:
            if site["type"] != "sample" or site["is_observed"]:
                return None
            if site["name"] == "types":
                return jnp.zeros(len(data.informed), int)
            return _central_value(site["fn"])

        with handlers.block():
            trace = handlers.trace(handlers.substitute(self, substitute_fn=central))
            sites = trace.get_trace(data, prior)
        return {
            name: site
            for name, site in sites.items()
            if site["type"] == "sample" and not site["is_observed"] and name != "types"
        }

    def _over_cells(self, name: str, belief: dist.Distribution) -> dist.Distribution:
        return belief if name in self.family.shared else belief.expand([self.n_cells]).to_event()

    def _guide_types(self, data: Data) -> None:
        logits = numpyro.param("type_logits", jnp.zeros((len(data.informed), self.types)))
        with numpyro.plate("agents", len(data.informed)), handlers.mask(mask=data.informed):
            numpyro.sample("types", dist.Categorical(logits=logits))


def _is_real(belief: dist.Distribution) -> bool:
    support = belief.support
    return getattr(support, "base_constraint", support) is dist.constraints.real


def _moment(belief: dist.Distribution, name: str, otherwise: Array) -> Array:
    try:
        value = getattr(belief, name)
    except NotImplementedError:
        return otherwise
    return jnp.where(jnp.isfinite(value), value, otherwise)


def _central_value(belief: dist.Distribution) -> Array:
    constrain = dist.biject_to(belief.support)
    inside = constrain(jnp.zeros(constrain.inverse_shape(belief.shape())))
    return jax.lax.stop_gradient(_moment(belief, "mean", inside))


def typical_width(belief: dist.Distribution) -> Array | float:
    """How far a site's unconstrained value may plausibly lie from its central value."""
    return jnp.sqrt(_moment(belief, "variance", jnp.ones(()))) if _is_real(belief) else 1.0
