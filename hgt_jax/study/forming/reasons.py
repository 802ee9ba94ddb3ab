"""Why each team is as it is, in a sentence that names no type and ranks nobody."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hgt_jax.inference.shuffles import deal
from hgt_jax.matching import Rules
from hgt_jax.members import NOBODY, fingerprints, mates_of
from hgt_jax.study.forming.plan import Plan
from hgt_jax.study.learner import SHOWING

_TRIALS = 16  # random teams that each team is compared with
_NO_EVIDENCE = "No outcome is known yet to go by"
_NO_PREFERENCE = "The results so far do not favour these team-mates over others"
_FIXED, _AT_RANDOM = "This team was fixed beforehand", "This team was drawn by lot, for comparison"
# From this share of the draws in which the team's members fit, this is said of it.
_VERDICTS = (
    (0.95, "The results suggest that they do better with each other than with other team-mates"),
    (0.8, "They may suit each other better than other team-mates, though the evidence is thin"),
    (0.1, _NO_PREFERENCE),
    (0.0, "Other team-mates might suit them better"),
)
_NEGLIGIBLE = 0.05  # of the outcomes' standard deviation


def give_reasons(
    plan: Plan,
    members: np.ndarray,
    task: np.ndarray | None,
    *,
    may_claim_fit: bool = True,
    at_random: ArrayLike = False,
) -> list[str]:
    """For each team: what the results say of its members' fit, and whether they have met."""
    verdicts = [_NO_PREFERENCE if plan.learner.is_informed else _NO_EVIDENCE] * len(members)
    if plan.learner.is_informed and len(members) and may_claim_fit:
        verdicts = [
            next(verdict for least, verdict in _VERDICTS if chance >= least)
            for chance in _chance_of_fitting(plan, members, task)
        ]
    is_fixed = np.isin(fingerprints(members), fingerprints(plan.rules.listed("fixed")[0]))
    said = np.where(is_fixed, _FIXED, np.where(at_random, _AT_RANDOM, verdicts))
    return [f"{each}{past}." for each, past in zip(said, _pasts(plan, members), strict=True)]


def _chance_of_fitting(plan: Plan, members: np.ndarray, task: np.ndarray | None) -> np.ndarray:
    """How likely each team is to be worth more than the sum of what its members add elsewhere.

    What a member adds is found by putting it into random teams of others. The agents' own levels
    cancel in that comparison, so what is left is how well they fit each other.
    """
    learner, (count, places) = plan.learner, members.shape
    rng = learner.rng(SHOWING)
    others = np.array([_others(rng, plan.rules, team) for team in members])
    # Teams × trials × variants × places: the others alone, then with each member in turn.
    is_put_in = np.arange(-1, places)[:, None] == np.arange(places)
    variants = np.where(is_put_in, members[:, None, None], others[:, :, None])
    teams, tasks = np.vstack([members, variants.reshape(-1, places)]), None
    if task is not None and task.min() >= 0:
        tasks = np.append(task, np.repeat(task, _TRIALS * (places + 1)))
    posterior, features = learner.rough_posterior, plan.features(teams, tasks)
    values = learner.policy.sign * posterior.expected_teams(teams, task=tasks, covariates=features)
    own, tried = values[:, :count, None], values[:, count:].reshape(-1, *variants.shape[:3])
    lead = own - tried[..., 0] - np.sum(tried[..., 1:] - tried[..., :1], axis=-1)
    known = posterior.history
    spread = np.std(known.outcome / known.trials) if len(known) else 0.0
    unclear = lead.std(2) / np.sqrt(_TRIALS) + _NEGLIGIBLE * spread
    return np.where(np.abs(lead.mean(2)) <= unclear, 0.5, lead.mean(2) > 0).mean(0)


def _others(rng: np.random.Generator, rules: Rules, team: np.ndarray) -> np.ndarray:
    """Trials × places: random teams of this one's shape. Where others are too few, it stands."""
    others = np.tile(team, (_TRIALS, 1))
    is_free = rules.high > 0
    is_free[team[team != NOBODY]] = False
    side_of_place = np.zeros_like(team) if rules.sides is None else np.arange(len(team))
    for side in np.unique(side_of_place):
        places = np.flatnonzero((side_of_place == side) & (team != NOBODY))
        pool = np.flatnonzero(is_free if rules.sides is None else is_free & (rules.sides == side))
        if len(pool) >= len(places) > 0:
            others[:, places] = deal(rng, pool, _TRIALS, len(places))
    return others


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
