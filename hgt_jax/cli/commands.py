"""Each command: options in, the text for standard output out."""

import dataclasses
import json
import logging
import math
import os
from typing import Any

import jax
import numpy as np
import pandas as pd
import platformdirs

from hgt_jax import tables
from hgt_jax.errors import InputError
from hgt_jax.experiments.scenarios import load_scenario
from hgt_jax.experiments.simulation import simulate
from hgt_jax.model import ThetaPrior
from hgt_jax.progress import ticking
from hgt_jax.study import Study
from hgt_jax.study.rules import Request

Options = dict[str, Any]
logger = logging.getLogger("hgt_jax")

_SHOWN_PAIRS = 40
_SHOWN_BATCHES = 12


def run(command: str, options: Options) -> str:
    _keep_compiled_code()
    if "output" in options:
        inputs = [
            options[k]
            for k in ("roster", "forbid", "require", "allow", "for", "scenario")
            if k in options
        ]
        tables.check_output(
            options["output"],
            force=options.get("force", False),
            inputs=inputs + options.get("results", []),
        )
    if command not in ("suggest", "simulate") and "results" not in options:
        raise InputError(f"Name at least one results file: hgt {command} RESULTS...")
    if command in ("simulate", "replay"):  # they count their own progress
        return {"simulate": _simulate, "replay": _replay}[command](options)
    with ticking(command):
        return {"suggest": _suggest, "fit": _fit, "predict": _predict, "report": _report}[command](
            options
        )


def _keep_compiled_code() -> None:
    """Compiling takes longer than a small study does, so keep the result for next time."""
    if jax.config.jax_compilation_cache_dir is None:
        folder = platformdirs.user_cache_path("hgt_jax")
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError:
            return
        if os.access(folder, os.W_OK):
            jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


def _take(options: Options, *names: str) -> Options:
    return {name: options.pop(name) for name in names if name in options}


def _take_rules(options: Options) -> Options:
    within = options.pop("no_repeat_within", None)
    rules = _take(options, *(field.name for field in dataclasses.fields(Request)))
    return rules if within is None or rules.get("no_repeat") else rules | {"no_repeat": within}


def _need(options: Options, name: str, example: str) -> Any:
    if name not in options:
        raise InputError(f"This command needs {example}.")
    return options.pop(name)


def _study(options: Options) -> Study:
    if options.pop("plain", False):
        options = {"effects": False, "traits": 0, "shifts": False, "half_life": math.inf} | options
    if "side_column" in options:
        options["sides"] = options.pop("side_column")
    if "theta_prior" in options:
        if not isinstance(prior := options["theta_prior"], dict) or set(prior) != {"mean", "sd"}:
            raise InputError(
                "theta_prior needs a mean and an sd: { mean = [[...], [...]], sd = 0.1 }."
            )
        options["theta_prior"] = ThetaPrior(**prior)
    if options.get("family") == "auto":
        del options["family"]
    return Study(**options)


def _deliver(table: pd.DataFrame, output: str | None = None, force: bool = False) -> str:
    if output is None:
        return tables.to_csv_text(table)
    tables.write_table(table, output, force=force)
    logger.info("Wrote %s.", output)
    return ""


def _rounded(table: pd.DataFrame) -> pd.DataFrame:
    """To four digits of the intervals' width: more would be noise."""
    width = (table["upper"] - table["lower"]).median()
    digits = 3 - math.floor(math.log10(width)) if width > 0 else 6
    return table.round(dict.fromkeys(("expected", "lower", "upper"), digits))


def _suggest(options: Options) -> str:
    rules, delivery, intervals = (
        _take_rules(options),
        _take(options, "output", "force"),
        options.pop("intervals", False),
    )
    pairs = _rounded(_study(options).ask(**rules))
    if pairs["expected"].notna().any():
        shown = pairs[["agent_a", "agent_b", "expected", "lower", "upper"]].head(_SHOWN_PAIRS)
        more = f"\nAnd {len(pairs) - len(shown):,} more." if len(pairs) > len(shown) else ""
        logger.info(
            "Expected outcomes, with 90%% intervals:\n%s%s", shown.to_string(index=False), more
        )
        logger.info(
            "By the policy's weights these pairs are worth %.6g; none are worth over %.6g (gap %.2g%%).",
            pairs.attrs["value"],
            pairs.attrs["bound"],
            100 * pairs.attrs["gap"],
        )
    else:
        logger.info("No outcome is known yet, so the pairs are random.")
    # Scripts rely on the columns of the CSV.
    if not intervals and not delivery.get("output", "").lower().endswith((".xlsx", ".parquet")):
        pairs = pairs.drop(columns=["lower", "upper"])
    return _deliver(pairs, **delivery)


