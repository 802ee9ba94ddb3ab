"""One prior budget for the scales of all terms, so that a further term adds no belief in signal.

The terms together explain a share of the variation, which is probably small, and split it by
their claims (Zhang, Naughton, Bondell and Reich, 2022). With claims well under 1, most get next
to nothing until the outcomes show that they need more.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array, Float

from hgt_jax.model.families import Family
from hgt_jax.model.prior import Prior
from hgt_jax.model.terms import BUDGET_SITES, Term
from hgt_jax.model.terms.base import Values

SHARE, SPLIT = BUDGET_SITES
SIGNAL, NOISE = 1.5, 2.25  # the concentrations of the Beta prior on that share
_LEAST_ALLOWANCE = 1e-4  # of the noise's variance; a term that is off can then come back
_MOST_FOR_CHANCES = 4.0  # more turns no further chance into a certainty, and lets scales run away
_LOGISTIC_SD = np.pi / 3**0.5  # the noise of a yes or no, in logits

PerTerm = Float[Array, " terms"]


class Budget(NamedTuple):
    """Of one model."""

    terms: tuple[Term, ...]  # that have a scale
    family: Family

    @classmethod
    def of(cls, terms: tuple[Term, ...], family: Family) -> "Budget":
        return cls(tuple(term for term in terms if term.typical_scale is not None), family)

    @property
    def claims(self) -> np.ndarray:
        """Concentrations of the Dirichlet prior on the split. Their sum is above `SIGNAL`."""
        claims = np.array([term.claim for term in self.terms])
        return claims / min(claims.sum() / (SIGNAL + 1), 1.0)

    @property
    def typical_scales(self) -> np.ndarray:
        return np.array([term.typical_scale for term in self.terms])

    @property
    def follows_noise(self) -> bool:
        """Whether the scales are measured against a noise that is itself unknown."""
        return self.family.facts.measures and "precision" in self.family.shared

    def sample(self, values: Values, prior: Prior) -> dict[str, Array]:
        """Its NumPyro sites and the terms' scales, given the family's parameters."""
        if not self.terms:
            return {}
        sites = {
            SHARE: numpyro.sample(SHARE, dist.Beta(SIGNAL, NOISE)),
            SPLIT: numpyro.sample(SPLIT, dist.Gamma(jnp.asarray(self.claims), 1.0).to_event()),
        }
        sds = self.scale_sds({**values, **sites}, prior)
        for term, sd, typical in zip(self.terms, sds, self.typical_scales, strict=True):
            width = {"width": typical * (1.0 if prior.scale_unit is None else prior.scale_unit)}
            sites[term.scale_site] = numpyro.sample(
                term.scale_site, dist.Normal(0.0, sd), infer=width
            )
        return sites

    def scales(self, values: Values) -> PerTerm:
        return jnp.stack([values[term.scale_site] for term in self.terms])

    def allowances(self, values: Values) -> PerTerm:
        """The variance that each term may have, as a multiple of the noise's."""
        odds = values[SHARE] / jnp.maximum(1 - values[SHARE], jnp.finfo(float).epsneg)
        return odds * values[SPLIT] / values[SPLIT].sum()

    def scale_sds(self, values: Values, prior: Prior, allowances: Array | None = None) -> PerTerm:
        """The standard deviation of each scale's prior, at these allowances or the values' own."""
        allowances = self.allowances(values) if allowances is None else allowances
        if self.family.facts.is_chance:
            allowances = jnp.minimum(allowances, _MOST_FOR_CHANCES)
        widths = self.typical_scales * jnp.sqrt(2 * (allowances + _LEAST_ALLOWANCE))
        if self.follows_noise:
            return widths * jax.lax.rsqrt(values["precision"]) / prior.term_unit
        unit = 1.0 if prior.scale_unit is None else prior.scale_unit
        return widths * unit * (_LOGISTIC_SD if self.family.facts.is_chance else 1.0)

    def log_prior(self, values: Values, prior: Prior, allowances: Array | None = None) -> PerTerm:
        """Of each scale, up to a constant."""
        sds = self.scale_sds(values, prior, allowances)
        return -((self.scales(values) / sds) ** 2) / 2 - jnp.log(sds)

    def central(self) -> dict[str, np.ndarray]:
        """The prior means of its own sites."""
        return (
            {SHARE: np.array(SIGNAL / (SIGNAL + NOISE)), SPLIT: self.claims} if self.terms else {}
        )
