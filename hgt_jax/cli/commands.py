"""Each command: options in, the text for standard output out."""

import dataclasses
import logging
import math
from typing import Any

import pandas as pd

from hgt_jax import tables
from hgt_jax.cli import printing
from hgt_jax.errors import InputError
from hgt_jax.experiments.catalogue import load_scenario
from hgt_jax.experiments.simulation import simulate
from hgt_jax.model import ThetaPrior
from hgt_jax.progress import ticking
from hgt_jax.study import Study
from hgt_jax.study.rules import Request

Options = dict[str, Any]
logger = logging.getLogger("hgt_jax")


def run(command: str, given: Any) -> str:
    options = {name: value for name, value in given.values.items() if name != "verbose"}
    inputs = [*given.files, options.pop("config", "")]
    for name in (
        "roster",
        "forbid",
        "require",
        "allow",
        "within",
        "across",
        "outcome",
        "agent",
        "sheet",
    ):
        if len(options.get(name, ())) == 1:
            [options[name]] = options[name]
    if "teams" in options:
        options["pairs"] = options.pop("teams")
    if "output" in options:
        tables.check_output(options["output"], force=options.get("force", False), inputs=inputs)
    if command not in ("suggest", "simulate") and "results" not in options:
        raise InputError(f"Name at least one results file: hgt {command} RESULTS...")
    if command in ("simulate", "replay"):  # they count their own progress
        return {"simulate": _simulate, "replay": _replay}[command](options)
    with ticking(command):
        return {"suggest": _suggest, "fit": _fit, "predict": _predict, "report": _report}[command](
            options
        )


def _take(options: Options, *names: str) -> Options:
    return {name: options.pop(name) for name in names if name in options}


def _take_rules(options: Options) -> Options:
    within = options.pop("no_repeat_within", None)
    rules = _take(options, *(field.name for field in dataclasses.fields(Request)))
    return rules if within is None else rules | {"no_repeat": within}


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
    return Study(**options)


def _deliver(table: pd.DataFrame, output: str | None = None, force: bool = False) -> str:
    if output is None:
        return tables.to_csv_text(table)
    tables.write_table(table, output, force=force)
    logger.info("Wrote %s.", output)
    return ""


def _suggest(options: Options) -> str:
    rules, delivery, intervals = (
        _take_rules(options),
        _take(options, "output", "force"),
        options.pop("intervals", False),
    )
    pairs = printing.rounded(_study(options).ask(**rules))
    logger.info(printing.suggestion_text(pairs))
    # Scripts rely on the columns of the CSV.
    if not intervals and not delivery.get("output", "").lower().endswith((".xlsx", ".parquet")):
        pairs = pairs.drop(columns=["lower", "upper"])
    return _deliver(pairs, **delivery)


def _fit(options: Options) -> str:
    as_json = options.pop("json", False)
    fit = _study(options).fit()
    return printing.to_json(fit.to_dict()) if as_json else f"{fit}\n"


def _predict(options: Options) -> str:
    pairs, delivery = _need(options, "for", "--for PAIRS"), _take(options, "output", "force")
    return _deliver(printing.rounded(_study(options).predict(pairs)), **delivery)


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
    return printing.simulation_json(table) if as_json else printing.simulation_text(table, scenario)


def _replay(options: Options) -> str:
    batches, as_json = _need(options, "batches", "--batches T"), options.pop("json", False)
    settings = _take_rules(options) | _take(options, "policies", "reps")
    table = _study(options).replay(batches=batches, progress=True, **settings)
    return printing.replay_json(table) if as_json else printing.replay_text(table)
