"""The expected outcomes of listed teams."""

from __future__ import annotations

import itertools
import zlib
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hgt_jax.study.findings.intervals import ESTIMATES, intervals
from hgt_jax.study.forming.sheet import name_columns
from hgt_jax.study.inputs.record import Record, seated_rows
from hgt_jax.study.inputs.rules import arranged
from hgt_jax.study.learner import Learner
from hgt_jax.tables import Source

if TYPE_CHECKING:
    from hgt_jax.inference.posterior import Posterior


def predict(learner: Learner, source: Source) -> pd.DataFrame:
    """What `Study.predict` returns."""
    learner.need_outcomes()
    record = learner.record
    listed = record.read_teams(source, allow_strangers=True)
    wider = record.with_newcomers(listed)
    members = arranged(listed, wider)
    task = np.full(len(members), -1) if listed.task is None else listed.task
    features = record.pair_encoder.transform(listed.covariates)
    table = wider.frame(listed.members, listed.task)
    if listed.task is None:
        table = table.drop(columns="task", errors="ignore")
    if of_first := record.own is not None and listed.own is not None:
        assert listed.own is not None
        team, members = listed.own["team"].to_numpy(), seated_rows(members, listed.own)
        task, features = task[team], features[team]
        labels = {"batch": listed.batch[team]} if any(listed.batch) else {}
        labels |= {"team": listed.own["label"]} if "label" in listed.own else {}
        names = name_columns(members, wider.names, bool((listed.own["rated"] >= 0).any()))
        table = pd.DataFrame(labels | names).join(
            table.filter(["task"]).iloc[team].reset_index(drop=True)
        )

    # A new task needs a fit that has it. The other rows keep the study's own fit, so that their
    # answers do not depend on what is listed with them.
    has_new_agent, has_new_task = (
        (members >= len(record.names)).any(axis=1),
        task >= len(record.tasks),
    )
    found = np.empty((len(members), len(ESTIMATES)))
    for new_agent, new_task in itertools.product((False, True), repeat=2):
        if (rows := (has_new_agent == new_agent) & (has_new_task == new_task)).any():
            posterior = (learner.with_tasks(wider.tasks) if new_task else learner).posterior
            if new_agent:
                posterior = _with_strangers(posterior, listed.strangers, wider, learner.setup.seed)
            found[rows] = intervals(posterior, members[rows], task[rows], features[rows], of_first)
    return table.join(pd.DataFrame(found, columns=ESTIMATES))


def _with_strangers(
    posterior: Posterior, names: Sequence[str], wider: Record, seed: int
) -> Posterior:
    from hgt_jax.inference.newcomers import with_newcomers  # it brings JAX

    rngs = [
        np.random.default_rng([seed, zlib.crc32(name.encode(errors="replace"))]) for name in names
    ]
    return with_newcomers(posterior, rngs, wider.assumptions.sides)
