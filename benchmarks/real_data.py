"""The defaults on public pair data, beside the usual models. docs/real-data.md names the files."""

import argparse
import functools
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

from benchmarks import real_baselines as baselines
from benchmarks.common import parser_for, run_parts, with_error
from hgt_jax import Study

Predictor = Callable[[pd.DataFrame, pd.DataFrame], np.ndarray]
ENDS = ["agent_a", "agent_b"]


def read(options: argparse.Namespace, name: str) -> pd.DataFrame:
    path = options.data / f"{name}.csv"
    if not path.exists():
        raise SystemExit(f"Skipped: {path} is absent. Name the folder of the data with --data.")
    return pd.read_csv(path, dtype=dict.fromkeys(ENDS, str))


def ours(train: pd.DataFrame, test: pd.DataFrame, **options: object) -> np.ndarray:
    return Study(train, **options).predict(test.drop(columns="outcome"))["expected"].to_numpy()


def held_out(table: pd.DataFrame, predict: Predictor) -> np.ndarray:
    """Row r is in fold r mod 5, and is predicted from the other four."""
    fold, predicted = np.arange(len(table)) % 5, np.zeros(len(table))
    for number in range(5):
        predicted[fold == number] = predict(table[fold != number], table[fold == number])
    return predicted


def log_losses(outcome: pd.Series, predicted: np.ndarray) -> np.ndarray:
    return -np.log(np.where(outcome == 1, predicted, 1 - predicted))


def r_squared(name: str, options: argparse.Namespace) -> pd.DataFrame:
    table = read(options, name).groupby(ENDS, as_index=False)["outcome"].mean()
    methods = {
        "hgt_jax": ours,
        "an effect per agent": baselines.agent_effects,
        "low rank": baselines.soft_impute,
    }
    resamples = np.random.default_rng(0).integers(len(table), size=(200, len(table)))
    outcome, rows = table["outcome"].to_numpy(), []
    for label, predict in methods.items():
        errors = (held_out(table, predict) - outcome) ** 2
        spread = np.std(errors[resamples].mean(1) / outcome[resamples].var(1))
        rows.append((label, f"{1 - errors.mean() / outcome.var():.4f} ± {spread:.4f}"))
    return pd.DataFrame(rows, columns=["method", "held-out R²"])


def replay(name: str, options: argparse.Namespace) -> pd.DataFrame:
    table = read(options, name)
    policies = {
        "pooled": "pooled",
        "an effect per agent": baselines.GreedyEffects(),
        "random": "random",
    }
    found = Study(table).replay(
        policies, batches=10, pairs=len(np.unique(table[ENDS])), load=(0, 4), reps=options.reps
    )
    return found.groupby("policy", sort=False)["share"].agg(with_error, digits=3).reset_index()


def school(options: argparse.Namespace) -> pd.DataFrame:
    contacts, classes = (
        read(options, "school_contacts"),
        read(options, "school_classes").set_index("agent")["class"].sort_index(),
    )
    found = [
        Study(contacts, types=9, seed=seed).fit().agents.set_index("agent")["type"]
        for seed in range(2)
    ]
    spectral = baselines.spectral_classes(contacts, 9)
    scores = {
        "hgt_jax, 2 seeds": with_error(
            [adjusted_rand_score(classes, types[classes.index]) for types in found], 3
        ),
        "spectral on log counts": f"{adjusted_rand_score(classes, spectral):.3f}",
    }
    return pd.DataFrame(scores.items(), columns=["method", "adjusted Rand index"])


def compare(
    label: object, outcome: pd.Series, predicted: np.ndarray, baseline: np.ndarray
) -> dict[str, object]:
    own, other = log_losses(outcome, predicted), log_losses(outcome, baseline)
    return {
        "log loss on": label,
        "hgt_jax": f"{own.mean():.4f}",
        "baseline": f"{other.mean():.4f}",
        "difference": with_error(own - other, 4),
    }


def dating(options: argparse.Namespace) -> pd.DataFrame:
    table, covariates = (
        read(options, "speed_dating").sort_values(ENDS),
        ["interest_overlap", "age_gap"],
    )
    predicted = held_out(table, functools.partial(ours, sides=True, covariates=covariates))
    baseline = held_out(
        table, functools.partial(baselines.logistic_with_effects, covariates=covariates)
    )
    return pd.DataFrame([compare("5 folds", table["outcome"], predicted, baseline)])


def tennis(options: argparse.Namespace) -> pd.DataFrame:
    table, rows = read(options, "tennis_doubles"), []
    for season in np.unique(table["batch"])[-5:]:
        train, test = table[table["batch"] < season], table[table["batch"] == season]
        # The baseline gets the shrinkage that is best in hindsight.
        rates = [
            baselines.win_rates(train, test, strength)
            for strength in (1, 2, 5, 10, 20, 50, 100, 200)
        ]
        best = min(rates, key=lambda predicted: log_losses(test["outcome"], predicted).mean())
        rows.append(compare(season, test["outcome"], ours(train, test), best))
    return pd.DataFrame(rows)


if __name__ == "__main__":
    PARTS = {
        f"{name}-{label}": functools.partial(measure, f"{name}_pairs")
        for label, measure in (("r2", r_squared), ("replay", replay))
        for name in ("drug", "gene")
    } | {"school": school, "dating": dating, "tennis": tennis}
    parser = parser_for(__doc__, PARTS)
    parser.add_argument(
        "--data", type=Path, default=Path("../shared/data"), help="the files' folder"
    )
    parser.add_argument("--reps", type=int, default=20, help="of each replay")
    run_parts(parser, PARTS)
