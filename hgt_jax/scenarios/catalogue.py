"""The built-in scenarios, and scenario files."""

import dataclasses
import os
from pathlib import Path
from typing import Any

from hgt_jax.errors import InputError
from hgt_jax.scenarios.scenario import Scenario
from hgt_jax.settings import read_toml

ScenarioSource = str | os.PathLike[str] | Scenario

_TWO: dict[str, Any] = {"shares": (0.5, 0.5), "theta": ((0.18, 0.13), (0.13, 0.50))}
_THREE: dict[str, Any] = {
    "shares": (0.4, 0.3, 0.3),
    "theta": ((0.11, 0.20, 0.16), (0.20, 0.66, 0.45), (0.16, 0.45, 0.37)),
}
_MARKS: dict[str, Any] = {"family": "gaussian", "marks": (0, 100), "noise": 6.0, "load": 1}
_FOURS: dict[str, Any] = {"agents": 28, "teams": 7, "size": 4, "batches": 10, "shares": (0.5, 0.5)}
SCENARIOS: dict[str, dict[str, Any]] = {
    "k2": {"agents": 32, "pairs": 384, "load": 24, "batches": 6, **_TWO},
    "k3": {"agents": 48, "pairs": 960, "load": (35, 45), "batches": 6, **_THREE},
    "sparse": {"agents": 60, "pairs": 120, "load": 4, "batches": 12, **_THREE},
    "weekly": {"agents": 32, "pairs": 16, "load": 1, "batches": 40, **_TWO},
    # Pupils differ in level, and do better with a partner of their own kind.
    "classroom": {"agents": 28, "pairs": 14, "batches": 15, "levels": 8.0, **_MARKS}
    | {"shares": (0.5, 0.5), "theta": ((70, 60), (60, 70))},
    # Teams of four do best with both kinds, and are held back by their weakest member.
    "projects": {"agents": 24, "teams": 6, "size": 4, "batches": 15, "levels": 8.0, **_MARKS}
    | {"shares": (0.5, 0.5), "theta": ((60, 76), (76, 60)), "weakest": 4.0},
    # Each pupil has a mark, and gains from team-mates of their own kind, one kind more so.
    "marks": {**_FOURS, **_MARKS, "noise": 3.5, "outcomes": "member"}
    | {"theta": ((70, 58), (61, 69)), "levels": 8.0, "mates": 3.0, "shocks": 2.0},
    # Each pupil rates each team-mate from 1 to 5.
    "ratings": {**_FOURS, **_MARKS, "marks": (1, 5), "noise": 0.7, "outcomes": "rating"}
    | {"theta": ((3.8, 3.0), (3.2, 3.8)), "levels": 0.4, "mates": 0.4, "shocks": 0.2},
    # Mixtures of two compounds in four cell lines, where a compound's strength varies by line.
    "screen": {"agents": 20, "teams": 24, "tasks": 4, "load": (0, 6), "batches": 8}
    | {"shares": (0.6, 0.4), "theta": ((0.0, 1.0), (1.0, 0.0)), "family": "gaussian", "noise": 0.5}
    | {"levels": 0.7, "task_levels": 1.0, "task_effects": 0.7},
}


def load_scenario(source: ScenarioSource) -> Scenario:
    """Find a scenario.

    Args:
        source: A TOML file, or a built-in name: k2, k3, sparse, weekly, classroom, projects,
            marks, ratings or screen.

    Returns:
        The scenario, with its settings checked.

    >>> load_scenario("projects").summary
    '24 agents, 6 teams of 4 per batch'
    """
    if isinstance(source, Scenario):
        return source
    if source in SCENARIOS:
        return Scenario(name=str(source), **SCENARIOS[str(source)])
    if not Path(source).is_file():
        raise InputError(
            f'There is no scenario "{source}". Name a TOML file, or one of {", ".join(SCENARIOS)}.'
        )
    settings = read_toml(source)
    fields = {field.name: field.default for field in dataclasses.fields(Scenario)}
    if unknown := [key for key in settings if key not in fields]:
        raise InputError(
            f"{source}: {unknown[0]} is no setting. The settings are {', '.join(fields)}."
        )
    needed = (key for key, default in fields.items() if default is dataclasses.MISSING)
    if missing := [key for key in needed if key not in settings]:
        raise InputError(f"{source}: add {', '.join(missing)}.")
    if {"pairs", "teams"} <= settings.keys():
        raise InputError(f"{source}: pairs and teams are one setting. Keep one of them.")
    settings.setdefault("name", Path(source).stem)
    return Scenario(**settings)
