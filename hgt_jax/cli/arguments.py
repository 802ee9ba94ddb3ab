"""The commands, and the options that each takes."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from hgt_jax.options import catalogue as c
from hgt_jax.options.setting import Setting, many, switch

CONFIG = Setting("config", "FILE", "a TOML file of these options; flags win over it")
UNSET = many("unset", "KEY", "leave out this key of the options file")
FOLDER = Setting("folder", "FOLDER", "where the study's files are kept (default: here)")


class Failure(str):
    """The result of a check that was not passed, for which the exit status is 1."""


class Command(NamedTuple):
    """What a command does, what follows its name, and its options by heading."""

    summary: str
    positional: Setting
    groups: Mapping[str, Sequence[Setting]]

    @property
    def settings(self) -> list[Setting]:
        return [self.positional, *(setting for group in self.groups.values() for setting in group)]


_COMMON = (c.SEED, CONFIG, UNSET, c.VERBOSE)
_ON_ROLES = "ordered", "sides", "side_column"
_WRITING = (c.OUTPUT, c.FORCE)
_STUDY = {"model (chosen from the data unless set)": c.MODEL, "reading files": c.READING}
_RULES = {
    "teams": c.TEAMS,
    "rules": (*c.WHO_WITH_WHOM, *c.NEXT_BATCH_ONLY, c.CLIP),
    "a survey's columns of the roster, where * stands for anything": c.SURVEY,
}
_NEXT_BATCH = _RULES | _STUDY

COMMANDS = {
    "serve": Command(
        "open a page in the browser that forms teams and takes their outcomes",
        FOLDER,
        {
            "main options": (
                Setting("port", "N", "the port to listen on; 0 takes any that is free", int),
                switch("no_browser", "print the address, and open nothing"),
            )
        },
    ),
    "suggest": Command(
        "form the next batch of teams",
        c.RESULTS,
        {
            "main options": (c.ROSTER, c.POLICY, *_WRITING, c.INTERVALS, c.BY_MEMBER, *_COMMON),
            **_NEXT_BATCH,
        },
    ),
    "check": Command(
        "give a scorecard for any teams: which rules hold, and how far each aim is met",
        c.LINEUP,
        {
            "main options": (c.ROSTER, c.RESULTS, c.JSON, *_COMMON),
            **_RULES,
            "rules": (*c.WHO_WITH_WHOM, *c.NEXT_BATCH_ONLY[:2]),
            "reading files": (*c.READING, *(s for s in c.MODEL if s.key in _ON_ROLES)),
        },
    ),
    "fit": Command(
        "show what has been learned, and the gain so far",
        c.RESULTS,
        {"main options": (c.ROSTER, c.POLICY, c.TASKS, c.JSON, *_COMMON), **_STUDY},
    ),
    "validate": Command(
        "check on unseen batches whether levels and fit matter",
        c.RESULTS,
        {"main options": (c.ROSTER, c.TASKS, c.JSON, *_COMMON), **_STUDY},
    ),
    "forecast": Command(
        "simulate what following the suggestions should gain",
        c.RESULTS,
        {"main options": (c.BATCHES, c.ROSTER, c.POLICY, c.JSON, *_COMMON), **_NEXT_BATCH},
    ),
    "predict": Command(
        "give teams' expected outcomes, with 90 percent intervals",
        c.RESULTS,
        {"main options": (c.FOR, c.ROSTER, c.POLICY, c.TASKS, *_WRITING, *_COMMON), **_STUDY},
    ),
    "report": Command(
        "write one HTML page on the study and its next teams",
        c.RESULTS,
        {"main options": (c.ROSTER, c.POLICY, *_WRITING, c.NAMES, *_COMMON), **_NEXT_BATCH},
    ),
    "simulate": Command(
        "compare policies in a simulated study",
        c.SCENARIO,
        {"main options": (*c.COMPARISON, *c.SIMULATION, c.CLIP, c.JSON, *_WRITING, *_COMMON)},
    ),
    "replay": Command(
        "run policies against a record, revealing only the teams that they choose",
        c.RESULTS,
        {
            "main options": (c.BATCHES, *c.COMPARISON, c.ROSTER, c.JSON, *_COMMON),
            **_RULES,
            "rules": (*c.WHO_WITH_WHOM, c.CLIP),
            **_STUDY,
        },
    ),
    "benchmark": Command(
        "compare compiled EM, SVI and the sampler with plain EM",
        c.SOURCE,
        {
            "main options": (*c.BENCHMARK, c.PLOT, c.FORCE, c.JSON, *_COMMON),
            "reading files": c.READING,
        },
    ),
}
