"""The work behind `Study`: tables to a record, a record to beliefs, and beliefs to tables."""

from hgt_jax.study.findings.fit import Fit

__all__ = ["Fit"]
