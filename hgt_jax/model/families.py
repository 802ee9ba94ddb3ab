"""Outcome families: how an outcome is distributed, given its pair's parameters."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Collection, Mapping
from operator import attrgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array
from numpyro.distributions import constraints
from numpyro.distributions.transforms import SoftplusTransform

from hgt_jax.errors import InputError
from hgt_jax.model.conjugate import BetaBinomial, Conjugate, GammaPoisson, NormalGamma
from hgt_jax.model.data import Units
from hgt_jax.model.distributions import Tweedie
from hgt_jax.runtime.caching import cached_property

Priors = Mapping[str, dist.Distribution]

RENAMED = "_of_family"  # ends the site of a parameter whose own name the model needs


class Facts(NamedTuple):
    """What lets the package treat a family better than a distribution that it knows nothing of."""

    built_in: bool = False  # its priors are defaults, which a hierarchy may replace
    is_chance: bool = False  # expected outcomes are probabilities
    counts_trials: bool = False
    counts_events: bool = False  # the variance grows with the mean, without limit
    adds_amounts: bool = False  # likewise, but outcomes have units, such as money
    measures: bool = False  # theta is a location, and a parameter "precision" sets the noise
    has_normal_noise: bool = False  # with one precision for all cells
    # From the parameters, where the noise is Student-t with one precision for all cells.
    degrees_of_freedom: Callable[[Mapping[str, Array]], Array | float] | None = None
    largest_count: float = np.inf  # per row, whose log density float32 still resolves


@dataclasses.dataclass(frozen=True, eq=False)
class Family:
    """Any NumPyro distribution as a model of outcomes.

    Attributes:
        name: What results call it.
        likelihood: Takes each parameter by name and returns the outcome's distribution.
        priors: A scalar prior per parameter, or a function from the mean outcome to those.
            The first parameter is theta. The model's terms add to it, on the scale that its
            prior's support implies: logit for (0, 1), log for positive numbers.
        shared: The parameters that have one value for all type pairs.
        score: What to maximise, as a function of the outcome's distribution.

    >>> waits = Family(
    ...     "waits",
    ...     lambda mean, shape: dist.Gamma(shape, shape / mean),
    ...     {"mean": dist.LogNormal(0.0, 2.0), "shape": dist.LogNormal(1.0, 1.0)},
    ...     score=lambda outcome: -outcome.mean - outcome.variance**0.5,
    ... )
    >>> waits.theta
    'mean'
    """

    name: str
    likelihood: Callable[..., dist.Distribution]
    priors: Priors | Callable[[float], Priors]
    shared: tuple[str, ...] = ()
    score: Callable[[dist.Distribution], Array] = attrgetter("mean")

    def __post_init__(self) -> None:
        names = list(self.priors_for(0.5))
        if not names or not set(self.shared) <= set(names[1:]):
            raise InputError(
                f"Family {self.name!r} needs a prior for theta, and `shared` may name only the "
                f"parameters after it. It has priors for {names} and shares {list(self.shared)}."
            )
        self._check_shapes()

    def _check_shapes(self) -> None:
        """Try the likelihood once, so that a mistake is named here and not deep in a fit."""
        priors = self.priors_for(0.5)
        for name, prior in priors.items():
            if not isinstance(prior, dist.Distribution) or prior.shape() != ():
                found = f"shape {prior.shape()}" if hasattr(prior, "support") else repr(prior)
                raise InputError(
                    f'Family {self.name!r}: the prior of "{name}" must be a NumPyro distribution '
                    f"of one number, not {found}. The model repeats it for each pair of types."
                )
        try:
            inspect.signature(self.likelihood).bind(**priors)
        except TypeError as error:
            raise InputError(
                f"Family {self.name!r}: the likelihood must take exactly the parameters that have "
                f"priors, {list(priors)}, but: {error}. Give both the same names."
            ) from None
        outcome = self._example()
        if not isinstance(outcome, dist.Distribution) or outcome.shape() != ():
            found = f"shape {outcome.shape()}" if hasattr(outcome, "support") else repr(outcome)
            raise InputError(
                f"Family {self.name!r}: given one number for each of {list(priors)}, the "
                f"likelihood must return a NumPyro distribution of one outcome, not {found}."
            )

    def _example(self) -> dist.Distribution:
        """The outcome's distribution at some value of each parameter."""
        priors = self.priors_for(0.5)
        return self.likelihood(
            **{name: dist.biject_to(prior.support)(jnp.zeros(())) for name, prior in priors.items()}
        )

    @property
    def theta(self) -> str:
        return self.parameters[0]

    @property
    def conjugate(self) -> Conjugate | None:
        """The closed forms, if there are any."""
        return None

    @property
    def facts(self) -> Facts:
        """What the package knows of this family; of a user's own, nothing."""
        return Facts()

    def units(self, outcome: np.ndarray) -> Units:
        """The units in which the model sees these outcomes."""
        return Units()

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        """Their names, with theta's first."""
        return tuple(self.priors_for(0.5))

    @property
    def own_names(self) -> tuple[str, ...]:
        """Of the parameters, as the user gave them; see `apart_from`."""
        return tuple(name.removesuffix(RENAMED) for name in self.parameters)

    def apart_from(self, names: Collection[str]) -> "Family":
        """The same family, in which a parameter with one of these names has a site of another."""
        taken = tuple(name for name in self.parameters if name in names)
        return _renamed(self, taken) if taken else self

    def priors_for(self, mean_outcome: Any) -> Priors:
        return self.priors(mean_outcome) if callable(self.priors) else self.priors

    def distribution(self, parameters: Mapping[str, Array], trials: Array) -> dist.Distribution:
        return self.likelihood(**parameters)

    def refuses(self, outcome: np.ndarray, trials: np.ndarray) -> tuple[np.ndarray, str]:
        """Which outcomes this family cannot have, and in words what it can."""
        support = self._example().support
        return ~np.asarray(support(outcome)) | np.isinf(outcome), f"in {support}"


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class _BuiltIn(Family):
    support: constraints.Constraint
    in_words: str
    closed_form: Conjugate | None = None
    known: Facts = Facts()  # noqa: RUF009

    def __post_init__(self) -> None:
        """Nothing to check, and importing the package must not start JAX's backend."""

    def __repr__(self) -> str:
        return f"as_family({self.name!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        return as_family, (self.name,)

    def apart_from(self, names: Collection[str]) -> Family:
        return self

    @property
    def theta(self) -> str:
        return "theta"

    @property
    def conjugate(self) -> Conjugate | None:
        return self.closed_form

    @property
    def facts(self) -> Facts:
        return self.known._replace(built_in=True)

    def units(self, outcome: np.ndarray) -> Units:
        if self.known.adds_amounts and outcome.any():
            return Units(spread=float(outcome.mean()))
        return Units.of(outcome) if self.support is constraints.real else Units()

    def distribution(self, parameters: Mapping[str, Array], trials: Array) -> dist.Distribution:
        given = {"trials": trials} if self.known.counts_trials else {}
        return self.likelihood(**parameters, **given)

    def refuses(self, outcome: np.ndarray, trials: np.ndarray) -> tuple[np.ndarray, str]:
        refused = ~np.asarray(self.support(outcome)) | np.isinf(outcome)
        return refused | (self.known.counts_trials & (outcome > trials)), self.in_words


