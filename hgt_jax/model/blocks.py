"""The weighted stochastic block model in NumPyro, grown to teams, with its mean-field guides."""

import dataclasses
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array, Float, Int
from numpyro import handlers

from hgt_jax.model.budget import Budget
from hgt_jax.model.cells import Cells
from hgt_jax.model.checks import check_history, check_outcomes
from hgt_jax.model.data import Data
from hgt_jax.model.distributions import ClippedNormal
from hgt_jax.model.families import Family, as_family
from hgt_jax.model.history import History
from hgt_jax.model.parameters import parameter
from hgt_jax.model.prior import IMPOSSIBLE, SHARE_CONCENTRATION, Prior, in_own_units, make_prior
from hgt_jax.model.teams import PerRow, Rows, Teams
from hgt_jax.model.terms import BUDGET_SITES, MODEL_NAMES, AgentSlopes, Level, Slopes, Term, Theta
from hgt_jax.model.terms.base import Values, standard_normal
from hgt_jax.model.terms.checks import as_terms, check_term
from hgt_jax.runtime.traces import TRACING

_FIRST_LOG_DOUBT = -2.5  # of a guide, in widths of the prior
_NUDGE = 0.3  # of a term's first point, likewise
_ROWS_TO_TRY = 16  # a term on


@dataclasses.dataclass(frozen=True)
class BlockModel:
    """The NumPyro model: call it with `*model.arguments(history)`. `jit` takes it as static.

        shares ~ Dirichlet,   type of each agent ~ Categorical(shares),
        outcome of a team ~ family(link⁻¹(sum of the terms)).

    With no `terms` it is the paper's model, where the sum is link(theta) of the two members'
    types; a larger team takes the mean over each two members. Parameters are stored once per
    *cell*, which is a pair of types. `theta[model.cell_of]` is the paper's matrix.

    Args:
        family: Of the outcomes: a name, or a `Family`.
        types: The number of types.
        ordered: Whether roles differ, so that theta need not be symmetric.
        terms: `Term`s of your own, to add to theta. Covariates join whenever the data have them.

    >>> BlockModel("bernoulli", types=2).cell_of.tolist()
    [[0, 1], [1, 2]]
    """

    family: Family
    types: int
    ordered: bool = False
    terms: tuple[Term, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "terms", tuple(self.terms))
        taken = MODEL_NAMES.union(*(term.sites for term in self.terms))
        object.__setattr__(self, "family", as_family(self.family).apart_from(taken))

    @property
    def cells(self) -> Cells:
        return Cells(self.types, self.ordered)

    @property
    def cell_types(self) -> tuple[np.ndarray, np.ndarray]:
        """The two types of each cell."""
        return self.cells.ends

    @property
    def n_cells(self) -> int:
        return self.cells.size

    @property
    def cell_of(self) -> Int[np.ndarray, "types types"]:
        return self.cells.of_types

    def __call__(self, data: Data, prior: Prior) -> Array:
        teams = self.teams(data, prior)
        values = self.sample_values(teams)
        with numpyro.plate("agents", len(data.informed)), handlers.mask(mask=data.informed):
            logits = self.type_logits(values, data, prior)
            # `PairELBO` finds the teams here, whatever a larger model's own arguments are.
            for_elbo: Any = {"block_model": (teams.rows.members, data.informed, prior.hints)}
            types = numpyro.sample("types", dist.Categorical(logits=logits), infer=for_elbo)
            numpyro.factor("hints", jnp.asarray(prior.hints)[jnp.arange(len(logits)), types])
        teams = self.seat(values, types, teams)
        # Named, so that the ELBO can put other types in their place.
        teams = teams.seated(types=numpyro.deterministic("seat_types", teams.seats["types"]))
        with (
            numpyro.plate("pairs", len(data.members)),
            handlers.mask(mask=data.weight > 0),
            handlers.scale(scale=jnp.maximum(data.weight, 1e-30)),
        ):
            return numpyro.sample("outcome", self.outcome(values, teams), obs=data.outcome)

    def arguments(self, history: History) -> tuple[Data, Prior]:
        """What the model and its guides take.

        Args:
            history: The teams, with outcomes in their own units. Those with no outcome are left
                out. If none has one, all are kept, for the model to draw their outcomes.

        Returns:
            The data and the prior.

        >>> data, prior = BlockModel("bernoulli", 2).arguments(History.of([0, 1], [1, 2], [1, 0]))
        >>> data.members.shape
        (2, 2)
        """
        check_history(history)
        check_outcomes(history, self.family)
        known = history.known()
        data = Data.of(known)
        prior = make_prior(self.family, self.cells, data)
        if self.family.facts.measures:
            prior = in_own_units(prior, self.family, self.family.units(known.outcome))
        # Scales are then in the outcome's units, so they mean the same with any other history.
        prior = prior._replace(term_unit=cast(Array, np.ones(())), scale_unit=prior.term_unit)
        if len(history) and not len(known):
            data = Data.of(history)._replace(outcome=None)
        self.check_terms(data, prior)
        return data, prior

    def check_terms(self, data: Data, prior: Prior) -> None:
        """Refuse a user's term that is not what it declares."""
        own = [term for term in self.terms if not type(term).__module__.startswith("hgt_jax.")]
        for term in as_terms(own) if len(data.members) else ():
            few = self.teams(data.select(slice(_ROWS_TO_TRY)), prior)
            check_term(term, self.unknowns(data), few)

    def all_terms(self, data: Data) -> tuple[Term, ...]:
        """Every addend of the predictor, for these data."""
        terms = self.terms
        if not any(isinstance(term, Theta | Level) for term in terms):
            terms = (Theta(self.family.theta), *terms)
        if data.covariates.shape[1]:
            terms += (Slopes(),)
        if data.agent_covariates.shape[1] and not any(isinstance(t, AgentSlopes) for t in terms):
            terms += (AgentSlopes(2 if self.ordered else 1),)
        return terms

    def budget(self, data: Data) -> Budget:
        return Budget.of(self.all_terms(data), self.family)

    def unknowns(self, data: Data) -> dict[str, tuple[int, ...]]:
        """The name and shape of each unknown that the terms give every agent."""
        return {n: shape for term in self.all_terms(data) for n, shape in term.unknowns.items()}

    def agent_sites(self, data: Data) -> list[str]:
        """The sites with a value for each agent, besides its type: all standard normal."""
        coefficients = [term.name for term in self.all_terms(data) if term.per_agent]
        return [*coefficients, *self.unknowns(data)]

    def teams(self, data: Data, prior: Prior) -> Teams:
        """The data's rows, with nobody seated yet."""
        return Teams(Rows.of(data, prior), data, prior, self.cells, {})

    def sample_values(self, teams: Teams) -> dict[str, Array]:
        """The sites of every unknown but the types."""
        values: dict[str, Array] = {}
        for term in self.all_terms(teams.data):
            values |= term.sample(teams)
        for name, belief in teams.prior.cells.items():
            if name != self.family.theta:
                shape = () if name in self.family.shared else (self.n_cells,)
                values[name] = numpyro.sample(name, belief.expand(shape).to_event())
        values |= self.budget(teams.data).sample(values, teams.prior)
        shares = dist.Dirichlet(jnp.full(self.types, SHARE_CONCENTRATION))
        values["shares"] = numpyro.sample("shares", shares)
        if features := teams.data.agent_covariates.shape[1]:
            values["type_slopes"] = standard_normal("type_slopes", features, self.types)
        return values

    def seat(self, values: Values, types: Int[Array, " agents"], teams: Teams) -> Teams:
        """The teams, with each member's own unknowns in its place."""
        by_agent = {name: values[name] for name in self.agent_sites(teams.data)} | {"types": types}
        members = teams.rows.members
        return teams.seated(**{name: jnp.asarray(each)[members] for name, each in by_agent.items()})

    def type_logits(self, values: Values, data: Data, prior: Prior) -> Float[Array, "agents types"]:
        """Log odds of each agent's type, before hints and outcomes."""
        logits = jnp.log(jnp.maximum(values["shares"], 1e-30))
        if "type_slopes" in values:
            logits += data.agent_covariates @ values["type_slopes"]
        logits = jnp.where(prior.active, logits, IMPOSSIBLE)
        return jnp.broadcast_to(logits, (len(data.informed), self.types))

    def predictor(self, values: Values, teams: Teams, reading: str | None = None) -> PerRow:
        """The sum of the terms; of those alone that depend on `reading`, if that is given."""
        addends = [
            term.scale(values, teams.prior) * term.unscaled(values, teams)
            for term in self.all_terms(teams.data)
            if reading is None or reading in term.inputs
        ]
        return sum(addends, jnp.zeros(len(teams.rows.members)))

    def outcome(
        self, values: Values, teams: Teams, predictor: PerRow | None = None
    ) -> dist.Distribution:
        """The distribution of each row's outcome, at this predictor or at the terms' sum."""
        family, rows, parameters = self.family, teams.rows, {}
        is_paper = len(self.all_terms(teams.data)) == 1 and rows.members.shape[1] == 2
        for name, belief in teams.prior.cells.items():
            inverse_link = dist.biject_to(belief.support)
            if name in family.shared:
                parameters[name] = values[name]
            elif name == family.theta and not (is_paper and predictor is None):
                linked = self.predictor(values, teams) if predictor is None else predictor
                parameters[name] = inverse_link(linked)
            elif rows.members.shape[1] == 2:  # exact even on the edge of the parameter's range
                parameters[name] = jnp.asarray(values[name])[teams.cell_of_mates()[:, 0]]
            else:
                linked = teams.mean_over_mates(inverse_link.inv(jnp.asarray(values[name])))
                parameters[name] = inverse_link(linked)
        if family.facts.measures and rows.amplitude is not None:
            parameters["precision"] = parameters["precision"] / rows.amplitude**2
        if (ends := teams.prior.ends) is not None:
            return ClippedNormal(parameters["theta"], parameters["precision"] ** -0.5, *ends)
        return family.distribution(parameters, rows.trials)

    def guide(self, data: Data, prior: Prior) -> None:
        """Mean field: a Normal per unconstrained number, and a Categorical per agent."""
        for name, site in self.continuous_sites(data, prior).items():
            constrain, width = dist.biject_to(site["fn"].support), _width(site)
            centre = constrain.inv(site["value"])
            log_width = jnp.log(width) + jnp.zeros_like(centre)
            loc = parameter(f"{name}_loc", centre, width)
            log_scale = parameter(f"{name}_log_scale", log_width, offset=_FIRST_LOG_DOUBT)
            normal = dist.Normal(loc, jnp.exp(log_scale)).to_event()
            if not _is_real(site["fn"]):
                normal = dist.TransformedDistribution(normal, constrain)
            numpyro.sample(name, normal)
        self._guide_types(data)

    def point_guide(self, data: Data, prior: Prior) -> None:
        """The paper's guide: a point per parameter, and a Categorical per agent."""
        rng = np.random.default_rng(0)
        for name, site in self.continuous_sites(data, prior).items():
            belief, centre = site["fn"], site["value"]
            is_estimate = name in ("shares", *self.family.parameters)  # terms keep their priors
            if name in BUDGET_SITES:  # their density has no peak but at 0
                point = centre
            elif _is_real(belief) and (name == self.family.theta or not is_estimate):
                # A term is a product of its sites, so all of them at 0 would have no gradient.
                nudge = 0 if is_estimate else _NUDGE * rng.normal(size=jnp.shape(centre))
                point = parameter(f"{name}_point", centre, _width(site), nudge)
            else:
                point = numpyro.param(f"{name}_point", centre, constraint=belief.support)
            estimate = dist.Delta(point, event_dim=jnp.ndim(point))
            numpyro.sample(name, estimate, infer={"is_estimate": is_estimate})
        self._guide_types(data)

    def continuous_sites(self, data: Data, prior: Prior) -> dict[str, Any]:
        """NumPyro's sites of all unknowns but the types, each set to a central value."""

        def central(site: dict[str, Any]) -> Array | None:
            if site["type"] != "sample" or site["is_observed"]:
                return None
            if site["name"] == "types":
                return jnp.zeros(len(data.informed), int)
            if site["name"] == "outcome":  # which `Predictive` leaves open
                return jnp.zeros(len(data.members))
            return _central_value(site["fn"])

        with TRACING, handlers.block():
            trace = handlers.trace(handlers.substitute(self, substitute_fn=central))
            sites = trace.get_trace(data, prior)
        others = "types", "outcome"
        return {
            name: site
            for name, site in sites.items()
            if site["type"] == "sample" and not site["is_observed"] and name not in others
        }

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
    some_value = constrain(jnp.zeros(constrain.inverse_shape(belief.shape())))
    return jax.lax.stop_gradient(_moment(belief, "mean", some_value))


def _width(site: dict[str, Any]) -> Array | float:
    """A site whose prior hangs on other unknowns says itself how wide it is."""
    return site["infer"]["width"] if "width" in site["infer"] else typical_width(site["fn"])


def typical_width(belief: dist.Distribution) -> Array | float:
    """How far a site's unconstrained value may plausibly lie from its central value."""
    return jnp.sqrt(_moment(belief, "variance", jnp.ones(()))) if _is_real(belief) else 1.0
