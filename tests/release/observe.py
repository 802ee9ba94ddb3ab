"""What a caller can see of the package. `record_*.py` note it of a release; the tests compare.

Only the public interface is used here, so the same code runs on every version.
"""

import contextlib
import inspect
import io
import json
import operator
import re
from pathlib import Path

import pandas as pd

import hgt_jax
from hgt_jax.cli import main

HOME = Path(__file__).parent
FILES = HOME / "d88c2c3" / "files"
COMMANDS = ("suggest", "fit", "predict", "report", "simulate", "replay")
FORMATS = ("csv", "tsv", "xlsx", "parquet")
PLAIN = "--plain --types 2 --family bernoulli"
WITH_TERMS = (
    "--outcome mark --family gaussian --types 2 --effects --shifts --traits 0 --half-life none "
    "--covariate hours"
)
CHECKPOINTED = {"policies": ["pooled", "hgt", "known", "random"], "reps": 2, "seed": 3}

# The methods that docs/api.md promises, beside the names in `__all__`.
METHODS = {
    "Study": "ask ask_graph tell fit predict report replay",
    "Fit": "to_dict to_arviz",
    "Scenario": "grid",
    "History": "of loads known select extend",
    "Assumptions": "as_plain",
    "Policy": "weights",
    "BlockModel": "arguments",
}
# Results, which a caller receives and never builds.
NOT_CALLED = {"Fit", "History", "InputError", "InfeasibleError", "functional", "plots"}


def recorded(release):
    return json.loads((HOME / release / "interface.json").read_text("utf-8"))


def hgt(line):
    """The standard output of a command that must succeed."""
    with contextlib.redirect_stdout(io.StringIO()) as output:
        try:
            status = main(line.split())
        except SystemExit as stop:  # after --help
            status = stop.code
    assert status == 0, line
    return output.getvalue()


def named(path):
    return operator.attrgetter(path)(hgt_jax)


def callables():
    return [
        *(name for name in hgt_jax.__all__ if name not in NOT_CALLED),
        *(f"plots.{name}" for name in hgt_jax.plots.__all__),
        *(f"functional.{name}" for name in hgt_jax.functional.__all__),
        *(f"{kind}.{name}" for kind, names in METHODS.items() for name in names.split()),
    ]


def signature(path):
    """The arguments that can be given by position, in order, and every argument's default."""
    parameters = inspect.signature(named(path)).parameters.values()
    listed = [each for each in parameters if each.kind != each.VAR_KEYWORD]
    return {
        "positional": [each.name for each in listed if each.kind == each.POSITIONAL_OR_KEYWORD],
        "defaults": {each.name: _default(each) for each in listed},
    }


def _default(parameter):
    if parameter.default is parameter.empty:
        return "required"
    simple = isinstance(parameter.default, bool | int | float | str | tuple | None)
    return repr(parameter.default) if simple else "optional"


def flags(command):
    """For each flag that the command's help lists, whether it takes a value."""
    found = {}
    for line in re.findall(r"^  (-\S+(?: \S+)*)", hgt(f"{command} --help"), re.MULTILINE):
        spellings = [spelling.split() for spelling in line.split(", ")]
        takes_value = len(spellings[-1]) > 1 and not spellings[-1][1].islower()
        found |= {words[0]: takes_value for words in spellings if words[0][0] == "-"}
    return found


def read(path):
    path = Path(path)
    if path.suffix in (".csv", ".tsv"):
        return pd.read_csv(path, sep="," if path.suffix == ".csv" else "\t", encoding="utf-8-sig")
    return pd.read_excel(path) if path.suffix == ".xlsx" else pd.read_parquet(path)


def columns_of_commands():
    """Run in a copy of the stored files."""
    printing = [
        "suggest --roster roster.csv",
        "suggest --roster roster.csv --intervals",
        "suggest --roster roster.csv --trials tries",
        f"suggest results.csv {PLAIN}",
        f"predict results.csv --for pairs.csv {PLAIN}",
    ]
    found = {line: hgt(line).splitlines()[0].split(",") for line in printing}
    writing = [f"suggest --roster roster.csv -o out.{extension}" for extension in FORMATS]
    for line in (*writing, "simulate scenario.toml --policy hgt --reps 2 -o runs.csv"):
        hgt(line)
        found[line] = list(read(line.split()[-1]))
    return found


def json_of_commands():
    """Run in a copy of the stored files."""
    lines = [
        f"fit results.csv {PLAIN} --json",
        f"fit results.csv {PLAIN} --policy hgt --json",
        f"fit marks.csv {WITH_TERMS} --json",
        "simulate scenario.toml --policy hgt --reps 2 --json",
        f"replay results.csv {PLAIN} --batches 2 --policy random --reps 2 --json",
    ]
    return kinds_printed(lines)


def kinds_printed(lines):
    return {line: dict(_kinds(json.loads(hgt(line)))) for line in lines}


def _kinds(value, path=""):
    """The path of every value, and what kind it is."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _kinds(inner, f"{path}/{key}")
    elif isinstance(value, list):
        for inner in value[:1]:
            yield from _kinds(inner, f"{path}[]")
    elif value is not None:
        yield path, "number" if type(value) in (int, float) else type(value).__name__


def plain_study():
    terms = {"effects": False, "traits": 0, "shifts": False, "half_life": float("inf")}
    return hgt_jax.Study("results.csv", types=2, family="bernoulli", **terms)


def columns_of_tables():
    """Run in a copy of the stored files."""
    study = plain_study()
    fit = study.fit()
    members = ("theta", "shares", "agents", "evidence", "terms", "results", "type_probabilities")
    tables = {f"Fit.{name}": getattr(fit, name) for name in members} | {
        "Fit.gain.by_batch": fit.gain.by_batch,
        "Study.ask": study.ask(),
        "Study.ask attrs": study.ask().attrs,
        "Study.predict": study.predict("pairs.csv"),
        "Study.replay": study.replay("random", batches=2, reps=2),
        "simulate": hgt_jax.simulate("scenario.toml", "hgt", reps=2),
        "draw_results": hgt_jax.draw_results("scenario.toml")[0],
    }
    return {name: list(table) for name, table in tables.items()}
