"""The command's options. Each has the name of the Python argument that it sets."""

import argparse
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hgt_jax import __version__
from hgt_jax.errors import InputError
from hgt_jax.settings import read_toml

Option = tuple[str, dict[str, Any]]

_POLICIES = "pooled, hgt (the paper's), greedy, thompson, ucb, offline or random"
_FAMILIES = "bernoulli, binomial, gaussian, gaussian-per-cell, student-t, student-t-8, poisson or negative-binomial"
_PATHS = ("results", "roster", "forbid", "require", "allow", "for", "output", "checkpoint")
_ONLY_IN_FILES = ("theta_prior", "type_prior")


def _range(text: str) -> int | tuple[int, int]:
    try:
        least, *most = map(int, text.split(":", 1))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f'"{text}" is not a whole number or a range such as 1:2'
        ) from None
    return (least, most[0]) if most else least


def _types(text: str) -> int | tuple[int, int] | None:
    return None if text.lower() == "auto" else _range(text)


def _half_life(text: str) -> float:
    return math.inf if text.lower() == "none" else float(text)


_half_life.__name__ = "half-life"  # argparse shows it in errors


def _value(flag: str, metavar: str, help: str, type: Any = str, **more: Any) -> Option:
    return flag, {"metavar": metavar, "help": help, "type": type, **more}


def _many(flag: str, metavar: str, help: str, **more: Any) -> Option:
    return _value(flag, metavar, f"{help}; may be repeated", action="append", **more)


def _switch(flag: str, help: str, action: Any = "store_true") -> Option:
    return flag, {"help": help, "action": action}


_RESULTS = _value(
    "results", "RESULTS", "files of pairs and outcomes: CSV, TSV, xlsx or Parquet", nargs="*"
)
_ROSTER = _value("--roster", "FILE", "who is available (default: everybody in the results)")
_POLICY = _value("--policy", "P", f"{_POLICIES} (default: pooled)")
_COMPARED = [
    _many("--policy", "P", f"{_POLICIES} (default: pooled, hgt and random)", dest="policies"),
    _value("--reps", "N", "repetitions (default: 20 to simulate, 5 to replay)", int),
]
_JSON = _switch("--json", "print JSON")
_CLIP = _value(
    "--clip", "RATE", "the paper's policies give each pair of types at least this share", float
)
_OUTPUT = [
    _value("-o --output", "FILE", "write to this file"),
    _switch("--force", "replace the output file if it exists"),
]
_COMMON = [
    _value("--seed", "S", "the same input and seed give the same output (default: 0)", int),
    _value("--config", "FILE", "a TOML file of these options; flags win over it"),
]
_RULES = [
    _value("--load", "N|LO:HI", "pairs per agent (default: 1, and an odd one sits out)", _range),
    _value("--pairs", "M", "pairs per batch (default: the most that the load allows)", int),
    _many("--absent", "NAME", "leave this agent out"),
    _value("--forbid", "FILE", "pairs that must not be made"),
    _value("--allow", "FILE", "the only pairs that may be made"),
    _value("--within", "COLUMN", "pair only agents who agree in this roster column"),
    _value("--across", "COLUMN", "pair only agents who differ in this roster column"),
    _CLIP,
]
_NEXT_BATCH = [
    *_RULES,
    _value("--require", "FILE", "pairs that must be made"),
    _switch("--no-repeat", "never make a pair again"),
    _value("--no-repeat-within", "N", "make no pair of the last N batches again", int),
    _value("--time-limit", "SECONDS", "for the matching (default: 120)", float),
]
_MODEL = [
    _value("--types", "K|LO:HI|auto", "the number of types (default: auto)", _types),
    _value("--family", "F", _FAMILIES),
    _switch("--effects", "an effect per agent", argparse.BooleanOptionalAction),
    _value("--traits", "N", "continuous traits per agent; 0 for none", int),
    _switch("--shifts", "a shift per batch", argparse.BooleanOptionalAction),
    _value("--half-life", "BATCHES|none", "how fast old batches lose weight", _half_life),
    _switch("--plain", "plain blocks: no effects, traits, shifts or drift"),
    _many("--covariate", "COLUMN", "of the results: it describes the pair", dest="covariates"),
    _many(
        "--agent-covariate",
        "COLUMN",
        "of the roster: it describes the agent",
        dest="agent_covariates",
    ),
    _switch("--ordered", "agent_a and agent_b have different roles, and anyone may take either"),
    _switch("--sides", "agent_a and agent_b are two sides, each with its own types"),
    _value("--side-column", "COLUMN", "of the roster: each agent's side; implies --sides"),
    _value("--known-types", "COLUMN", "of the roster: types that are known beforehand"),
    _switch("--minimize", "outcomes are costs"),
    _value("--inference", "METHOD", "sampler or variational (default: by size)"),
    _value("--effort", "X", "scales the length of the sampler's chains (default: 1)", float),
]
_LAYOUT = [
    _value("--agent-a", "COLUMN", "the first agent of a pair"),
    _value("--agent-b", "COLUMN", "the second agent"),
    _value("--outcome", "COLUMN", "the outcome"),
    _value("--batch", "COLUMN", "the batch"),
    _value("--trials", "COLUMN", "the number of trials, if outcomes count successes"),
    _value("--agent", "COLUMN", "the roster's names"),
    _value("--sheet", "NAME", "of a workbook that has several"),
    _value("--encoding", "NAME", "of text that is not UTF-8 or UTF-16, such as cp1250"),
    _value("--decimal", "MARK", '"." or ",", for numbers such as 1,234'),
    _value("--date-order", "ORDER", "dmy or mdy, for dates such as 01/02/2024"),
]
_STUDY = {"model (chosen from the data unless set)": _MODEL, "reading files": _LAYOUT}

