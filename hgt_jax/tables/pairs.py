"""Lists of pairs: those to predict, to forbid, to require or to allow."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hgt_jax.tables.covariates import read_covariates
from hgt_jax.tables.layout import DEFAULT_LAYOUT, PAIR_ROLES, Layout, Source
from hgt_jax.tables.names import Directory, unknown_agent
from hgt_jax.tables.sources import load
from hgt_jax.tables.text import notify, quote, some


class PairList(NamedTuple):
    """Pairs in the order given, as indices into the known names followed by the strangers."""

    first: np.ndarray
    second: np.ndarray
    covariates: pd.DataFrame
    strangers: tuple[str, ...]


def read_pairs(
    source: Source,
    names: Sequence[str],
    layout: Layout = DEFAULT_LAYOUT,
    *,
    covariates: Sequence[str] = (),
    allow_strangers: bool = False,
) -> PairList:
    """Read pairs of the agents in `names`. A covariate that the source lacks is all gaps."""
    table = load(source, PAIR_ROLES, layout)
    directory = Directory(names)
    first, second = directory.enter_pairs(*(table.require(role, layout) for role in PAIR_ROLES))
    if strangers := directory.strangers:
        if not allow_strangers:
            raise unknown_agent(directory.place(0), strangers[0], names)
        notify(
            f"{table.name}: nothing is known of {some([quote(name) for name in strangers])}, "
            "so each is taken for a newcomer."
        )
    directory.report_variants()
    directory.report_near_misses()
    return PairList(first, second, read_covariates([table], covariates, layout), tuple(strangers))