@dataclasses.dataclass(frozen=True)
class _Renamed:
    """A family's likelihood and priors, by the names of their sites. Closures would not pickle."""

    family: Family
    taken: tuple[str, ...]

    def site(self, name: str) -> str:
        return name + RENAMED if name in self.taken else name

    def likelihood(self, **sites: Array) -> dist.Distribution:
        names = self.family.parameters
        return self.family.likelihood(**{name: sites[self.site(name)] for name in names})

    def priors(self, mean: float) -> Priors:
        return {self.site(name): prior for name, prior in self.family.priors_for(mean).items()}


@functools.cache
def _renamed(family: Family, taken: tuple[str, ...]) -> Family:
    sites = _Renamed(family, taken)
    priors = sites.priors if callable(family.priors) else sites.priors(0.5)
    with jax.ensure_compile_time_eval():
        shared = tuple(map(sites.site, family.shared))
        return Family(family.name, sites.likelihood, priors, shared, family.score)


def _rate_priors(mean: Any) -> Priors:
    """Uniform, unless successes or failures are rare. Leaning more makes intervals too narrow."""
    arrays, beta = (jnp, dist.Beta) if isinstance(mean, jax.Array) else (np, _beta)
    odds = arrays.clip(mean, 1e-3, 1 - 1e-3) / arrays.clip(1 - mean, 1e-3, 1 - 1e-3)
    return {"theta": beta(arrays.maximum(odds / 4, 1.0), arrays.maximum(1 / odds / 4, 1.0))}


@functools.lru_cache(maxsize=1)
def _beta(successes: float, failures: float) -> dist.Beta:
    """Making one takes a millisecond, and a simulation asks for the same one in every batch."""
    with jax.ensure_compile_time_eval():  # so that no tracer is kept
        return dist.Beta(successes, failures)


def _count_priors(mean: Any) -> Priors:
    arrays = jnp if isinstance(mean, jax.Array) else np
    return {"theta": dist.Gamma(1.0, 1 / arrays.maximum(mean, 1e-3))}


