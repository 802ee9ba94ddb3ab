"""Data with a known truth, drawn with NumPy alone, so that the model is not its own witness."""

import numpy as np
import pandas as pd

from hgt_jax import Assumptions, History

TWO_TYPES = np.array([[0.15, 0.3], [0.3, 0.85]])


def pairs(rng, agents, rows):
    first = rng.integers(agents, size=rows)
    return first, (first + rng.integers(1, agents, size=rows)) % agents


def blocks(seed, theta=TWO_TYPES, agents=32, rows=600, draw=None, **more):
    """A history and its true types. `draw(rng, mean)` gives outcomes; by default, binary ones."""
    rng = np.random.default_rng(seed)
    types = np.arange(agents) % len(theta)
    first, second = pairs(rng, agents, rows)
    mean = np.asarray(theta)[types[first], types[second]]
    outcome = rng.random(rows) < mean if draw is None else draw(rng, mean)
    return History.of(first, second, outcome, n_agents=agents, **more), types


def table(history):
    columns = history.batch + 1, history.first, history.second, history.outcome
    frame = pd.DataFrame(
        dict(zip(("batch", "agent_a", "agent_b", "outcome"), columns, strict=True))
    )
    return frame.assign(**{end: frame[end].map("p{:02}".format) for end in ("agent_a", "agent_b")})


def plain(family="bernoulli", **more):
    return Assumptions(**more).as_plain(family)


def in_true_order(probabilities, types):
    """For each true type, the fitted one that holds most of its agents."""
    return np.array([probabilities[types == k].sum(0).argmax() for k in range(types.max() + 1)])


PUPILS = ["<b>", "$x$", "Zoë", *(f"pupil {letter}" for letter in "abcdefghijk")]
PUPIL_LEVELS = np.linspace(-9, 9, len(PUPILS))


def marks_of_teams():
    """A mark is 60, the members' levels and noise, and 12 more in the lab. Batch 4 is pending."""
    rng, rows = np.random.default_rng(0), []
    for batch in [1, 2, 3] * 10 + [4]:
        for team in np.split(rng.permutation(len(PUPILS)), [3, 6, 10]):
            task = rng.choice(["essay", "<i>lab"])
            mark = 60 + PUPIL_LEVELS[team].sum() + 12 * (task != "essay") + rng.normal(0, 3)
            names = {f"agent_{end}": PUPILS[i] for end, i in zip("abcd", team, strict=False)}
            rows.append({"batch": batch, **names, "task": task, "outcome": round(mark, 1)})
    results = pd.DataFrame(rows)
    return results.assign(outcome=results["outcome"].where(results["batch"] < 4))


def class_results(seed, rounds, size=2, levels=8.0, fit=0.0, pupils=24, noise=4.0):
    """Random teams' marks: 60, the mean of the levels, `fit` if all are of one type, and noise."""
    rng = np.random.default_rng(seed)
    teams = np.concatenate([rng.permutation(pupils) for _ in range(rounds)]).reshape(-1, size)
    marks = 60 + rng.normal(0, levels, pupils)[teams].mean(1) + rng.normal(0, noise, len(teams))
    table = pd.DataFrame(teams, columns=[f"agent_{end}" for end in "abcd"[:size]]).map(
        "p{:02}".format
    )
    return table.assign(
        batch=1 + np.arange(len(teams)) // (pupils // size),
        outcome=(marks + fit * (np.ptp(teams % 2, axis=1) == 0)).round(1),
    )
