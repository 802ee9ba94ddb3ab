"""Why each team is as it is, in a sentence that names no type and ranks nobody."""

import numpy as np
import pandas as pd

from hgt_jax.matching.members import fingerprints, mates_of
from hgt_jax.places import NOBODY
from hgt_jax.study.learner import SHOWING
from hgt_jax.study.plan import Plan

_SWAPS = 8  # tried for each team
_NO_EVIDENCE = "No outcome is known yet to go by"
_NO_DIFFERENCE = "The results so far do not favour these team-mates over others"
# From this share of the draws in which the team beats the swaps, this is said of it.
_VERDICTS = (
    (0.9, "The results suggest that they do better with each other than with other team-mates"),
    (0.7, "They may suit each other better than other team-mates, though the evidence is thin"),
    (0.15, _NO_DIFFERENCE),
    (0.0, "Other team-mates might suit them better"),
)
_ROUNDING = 1e-4  # of the outcomes' spread


def give_reasons(plan: Plan, members: np.ndarray, task: np.ndarray | None) -> list[str]:
    """For each team: what the results say of its members' fit, and whether they have met."""
    verdicts = [_NO_EVIDENCE] * len(members)
    if plan.learner.is_informed:
        verdicts = [
            next(verdict for least, verdict in _VERDICTS if chance >= least)
            for chance in _chance_of_beating_swaps(plan, members, task)
        ]
    is_fixed = np.isin(fingerprints(members), fingerprints(plan.rules.listed("fixed")[0]))
    return [
        f"{'This team was fixed beforehand' if fixed else verdict}{past}."
        for verdict, fixed, past in zip(verdicts, is_fixed, _pasts(plan, members), strict=True)
    ]


def _chance_of_beating_swaps(
    plan: Plan, members: np.ndarray, task: np.ndarray | None
) -> np.ndarray:
    """Swap a member with one of another team, and compare the two teams' total.

    The agents' own levels cancel in such a total, so what is left is how well they fit.
    """
    learner, count = plan.learner, len(members)
    if count < 2:
        return np.full(count, 0.5)
    rng, own = learner.rng(SHOWING), np.repeat(np.arange(count), _SWAPS)
    other, swap = (own + rng.integers(1, count, len(own))) % count, np.arange(len(own))
    first, second = members[own], members[other]
    here, there = (np.argmax(rng.random(t.shape) * (t != NOBODY), axis=1) for t in (first, second))
    there = here if learner.record.assumptions.roles_differ else there
    leaving, coming = first[swap, here], second[swap, there]
    possible = (coming != NOBODY) & (coming != first.T).all(0) & (leaving != second.T).all(0)
    first[swap, here] = np.where(possible, coming, leaving)
    second[swap, there] = np.where(possible, leaving, coming)

    teams, tasks = np.vstack([members, first, second]), None
    if task is not None and task.min() >= 0:
        tasks = np.concatenate([task, task[own], task[other]])
    features = None
    if (conditions := plan.conditions) is not None:
        features = conditions.features(conditions.find(teams, tasks))
    posterior = learner.rough_posterior
    values = learner.policy.sign * posterior.expected_teams(teams, task=tasks, covariates=features)
    before, after = values[:, :count], values[:, count:].reshape(len(values), 2, -1).sum(1)
    lead = (before[:, own] + before[:, other] - after).reshape(len(values), count, -1).mean(2)
    is_tie = np.abs(lead) <= _ROUNDING * posterior.units.spread
    return np.where(is_tie, 0.5, lead > 0).mean(0)


def _pasts(plan: Plan, members: np.ndarray) -> list[str]:
    """For each team, the end of a sentence on who in it has worked together."""
    record = plan.learner.record
    mates, team = mates_of(members)
    have_met = np.isin(fingerprints(mates), fingerprints(record.history.pairs))
    again = pd.Series(list(mates[have_met]), dtype=object).groupby(team[have_met]).agg(list)
    endings = []
    for row, size in enumerate(np.count_nonzero(members != NOBODY, axis=1)):
        met = again.get(row, [])
        if size < 2 or not len(record.history):
            endings.append("")
        elif not met:
            endings.append("; they have not worked together before")
        elif len(met) == 1:
            first, second = (record.names[agent] for agent in met[0])
            endings.append(f"; {first} and {second} have worked together before")
        else:
            endings.append(f"; {len(met)} pairs among them have worked together before")
    return endings
