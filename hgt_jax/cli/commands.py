"""Each command: options in, the text for standard output out."""

import dataclasses
import importlib
import io
import logging
import os
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import pandas as pd

from hgt_jax import tables
from hgt_jax.api import Study
from hgt_jax.cli import printing
from hgt_jax.cli.arguments import Failure
from hgt_jax.cli.flags import as_flag, worded
from hgt_jax.errors import InputError
from hgt_jax.messages import Option
from hgt_jax.options import Options, catalogue
from hgt_jax.progress import ticking

logger = logging.getLogger("hgt_jax")

_LARGE_RESULTS = 4_000_000  # bytes
_PICTURES, _DOTS_PER_INCH = ("png", "svg", "pdf"), 150
_NO_WORKBOOKS = (".csv", ".tsv", ".txt", ".parquet")


def run(command: str, options: Options) -> str:
    given = options.values
    for written in given.keys() & {"output", "plot"}:
        inputs = [*options.files, *([given["config"]] if "config" in given else [])]
        tables.check_output(given[written], force=given.get("force", False), inputs=inputs)
    if command not in ("suggest", "simulate", "check", "report") and not given.get("results"):
        scenario = ", or a scenario" * (command == "benchmark")
        raise InputError(f"Name at least one results file{scenario}: hgt {command} RESULTS...")
    _name_idle_options(options)
    if command in ("forecast", "simulate", "replay", "benchmark"):  # they count their own progress
        return _COMMANDS[command](options)
    with ticking(command):
        return _COMMANDS[command](options)


def _name_idle_options(options: Options) -> None:
    """Name those that describe a file which was not given."""
    given = options.values
    lists_teams = "lineup" in given or len(options.files) > len(given.get("roster", ()))
    has_workbook = any(not path.lower().endswith(_NO_WORKBOOKS) for path in options.files)
    for lacking, is_there, names in (
        ("--output", given.keys() & {"output", "plot"}, ["force"]),
        ("results", given.get("results"), ["outcome", "batch", "grades", "average", "date_order"]),
        ("a file of teams", lists_teams, ["agent_a", "agent_b", "members", "task", "team"]),
        ("--roster", given.keys() & {"roster", "team"}, ["agent"]),
        ("a workbook", has_workbook, ["sheet"]),
    ):
        for name in names:
            if given.get(name) and not is_there:
                logger.warning(f"{as_flag(Option(name))} has no effect without {lacking}.")


def _suggest(options: Options) -> str:
    study, given = _study(options), options.values
    teams = printing.rounded(study.ask(**options.rules))
    if teams["expected"].isna().all():
        print("No outcome is known yet, so the rules and chance decide.", file=sys.stderr)
    elif logger.isEnabledFor(logging.INFO):
        logger.info(printing.suggestion_text(teams))
    # Scripts rely on the columns of the CSV.
    is_text = not given.get("output", "").lower().endswith((".xlsx", ".parquet"))
    if not given.get("intervals", not is_text):
        teams = teams.drop(columns=["lower", "upper"])
    if given.get("by_member"):
        teams = study.by_member(teams)
        if given.get("intervals") and "lower" not in teams:
            logger.warning("--intervals has no effect on this form of --by-member.")
    return _deliver(teams, options)


def _check(options: Options) -> str:
    teams = _need(options, "lineup", "a file of teams: hgt check TEAMS --roster FILE")
    # An options file may take in every round of its folder, and these teams are not their own past.
    past = [
        f for f in options.values.get("results", ()) if Path(f).resolve() != Path(teams).resolve()
    ]
    card = _study(Options({**options.values, "results": past})).scorecard(teams, **options.rules)
    text = (
        printing.to_json(card.to_dict())
        if options.values.get("json")
        else worded(card.__str__()) + "\n"
    )
    return Failure(text) if card.broken else text


def _fit(options: Options) -> str:
    return _shown(_study(options).fit(), options)


def _validate(options: Options) -> str:
    return _shown(_study(options).validate(), options)


def _forecast(options: Options) -> str:
    arguments = options.of([catalogue.BATCHES]) | options.rules
    return _shown(_study(options).forecast(progress=True, **arguments), options)


