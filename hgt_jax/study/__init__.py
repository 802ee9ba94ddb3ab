"""What people touch: a study with named agents, tables in and tables out."""

from hgt_jax.study.fit import Fit
from hgt_jax.study.study import Study

__all__ = ["Fit", "Study"]
