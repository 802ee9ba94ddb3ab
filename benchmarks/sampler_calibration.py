"""Simulation-based calibration of the sampler (Talts and others, 2018).

Every unknown and the outcomes are drawn from the NumPyro model. If the sampler is right, the rank
of the truth among its draws is uniform, whatever the quantity.
"""

import argparse
import dataclasses
from types import MappingProxyType
from typing import Any

import jax
import numpy as np
import pandas as pd
from numpyro import handlers
from scipy import stats

from benchmarks.common import parser_for, run_parts
from hgt_jax import Assumptions, History, Term
from hgt_jax.inference.choosing.likeness import learn_anchors
from hgt_jax.inference.draws import Draw
from hgt_jax.inference.job import Job
from hgt_jax.inference.prediction import seated
from hgt_jax.inference.sampler.agents import RowsByAgent
from hgt_jax.inference.sampler.chains import Length, count_prior
from hgt_jax.inference.sampler.sweeps import first_states, sample_terms
from hgt_jax.members import MEMBER, RATING
from hgt_jax.model import Data
from hgt_jax.runtime.devices import in_turn, key_from, lapack_on_one_thread

AGENTS, ROWS, TYPES, TASKS = 8, 32, 2, 2
DRAWS, WARMUP, THINNING, BINS = 19, 80, 12, 5
WATCHED_ROWS = (0, 1)


class Grumpiest(Term):
    """A term as a user would write one, which bends in an unknown of each agent."""

    name, description = "grumpiest", "the grumpiest member"
    unknowns = MappingProxyType({"temper": ()})

    def add(self, coefficients: jax.Array, teams: Any) -> jax.Array:
        return coefficients * teams.seats["temper"].max(axis=1)


EVERY_TERM = dict.fromkeys(("effects", "shifts", "extremes", "mix", "likeness", "by_task"), True)
MODELS = {
    "gaussian, every term": Assumptions(family="gaussian", traits=2, **EVERY_TERM),
    "student-t, roles": Assumptions(family="student-t", effects=True, traits=2, ordered=True),
    "bernoulli": Assumptions(family="bernoulli", effects=True, traits=2, extremes=True),
    "gaussian, own term": Assumptions(family="gaussian", effects=True, terms=[Grumpiest()]),
    "gaussian, on a scale": Assumptions(family="gaussian", effects=True, traits=2, scale=(0, 1.5)),
    "tweedie": Assumptions(family="tweedie", effects=True),
    "negative-binomial, plain": Assumptions(family="negative-binomial"),
    "gaussian-per-cell": Assumptions(family="gaussian-per-cell", effects=True),
    "own outcomes": Assumptions(family="gaussian", effects=True, traits=2),
    "ratings": Assumptions(family="gaussian", effects=True, scale=(0, 1.5)),
}
KINDS = {"own outcomes": MEMBER, "ratings": RATING}


def ranks(name: str, reps: int) -> pd.DataFrame:
    """A row per drawn study and a column per quantity: how many draws lie below the truth."""
    rng, assumptions = np.random.default_rng(0), MODELS[name]
    history = History.of_teams(
        [rng.permutation(AGENTS)[:size] for size in rng.choice([1, 2, 3, 3], ROWS)],
        np.arange(ROWS) % 2,
        task=rng.integers(TASKS, size=ROWS),
        batch=np.arange(ROWS) % 3,
    )
    if name in KINDS:
        history = history.select(history.sizes > 1).per_member(KINDS[name]).select(np.arange(ROWS))
        history = dataclasses.replace(history, outcome=np.arange(ROWS) % 2.0)
    job = Job(rng, history, assumptions)
    if assumptions.likeness:
        job = job._replace(anchors=learn_anchors(job, rng.normal(size=ROWS), in_turn))
    model, data = job.model(TYPES), Data.of(history)
    prior = jax.device_put(job.prior(model, data))

    @jax.jit
    def draw_study(seed: int) -> dict[str, jax.Array]:
        trace = handlers.trace(handlers.seed(model, seed)).get_trace(
            data._replace(outcome=None), prior
        )
        return {name: site["value"] for name, site in trace.items() if site["type"] == "sample"}

    @jax.jit
    @jax.vmap
    def watch(draw: Draw) -> dict[str, jax.Array]:
        values, teams = seated(model, draw, model.teams(data, prior))
        predictor = model.predictor(values, teams)
        scalars = {name: abs(value) for name, value in values.items() if value.ndim == 0}
        return scalars | {f"row {row}": predictor[row] for row in WATCHED_ROWS}

    truths = [draw_study(seed) for seed in range(reps)]
    shared = RowsByAgent.of(history, AGENTS), prior, count_prior(TYPES, TYPES)
    length = Length(*np.array([WARMUP, DRAWS, THINNING], np.int32))
    types = rng.integers(TYPES, size=(reps, 1, AGENTS), dtype=np.int8)
    starts = in_turn(first_states, [(model, (data, prior, each)) for each in types])
    calls = [
        (
            model,
            (
                key_from(rng),
                data._replace(outcome=np.asarray(truth["outcome"], float)),
                *shared,
                start,
                length,
            ),
        )
        for truth, start in zip(truths, starts, strict=True)
    ]
    with lapack_on_one_thread():
        runs = in_turn(sample_terms, calls)
    rows = []
    for truth, (_, run) in zip(truths, runs, strict=True):
        true = Draw({name: truth[name] for name in run.draws.values}, truth["types"], prior.active)
        seen = watch(
            jax.tree.map(lambda first, rest: np.r_[[first], rest[:DRAWS, 0]], true, run.draws)
        )
        rows.append({name: int(np.sum(values[1:] < values[0])) for name, values in seen.items()})
    return pd.DataFrame(rows)


def uniformity(found: pd.DataFrame) -> pd.Series:
    """The p value of a chi-squared test of each quantity's ranks."""
    bins = found * BINS // (DRAWS + 1)
    return bins.agg(lambda each: stats.chisquare(np.bincount(each, minlength=BINS)).pvalue)


def calibration(options: argparse.Namespace) -> pd.DataFrame:
    rows = []
    for name in options.models:
        found = ranks(name, options.reps)
        p, covered = uniformity(found), found.isin(range(1, DRAWS)).to_numpy().mean()
        rows.append((name, len(p), f"{p.min():.3f} ({p.idxmin()})", f"{covered:.1%}"))
    return pd.DataFrame(rows, columns=["model", "quantities", "least p", "90% intervals cover"])


if __name__ == "__main__":
    PARTS = {"sampler-calibration": calibration}
    parser = parser_for(__doc__, PARTS)
    parser.add_argument("--reps", type=int, default=300, help="studies drawn from each model")
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    run_parts(parser, PARTS)
