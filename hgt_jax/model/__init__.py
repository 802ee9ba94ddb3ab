"""The statistics: outcome families, the NumPyro model, its guides and its ELBO.

What needs JAX loads on first use, so that a round with no outcomes need not wait for it.
"""

import importlib
from typing import TYPE_CHECKING, Any

from hgt_jax.model.history import MAX_TEAM_SIZE, NOBODY, History
from hgt_jax.model.padding import padded_size
from hgt_jax.model.theta_prior import ThetaPrior

if TYPE_CHECKING:
    from hgt_jax.model.blocks import BlockModel as BlockModel
    from hgt_jax.model.data import Data as Data
    from hgt_jax.model.data import Units as Units
    from hgt_jax.model.elbo import PairELBO as PairELBO
    from hgt_jax.model.families import FAMILIES as FAMILIES
    from hgt_jax.model.families import Family as Family
    from hgt_jax.model.families import as_family as as_family
    from hgt_jax.model.prior import Prior as Prior
    from hgt_jax.model.terms import Term as Term

_HOME_OF = {
    "BlockModel": "blocks",
    "Data": "data",
    "Units": "data",
    "PairELBO": "elbo",
    "FAMILIES": "families",
    "Family": "families",
    "as_family": "families",
    "Prior": "prior",
    "Term": "terms",
}
__all__ = ["MAX_TEAM_SIZE", "NOBODY", "History", "ThetaPrior", "padded_size"]


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOME_OF[name]}"), name)