COMMANDS: dict[str, tuple[str, dict[str, list[Option]]]] = {
    "suggest": (
        "choose the next batch of pairs",
        {
            "main options": [
                _RESULTS,
                _ROSTER,
                _POLICY,
                *_OUTPUT,
                _switch("--intervals", "add lower and upper to CSV output, as other formats have"),
                *_COMMON,
            ],
            "rules": _NEXT_BATCH,
            **_STUDY,
        },
    ),
    "fit": (
        "show the types, theta and the gain so far",
        {"main options": [_RESULTS, _ROSTER, _POLICY, _JSON, *_COMMON], **_STUDY},
    ),
    "predict": (
        "give pairs' expected outcomes, with 90 percent intervals",
        {
            "main options": [
                _RESULTS,
                _value("--for", "PAIRS", "a file of the pairs to predict"),
                _ROSTER,
                _POLICY,
                *_OUTPUT,
                *_COMMON,
            ],
            **_STUDY,
        },
    ),
    "report": (
        "write one HTML page on the study and its next pairs",
        {
            "main options": [_RESULTS, _ROSTER, _POLICY, *_OUTPUT, *_COMMON],
            "rules": _NEXT_BATCH,
            **_STUDY,
        },
    ),
    "simulate": (
        "compare policies in a simulated study",
        {
            "main options": [
                _value(
                    "scenario",
                    "SCENARIO",
                    "k2 (the default), k3, sparse, weekly or a TOML file",
                    nargs="?",
                ),
                *_COMPARED,
                _value("--turnover", "X", "agents replaced before each batch but the first", int),
                _many(
                    "--choose",
                    "types|terms",
                    "make policies choose this from the data, as suggest does",
                ),
                _CLIP,
                _value("--checkpoint", "FOLDER", "keep finished runs here, and resume from them"),
                _JSON,
                *_OUTPUT,
                *_COMMON,
            ]
        },
    ),
    "replay": (
        "run policies against a record, revealing only the pairs that they choose",
        {
            "main options": [
                _RESULTS,
                _value("--batches", "T", "how many to play", int),
                *_COMPARED,
                _ROSTER,
                _JSON,
                *_COMMON,
            ],
            "rules": _RULES,
            **_STUDY,
        },
    ),
}


