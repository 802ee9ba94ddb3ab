"""Outcome families: how an outcome is distributed, given its pair's parameters."""

import dataclasses
from collections.abc import Callable, Mapping
from operator import attrgetter

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array
from numpyro.distributions import constraints

from hgt_jax.errors import InputError
from hgt_jax.model.conjugate import BetaBinomial, Conjugate, GammaPoisson, NormalGamma
from hgt_jax.model.data import Units

Priors = Mapping[str, dist.Distribution]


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

    @property
    def theta(self) -> str:
        return next(iter(self.priors_for(0.5)))

    @property
    def conjugate(self) -> Conjugate | None:
        """The closed forms, if there are any."""
        return None

    def units(self, outcome: np.ndarray) -> Units:
        """The units in which the model sees these outcomes."""
        return Units()

    def priors_for(self, mean_outcome: float) -> Priors:
        return self.priors(mean_outcome) if callable(self.priors) else self.priors

    def distribution(self, parameters: Mapping[str, Array], trials: Array) -> dist.Distribution:
        return self.likelihood(**parameters)

    def refuses(self, outcome: np.ndarray, trials: np.ndarray) -> tuple[np.ndarray, str]:
        """Which outcomes this family cannot have, and in words what it can."""
        inside = {
            name: dist.biject_to(prior.support)(jnp.zeros(()))
            for name, prior in self.priors_for(0.5).items()
        }
        support = self.likelihood(**inside).support
        return ~np.asarray(support(outcome)) | np.isinf(outcome), f"in {support}"


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class _BuiltIn(Family):
    support: constraints.Constraint
    in_words: str
    closed_form: Conjugate | None = None
    counts_trials: bool = False

    def __post_init__(self) -> None:
        """Nothing to check, and importing the package must not start JAX's backend."""

    @property
    def theta(self) -> str:
        return "theta"

    @property
    def conjugate(self) -> Conjugate | None:
        return self.closed_form

    def units(self, outcome: np.ndarray) -> Units:
        return Units.of(outcome) if self.support is constraints.real else Units()

    def distribution(self, parameters: Mapping[str, Array], trials: Array) -> dist.Distribution:
        return self.likelihood(**parameters, **({"trials": trials} if self.counts_trials else {}))

    def refuses(self, outcome: np.ndarray, trials: np.ndarray) -> tuple[np.ndarray, str]:
        refused = ~np.asarray(self.support(outcome)) | np.isinf(outcome)
        return refused | (self.counts_trials & (outcome > trials)), self.in_words


def _rate_priors(mean: float) -> Priors:
    """Uniform, unless successes or failures are rare. Leaning more makes intervals too narrow."""
    odds = np.clip(mean, 1e-3, 1 - 1e-3) / np.clip(1 - mean, 1e-3, 1 - 1e-3)
    return {"theta": dist.Beta(np.maximum(odds / 4, 1.0), np.maximum(1 / odds / 4, 1.0))}


def _count_priors(mean: float) -> Priors:
    return {"theta": dist.Gamma(1.0, 1 / max(mean, 1e-3))}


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
    )


_ALL = (
    _BuiltIn(
        "bernoulli",
        lambda theta: dist.Bernoulli(theta),
        _rate_priors,
        support=constraints.boolean,
        in_words="0 or 1 (no or yes)",
        closed_form=BetaBinomial(),
    ),
    _BuiltIn(
        "binomial",
        lambda theta, trials: dist.Binomial(jnp.asarray(trials).astype(int), theta),
        _rate_priors,
        support=constraints.nonnegative_integer,
        in_words="a whole number from 0 to the number of trials (name their column with --trials)",
        closed_form=BetaBinomial(),
        counts_trials=True,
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
    ),
    _BuiltIn(
        "poisson",
        lambda theta: dist.Poisson(theta),
        _count_priors,
        support=constraints.nonnegative_integer,
        in_words="a whole number, 0 or more",
        closed_form=GammaPoisson(),
    ),
    _BuiltIn(
        "negative-binomial",
        lambda theta, concentration: dist.NegativeBinomial2(theta, concentration),
        lambda mean: {
            "theta": dist.LogNormal(np.log(max(mean, 1e-3)) - 1, 2.0),
            "concentration": dist.LogNormal(0.0, 2.0),
        },
        ("concentration",),
        support=constraints.nonnegative_integer,
        in_words="a whole number, 0 or more",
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
