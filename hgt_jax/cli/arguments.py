"""The command's options. Each has the name of the Python argument that it sets."""

import argparse
import math
from typing import Any

Option = tuple[str, dict[str, Any]]

_POLICIES = "pooled, hgt (the paper's), greedy, thompson, ucb, offline or random"
_FAMILIES = (
    "bernoulli, binomial, gaussian, gaussian-per-cell, student-t, student-t-8, poisson or "
    "negative-binomial"
)


def whole_or_range(text: str) -> int | tuple[int, int]:
    try:
        least, *most = map(int, text.split(":", 1))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f'"{text}" is not a whole number or a range such as 1:2'
        ) from None
    return (least, most[0]) if most else least


def types_or_auto(text: str) -> int | tuple[int, int] | None:
    return None if text.lower() == "auto" else whole_or_range(text)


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
    _many(
        "--policy",
        "P",
        f"{_POLICIES}; to simulate, also known (default: pooled, hgt, random)",
        dest="policies",
    ),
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
    _value(
        "--load", "N|LO:HI", "pairs per agent (default: 1, and an odd one sits out)", whole_or_range
    ),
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
    _value("--types", "K|LO:HI|auto", "the number of types (default: auto)", types_or_auto),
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