def _command_parser(command: str) -> argparse.ArgumentParser:
    summary, groups = COMMANDS[command]
    files = "[SCENARIO]" if command == "simulate" else "RESULTS..."
    parser = argparse.ArgumentParser(
        f"hgt {command}",
        f"hgt {command} {files} [options]",
        f"{summary[0].upper()}{summary[1:]}.",
        argument_default=argparse.SUPPRESS,
        allow_abbrev=False,
    )
    for title, options in groups.items():
        group = parser.add_argument_group(title)
        for flags, settings in options:
            group.add_argument(
                *flags.split(), **settings, **({} if flags[0] == "-" else {"default": None})
            )
    return parser


def parse(arguments: Sequence[str]) -> tuple[str, dict[str, Any]]:
    """The command, and those options that were given, by flag or in a file."""
    if not arguments or arguments[0] not in COMMANDS:
        parser = argparse.ArgumentParser(
            "hgt",
            description="Who should be paired with whom next?",
            epilog="Start with: hgt suggest --roster class.xlsx -o week1.xlsx",
        )
        parser.add_argument("--version", action="version", version=f"hgt {__version__}")
        commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
        for name, (summary, _) in COMMANDS.items():
            commands.add_parser(name, help=summary)
        parser.parse_args(arguments or ["--help"])
        parser.error("put the command first")
    command = arguments[0]
    options = _given(_command_parser(command), arguments[1:])
    return command, (
        _from_file(command, options.pop("config")) if "config" in options else {}
    ) | options


def _given(parser: argparse.ArgumentParser, arguments: Sequence[str]) -> dict[str, Any]:
    found = vars(parser.parse_intermixed_args(arguments))
    return {
        name: value for name, value in found.items() if name not in ("results", "scenario") or value
    }


def _from_file(command: str, path: str) -> dict[str, Any]:
    """One file serves all commands: each takes the options that it has."""

    def flags(command: str) -> dict[str, Option]:
        listed = (option for group in COMMANDS[command][1].values() for option in group)
        named = {option[0].split()[-1].lstrip("-").replace("-", "_"): option for option in listed}
        return named | {o[1]["dest"]: o for o in named.values() if "dest" in o[1]}

    own, anyone = flags(command), {name for each in COMMANDS for name in flags(each)}
    options: dict[str, Any] = {}
    for key, value in read_toml(path).items():
        name = key.replace("-", "_")
        if name in _ONLY_IN_FILES:
            options |= {} if command == "simulate" else {name: value}
        elif name not in anyone or name == "config":
            raise InputError(f'{path}: "{key}" is no option. `hgt {command} --help` lists them.')
        elif name in own:
            settings = own[name][1]
            options[settings.get("dest", name)] = _convert(path, key, value, settings)
    for name in options.keys() & _PATHS:  # relative to the file, wherever the command is run
        value, folder = options[name], Path(path).parent
        options[name] = (
            [str(folder / v) for v in value] if name == "results" else str(folder / value)
        )
    return options


def _convert(path: str, key: str, value: Any, settings: dict[str, Any]) -> Any:
    if "type" not in settings:
        if not isinstance(value, bool):
            raise InputError(f"{path}: {key} must be true or false, not {value!r}.")
        return value
    values = value if isinstance(value, list) else [value]
    if settings.get("action") == "append" or settings.get("nargs") == "*":
        return list(map(str, values))
    try:
        if len(values) != 1 and settings["type"] not in (_range, _types):
            raise ValueError(value)
        return settings["type"](":".join(map(str, values)))
    except (ValueError, argparse.ArgumentTypeError):
        raise InputError(
            f"{path}: {key} = {value!r} is not of the form {settings['metavar']}."
        ) from None
