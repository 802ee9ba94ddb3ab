"""Results as the command prints them: tables for people, and strict JSON for scripts."""

import json
import math
from typing import Any

import numpy as np
import pandas as pd
from pandas.io.json import ujson_dumps

from hgt_jax.cli.flags import worded
from hgt_jax.study.findings.fit import JSON_DIGITS

_SHOWN_TEAMS = 40
_SHOWN_BATCHES = 12


def rounded(table: pd.DataFrame) -> pd.DataFrame:
    """To four digits of the intervals' width: more would be noise."""
    width = (table["upper"] - table["lower"]).median()
    digits = 3 - math.floor(math.log10(width)) if width > 0 else 6
    return table.round(dict.fromkeys(("expected", "lower", "upper"), digits))


def suggestion_text(teams: pd.DataFrame) -> str:
    shown = teams.drop(columns=["batch", "outcome"]).head(_SHOWN_TEAMS)
    lines = ["Expected outcomes, with 90% intervals:", shown.to_string(index=False, na_rep="")]
    if len(teams) > len(shown):
        lines.append(f"And {len(teams) - len(shown):,} more.")
    total = "By the policy's weights the teams total {value:.6g}"
    proved = math.isfinite(teams.attrs["bound"])
    proof = (
        ", against a bound of {bound:.6g} (gap {gap:.2%})." if proved else "; no bound is known."
    )
    return "\n".join([*lines, (total + proof).format(**teams.attrs)])


def simulation_json(table: pd.DataFrame) -> str:
    policies = {
        label: rows.groupby("batch")[["output", "regret", "false_label_rate"]]
        .mean()
        .to_dict("list")
        for label, rows in table.groupby("policy", sort=False)
    }
    oracle = table.groupby("batch")["oracle_output"].mean().tolist()
    return to_json({"oracle_output": oracle, "policies": policies})


def simulation_text(table: pd.DataFrame, heading: str) -> str:
    shown = np.unique(np.linspace(1, table["batch"].max(), _SHOWN_BATCHES).round().astype(int))
    regret = table.pivot_table("regret", "policy", "batch", sort=False)[shown].rename_axis(
        index=None
    )
    runs = table.assign(regret=table["regret"] * (table["batch"] > 1)).groupby(
        ["policy", "rep"], sort=False
    )
    policies = runs.agg({"regret": "sum", "false_label_rate": "last"}).groupby("policy", sort=False)
    totals = {
        "regret after batch 1": _plus_minus(policies["regret"], "{:.2f}"),
        "final false labels": _plus_minus(policies["false_label_rate"], "{:.1%}"),
    }
    return (
        f"{heading}, {table['rep'].nunique()} repetitions.\n\n"
        f"Mean regret by batch (the oracle's output is {table['oracle_output'].mean():.1f})\n"
        f"{regret.to_string(float_format='{:.2f}'.format)}\n\n"
        f"With standard errors\n{pd.DataFrame(totals).to_string()}\n"
    )


def replay_json(table: pd.DataFrame) -> str:
    policies = table.groupby("policy", sort=False)
    means = policies[["mean_outcome", "share"]].mean().assign(share_se=policies["share"].sem())
    return to_json({"policies": means.to_dict("index")})


def replay_text(table: pd.DataFrame) -> str:
    policies = table.groupby("policy", sort=False)
    columns = {
        "mean outcome": _plus_minus(policies["mean_outcome"], "{:.4g}"),
        "share": _plus_minus(policies["share"], "{:.3f}"),
    }
    return (
        f"{pd.DataFrame(columns).to_string()}\n\nWith standard errors. A share of 0 is the mean "
        "of the recorded\nteams that the rules permit; 1 is what seeing every outcome earns.\n"
    )


def benchmark_text(table: pd.DataFrame) -> str:
    styles = {
        "seconds": ("seconds", "{:.3g}"),
        "compile_seconds": ("compiling", "{:.2f}"),
        "elbo": ("ELBO", "{:,.2f}"),
        "held_out_log_likelihood": ("held-out log likelihood", "{:.4f}"),
        "false_label_rate": ("false labels", "{:.1%}"),
    }
    shown = {
        title: table[column].map(style.format).mask(table[column].isna(), "-")
        for column, (title, style) in styles.items()
    }
    heading = (
        "{types} types in the {family} family: {agents:,} agents, {outcomes:,} outcomes to learn "
        "from, {held_out:,} held out, {starts} starts.".format(**table.attrs)
    )
    no_em = "EM needs pairs, and a family in closed form.\n" * bool(table["seconds"].isna().any())
    return (
        f"{heading}\n\n{pd.DataFrame(shown).rename_axis(None).to_string()}\n\nSeconds leave out "
        f"compiling. The held-out log likelihood is per outcome, and higher is better.\n{no_em}"
    )


def _plus_minus(groups: Any, style: str) -> pd.Series:
    errors = groups.sem().map(lambda error: "" if np.isnan(error) else " ± " + style.format(error))
    return (groups.mean().map(style.format, na_action="ignore").fillna("-") + errors).rename_axis(
        None
    )


def to_json(document: dict[str, Any]) -> str:
    """With null for whatever is not a finite number, and options as flags."""

    def strict(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: strict(item) for key, item in value.items()}
        if isinstance(value, list):
            return [strict(item) for item in value]
        if isinstance(value, str):
            return worded(value)
        return None if isinstance(value, float) and not math.isfinite(value) else value

    rest = json.dumps(strict({k: v for k, v in document.items() if k != "agents"}), allow_nan=False)
    if "agents" not in document:
        return rest + "\n"
    # These may be millions of numbers, which pandas writes several times faster.
    agents = ujson_dumps(document["agents"], double_precision=JSON_DIGITS)
    return f'{rest[:-1]}, "agents": {agents}}}\n'