def _predict(options: Options) -> str:
    teams = _need(options, "for", "--for FILE, with the teams to predict")
    return _deliver(printing.rounded(_study(options).predict(teams)), options)


def _report(options: Options) -> str:
    output = _need(options, "output", "-o FILE.html")
    _study(options).report(
        output, **options.of([catalogue.FORCE, catalogue.NAMES]), **options.rules
    )
    print(f"Wrote {output}.", file=sys.stderr)
    return ""


def _simulate(options: Options) -> str:
    from hgt_jax.experiments.simulation import simulate
    from hgt_jax.scenarios.catalogue import load_scenario

    arguments = options.of(
        [*catalogue.COMPARISON, *catalogue.SIMULATION, catalogue.CLIP, catalogue.SEED]
    )
    scenario = load_scenario(options.values.get("scenario", "k2"))
    if "turnover" in arguments:
        scenario = dataclasses.replace(scenario, turnover=arguments.pop("turnover"))
    table = simulate(scenario, progress=True, **arguments)
    if "output" in options.values:
        _deliver(table, options)
    if options.values.get("json"):
        return printing.simulation_json(table)
    return printing.simulation_text(table, f"{scenario.name}: {scenario.summary}")


def _replay(options: Options) -> str:
    batches = _need(options, "batches", "--batches T")
    arguments = options.of(catalogue.COMPARISON) | options.rules
    table = _study(options).replay(batches=batches, progress=True, **arguments)
    as_json = options.values.get("json")
    return printing.replay_json(table) if as_json else printing.replay_text(table)


def _benchmark(options: Options) -> str:
    from hgt_jax.benchmarking.comparison import benchmark

    given, arguments = (
        options.values,
        options.of([*catalogue.BENCHMARK, *catalogue.READING, catalogue.SEED]),
    )
    form = Path(given.get("plot", "")).suffix.lower().lstrip(".")
    if "plot" in given and form not in _PICTURES:
        raise InputError(f"--plot needs a file that ends in one of {', '.join(_PICTURES)}.")
    table = benchmark(given["results"], progress=True, **arguments)
    if "plot" in given and not table.attrs["curves"]:
        logger.warning("No method here has an ELBO, so --plot has nothing to draw.")
    elif "plot" in given:
        from matplotlib.figure import Figure

        from hgt_jax import plots

        figure, picture = Figure(layout="constrained"), io.BytesIO()
        plots.benchmark(table, figure.subplots())
        figure.savefig(picture, format=form, dpi=_DOTS_PER_INCH)
        tables.write_bytes(picture.getvalue(), given["plot"], force=given.get("force", False))
        print(f"Wrote {given['plot']}.", file=sys.stderr)
    if given.get("json"):
        return printing.to_json({"methods": table.to_dict("index")})
    return printing.benchmark_text(table)


def _study(options: Options) -> Study:
    """Reading large files leaves Python's lock free, so the model's libraries load meanwhile."""
    files = filter(os.path.isfile, options.values.get("results", ()))
    with ThreadPoolExecutor(1) as background:
        if sum(map(os.path.getsize, files)) > _LARGE_RESULTS:
            background.submit(importlib.import_module, "numpyro")
        # In Python, a list of texts may be the names themselves.
        arguments = dict(options.study)
        arguments["roster"] = [Path(file) for file in options.values.get("roster", ())] or None
        return Study(**arguments)


def _need(options: Options, name: str, example: str) -> Any:
    if name not in options.values:
        raise InputError(f"This command needs {example}.")
    return options.values[name]


def _shown(result: Any, options: Options) -> str:
    return printing.to_json(result.to_dict()) if options.values.get("json") else f"{result}\n"


def _deliver(table: pd.DataFrame, options: Options) -> str:
    if (output := options.values.get("output")) is None:
        return tables.to_csv_text(table)
    tables.write_table(table, output, force=options.values.get("force", False))
    print(f"Wrote {output}.", file=sys.stderr)
    return ""


_COMMANDS: dict[str, Callable[[Options], str]] = {
    "suggest": _suggest,
    "check": _check,
    "fit": _fit,
    "validate": _validate,
    "forecast": _forecast,
    "predict": _predict,
    "report": _report,
    "simulate": _simulate,
    "replay": _replay,
    "benchmark": _benchmark,
}
