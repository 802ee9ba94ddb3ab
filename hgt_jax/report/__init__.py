"""One self-contained HTML page about a study, for a reader who is no statistician."""

from hgt_jax.report.page import render

__all__ = ["render"]