def _fit(options: Options) -> str:
    as_json = options.pop("json", False)
    fit = _study(options).fit()
    return _json(fit.to_dict()) if as_json else f"{fit}\n"


def _predict(options: Options) -> str:
    pairs, delivery = _need(options, "for", "--for PAIRS"), _take(options, "output", "force")
    return _deliver(_rounded(_study(options).predict(pairs)), **delivery)


def _report(options: Options) -> str:
    output, force, rules = (
        _need(options, "output", "-o FILE.html"),
        options.pop("force", False),
        _take_rules(options),
    )
    _study(options).report(output, force=force, **rules)
    logger.info("Wrote %s.", output)
    return ""


def _simulate(options: Options) -> str:
    scenario = dataclasses.replace(
        load_scenario(options.pop("scenario", "k2")), **_take(options, "turnover")
    )
    as_json, delivery = options.pop("json", False), _take(options, "output", "force")
    table = simulate(scenario, progress=True, **options)
    if "output" in delivery:
        _deliver(table, **delivery)
    means = table.drop(columns=["scenario", "rep"]).groupby(["policy", "batch"], sort=False).mean()
    labels = table["policy"].unique()
    if as_json:
        policies = {
            label: means.loc[label].drop(columns="oracle_output").to_dict("list")
            for label in labels
        }
        return _json(
            {"oracle_output": means.loc[labels[0], "oracle_output"].tolist(), "policies": policies}
        )

    shown = np.unique(np.linspace(1, scenario.batches, _SHOWN_BATCHES).round().astype(int))
    regret = means["regret"].unstack().loc[labels, shown].rename_axis(index=None)
    later = (
        table.assign(regret=table["regret"] * (table["batch"] > 1))
        .groupby(["policy", "rep"])["regret"]
        .sum()
        .groupby("policy")
    )
    last = table[table["batch"] == scenario.batches].groupby("policy")["false_label_rate"]
    totals = pd.DataFrame(
        {
            "regret after batch 1": _plus_minus(later, "{:.2f}"),
            "final false labels": _plus_minus(last, "{:.1%}"),
        }
    )
    return (
        f"{scenario.name}: {scenario.agents} agents, {scenario.pairs} pairs per batch, "
        f"{table['rep'].nunique()} repetitions.\n\n"
        f"Mean regret by batch (the oracle's output is {table['oracle_output'].mean():.1f})\n"
        f"{regret.to_string(float_format='{:.2f}'.format)}\n\n"
        f"With standard errors\n{totals.loc[labels].rename_axis(index=None).to_string()}\n"
    )


def _replay(options: Options) -> str:
    batches, as_json = _need(options, "batches", "--batches T"), options.pop("json", False)
    settings = _take_rules(options) | _take(options, "policies", "reps")
    table = (
        _study(options)
        .replay(batches=batches, progress=True, **settings)
        .groupby("policy", sort=False)
    )
    if as_json:
        return _json(
            {
                "policies": table[["mean_outcome", "share"]]
                .mean()
                .assign(share_se=table["share"].sem())
                .to_dict("index")
            }
        )
    shown = pd.DataFrame(
        {
            "mean outcome": _plus_minus(table["mean_outcome"], "{:.4g}"),
            "share": _plus_minus(table["share"], "{:.3f}"),
        }
    )
    return (
        f"{shown.rename_axis(index=None).to_string()}\n\nWith standard errors. A share of 0 is the "
        "mean of all pairs; 1 is what seeing every outcome earns.\n"
    )


def _plus_minus(groups: Any, style: str) -> pd.Series:
    errors = groups.sem().map(lambda error: "" if np.isnan(error) else " ± " + style.format(error))
    return groups.mean().map(style.format) + errors


def _json(value: Any) -> str:
    def strict(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: strict(item) for key, item in value.items()}
        if isinstance(value, list):
            return [strict(item) for item in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return json.dumps(strict(value), allow_nan=False) + "\n"
