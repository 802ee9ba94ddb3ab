"""The expected outcomes of listed teams."""

import numpy as np
import pandas as pd

from hgt_jax.study.intervals import ESTIMATES, intervals
from hgt_jax.study.learner import Learner
from hgt_jax.study.rules import arranged
from hgt_jax.tables import Source


def predict(learner: Learner, source: Source) -> pd.DataFrame:
    """What `Study.predict` returns."""
    learner.need_outcomes()
    record = learner.record
    listed = record.read_teams(source, allow_strangers=True)
    wider = record.with_newcomers(listed)
    members = arranged(listed, wider)
    task = np.full(len(members), -1) if listed.task is None else listed.task
    features = record.pair_encoder.transform(listed.covariates)

    # A new agent or task needs a fit that has it. The other rows keep the study's own fit, so
    # that their answers do not depend on what is listed with them.
    is_new = (members >= len(record.names)).any(axis=1) | (task >= len(record.tasks))
    found = np.empty((len(members), len(ESTIMATES)))
    for rows, each in (~is_new, learner), (is_new, Learner(learner.setup, wider)):
        if rows.any():
            found[rows] = intervals(each.posterior, members[rows], task[rows], features[rows])
    table = wider.frame(listed.members, listed.task)
    if listed.task is None:
        table = table.drop(columns="task", errors="ignore")
    return table.join(pd.DataFrame(found, columns=ESTIMATES))
