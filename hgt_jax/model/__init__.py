"""The statistics: outcome families, the NumPyro model, its guides and its ELBO."""

from hgt_jax.model.blocks import BlockModel
from hgt_jax.model.data import Data, Units
from hgt_jax.model.elbo import PairELBO
from hgt_jax.model.families import FAMILIES, Family, as_family
from hgt_jax.model.history import MAX_TEAM_SIZE, NOBODY, History
from hgt_jax.model.padding import padded_size
from hgt_jax.model.prior import Prior, ThetaPrior, make_prior
from hgt_jax.model.terms import Terms

__all__ = [
    "FAMILIES",
    "MAX_TEAM_SIZE",
    "NOBODY",
    "BlockModel",
    "Data",
    "Family",
    "History",
    "PairELBO",
    "Prior",
    "Terms",
    "ThetaPrior",
    "Units",
    "as_family",
    "make_prior",
    "padded_size",
]
