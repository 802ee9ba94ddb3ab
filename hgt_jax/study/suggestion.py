"""A matching, as the table that people fill in."""

import logging

import numpy as np
import pandas as pd

from hgt_jax.inference.posterior import Posterior
from hgt_jax.matching import Matching
from hgt_jax.policies import Round
from hgt_jax.policies.expectations import covariates_of
from hgt_jax.study.intervals import intervals
from hgt_jax.study.record import Record

logger = logging.getLogger("hgt_jax")

_NAMED = 20  # of those who sit out


def tabulate(
    chosen: Matching, round: Round, record: Record, posterior: Posterior | None
) -> pd.DataFrame:
    """The pairs in the roster's order. With no posterior, nothing is expected of them."""
    names = np.array(record.names, object)
    pairs = chosen.pairs if record.assumptions.roles_differ else np.sort(chosen.pairs, axis=1)
    pairs = pairs[np.lexsort(pairs.T[::-1])]
    label = record.results.next_batch
    is_number = label.isdecimal() and label == str(int(label))

    table = pd.DataFrame(names[pairs], columns=["agent_a", "agent_b"], dtype=str)
    table.insert(0, "batch", int(label) if is_number else label)
    table[["expected", "outcome", "lower", "upper"]] = np.nan
    if posterior is not None:
        covariates = covariates_of(pairs, round.candidates)
        table[["expected", "lower", "upper"]] = intervals(posterior, pairs, covariates)

    paired = np.bincount(pairs.ravel(), minlength=len(names)) > 0
    resting = names[(round.rules.high > 0) & ~paired].tolist()
    table.attrs = {
        "sitting_out": resting,
        "value": chosen.value,
        "bound": chosen.bound,
        "gap": chosen.gap,
    }
    if resting:
        more = f" and {len(resting) - _NAMED} more" if len(resting) > _NAMED else ""
        logger.warning("Sitting out: %s%s.", ", ".join(resting[:_NAMED]), more)
    for note in chosen.notes:
        logger.warning(note)
    return table