def _dispersed_count_priors(mean: Any) -> Priors:
    arrays = jnp if isinstance(mean, jax.Array) else np
    theta = dist.LogNormal(arrays.log(arrays.maximum(mean, 1e-3)) - 1, 2.0)
    return {"theta": theta, "concentration": dist.LogNormal(0.0, 2.0)}


def _amount_priors(mean: Any) -> Priors:
    """The link is straight for large amounts. A log would make a large deal's worth explode."""
    arrays = jnp if isinstance(mean, jax.Array) else np
    theta = dist.TransformedDistribution(dist.Normal(mean - 0.5, mean), SoftplusTransform())
    return {"theta": theta, "dispersion": dist.LogNormal(0.5 + arrays.log(mean) / 2, 1.5)}


def _location_priors(mean: float) -> Priors:
    return {"theta": dist.Normal(0.0, 1.0), "precision": dist.Gamma(0.5, 0.05)}


def _gaussian(name: str, shared: bool) -> Family:
    return _BuiltIn(
        name,
        lambda theta, precision: dist.Normal(theta, jax.lax.rsqrt(precision)),
        _location_priors,
        ("precision",) if shared else (),
        support=constraints.real,
        in_words="a finite number",
        closed_form=NormalGamma(shared),
        known=Facts(measures=True, has_normal_noise=shared),
    )


_ALL = (
    _BuiltIn(
        "bernoulli",
        lambda theta: dist.Bernoulli(theta),
        _rate_priors,
        support=constraints.boolean,
        in_words="0 or 1 (no or yes)",
        closed_form=BetaBinomial(),
        known=Facts(is_chance=True),
    ),
    _BuiltIn(
        "binomial",
        lambda theta, trials: dist.Binomial(jnp.asarray(trials).astype(int), theta),
        _rate_priors,
        support=constraints.nonnegative_integer,
        in_words="a whole number from 0 to the number of trials",
        closed_form=BetaBinomial(),
        known=Facts(is_chance=True, counts_trials=True, largest_count=1e4),
    ),
    _gaussian("gaussian", shared=True),
    _gaussian("gaussian-per-cell", shared=False),
    _BuiltIn(
        "student-t",
        # At least 2 degrees of freedom, so that the expected outcome exists.
        lambda theta, precision, tails: dist.StudentT(2 + tails, theta, jax.lax.rsqrt(precision)),
        lambda mean: {**_location_priors(mean), "tails": dist.LogNormal(1.0, 1.0)},
        ("precision", "tails"),
        score=attrgetter("loc"),
        support=constraints.real,
        in_words="a finite number",
        known=Facts(measures=True, degrees_of_freedom=lambda values: 2 + values["tails"]),
    ),
    # Very heavy tails make theta a typical outcome and not the mean, which is what adds up.
    # With 8 degrees of freedom, errors in the data are shrugged off and large outcomes still count.
    _BuiltIn(
        "student-t-8",
        lambda theta, precision: dist.StudentT(8.0, theta, jax.lax.rsqrt(precision)),
        _location_priors,
        ("precision",),
        score=attrgetter("loc"),
        support=constraints.real,
        in_words="a finite number",
        known=Facts(measures=True, degrees_of_freedom=lambda _: 8.0),
    ),
    _BuiltIn(
        "poisson",
        lambda theta: dist.Poisson(theta),
        _count_priors,
        support=constraints.nonnegative_integer,
        in_words="a whole number, 0 or more",
        closed_form=GammaPoisson(),
        known=Facts(counts_events=True, largest_count=1e3),
    ),
    _BuiltIn(
        "negative-binomial",
        lambda theta, concentration: dist.NegativeBinomial2(theta, concentration),
        _dispersed_count_priors,
        ("concentration",),
        support=constraints.nonnegative_integer,
        in_words="a whole number, 0 or more",
        known=Facts(counts_events=True),
    ),
    _BuiltIn(
        "tweedie",
        lambda theta, dispersion: Tweedie(theta, dispersion),
        _amount_priors,
        ("dispersion",),
        support=constraints.nonnegative,
        in_words="0 or more",
        known=Facts(adds_amounts=True),
    ),
)
FAMILIES: Mapping[str, Family] = {family.name: family for family in _ALL}
_SYNONYMS = {"binary": "bernoulli", "normal": "gaussian", "t": "student-t"}


def as_family(family: str | Family) -> Family:
    """Look a family up by name."""
    if isinstance(family, Family):
        return family
    name = str(family).lower().replace("_", "-")
    if (found := FAMILIES.get(_SYNONYMS.get(name, name))) is None:
        raise InputError(f'There is no family "{family}". Choose from {", ".join(FAMILIES)}.')
    return found
