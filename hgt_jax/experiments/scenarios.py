"""Simulated studies: who there is, the truth about them, and the rules."""

from __future__ import annotations

import dataclasses
import itertools
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hgt_jax.errors import InputError
from hgt_jax.matching import Rules
from hgt_jax.model import BlockModel, as_family
from hgt_jax.model.checks import check_types, is_whole
from hgt_jax.settings import read_toml

_MAX_AGENTS, _MAX_ROWS = 2_000_000, 20_000_000


@dataclasses.dataclass(frozen=True, kw_only=True)
class Scenario:
    """A simulated study. A TOML file has the same keys.

    Attributes:
        agents: How many are present in each batch.
        pairs: Per batch.
        load: Pairs per agent: a number, or the least and the most.
        batches: How many there are.
        shares: The chance of each type.
        theta: The mean outcome of each pair of types. If not symmetric, roles are ordered.
        turnover: Agents replaced before each batch but the first.
        family: bernoulli, binomial, gaussian or poisson.
        noise: The standard deviation of Gaussian outcomes.
        trials: Per binomial outcome.
        name: What results call it.
    """

    agents: int
    pairs: int
    load: Any
    batches: int
    shares: Any
    theta: Any
    turnover: int = 0
    family: str = "bernoulli"
    noise: float = 1.0
    trials: int = 1
    name: str = "scenario"

    def __post_init__(self) -> None:
        for field, least in dict(agents=2, pairs=1, batches=1, turnover=0, trials=1).items():  # noqa: C408
            value = getattr(self, field)
            if isinstance(value, bool) or not is_whole(value, least):
                raise self._refusal(
                    f"{field} must be a whole number, {least} or more, not {value!r}"
                )
            object.__setattr__(self, field, int(value))
        try:
            load = np.broadcast_to(np.asarray(self.load, float), 2)
            shares, theta = np.asarray(self.shares, float), np.asarray(self.theta, float)
        except (TypeError, ValueError):
            raise self._refusal(
                "load needs one or two numbers, shares a list of them, and theta a square"
            ) from None
        if np.any(load % 1) or not 0 <= load[0] <= load[1]:
            raise self._refusal(f"load must be whole numbers, the least first, not {self.load}")
        if shares.ndim != 1 or not (np.all(shares >= 0) and abs(shares.sum() - 1) < 0.011):
            raise self._refusal(f"shares must be 0 or more and sum to 1, not {self.shares}")
        if theta.shape != (check_types(len(shares)),) * 2:
            raise self._refusal(f"theta needs a row and a column for each of {len(shares)} shares")
        object.__setattr__(self, "load", tuple(load.astype(int).tolist()))
        object.__setattr__(self, "shares", tuple(np.round(shares / shares.sum(), 12).tolist()))
        object.__setattr__(self, "theta", tuple(map(tuple, theta.tolist())))
        self._check_outcomes(theta)
        if self.turnover > self.agents:
            raise self._refusal(f"a turnover of {self.turnover} exceeds the {self.agents} agents")
        if self.all_agents > _MAX_AGENTS or self.pairs * self.batches > _MAX_ROWS:
            raise self._refusal(
                f"the limits are {_MAX_AGENTS:,} agents and {_MAX_ROWS:,} pairs in all"
            )

    @property
    def all_agents(self) -> int:
        """Everyone who is ever present."""
        return self.agents + self.turnover * (self.batches - 1)

    @property
    def model(self) -> BlockModel:
        ordered = self.theta != tuple(zip(*self.theta, strict=True))
        return BlockModel(as_family(self.family), len(self.theta), ordered)

    def truth(self) -> dict[str, np.ndarray]:
        """The true value of each of the model's sites but the types."""
        model = self.model
        values = {
            "theta": np.array(self.theta)[model.cell_types],
            "shares": np.array(self.shares),
        }
        return values | (
            {"precision": np.array(self.noise**-2.0)} if model.family.name == "gaussian" else {}
        )

    def rules(self, present: np.ndarray) -> Rules:
        return Rules(len(present), self.load[0] * present, self.load[1] * present, self.pairs)

    def grid(self, **values: Sequence[Any]) -> list[Scenario]:
        """One scenario for each combination of these values.

        >>> [s.name for s in load_scenario("k3").grid(turnover=[0, 6])]
        ['k3 turnover=0', 'k3 turnover=6']
        """
        known = [field.name for field in dataclasses.fields(self) if field.name != "name"]
        for key, each in values.items():
            if key not in known:
                raise self._refusal(f"{key} is no setting; a grid can vary {', '.join(known)}")
            if isinstance(each, str) or not np.iterable(each):
                raise self._refusal(f"a grid needs a list of values, as in {key}=[{each!r}]")
        settings = [
            dict(zip(values, each, strict=True)) for each in itertools.product(*values.values())
        ]
        return [
            dataclasses.replace(
                self, **each, name=" ".join([self.name, *(f"{k}={v}" for k, v in each.items())])
            )
            for each in settings
        ]

    def _check_outcomes(self, theta: np.ndarray) -> None:
        ranges = {
            "bernoulli": (0, 1),
            "binomial": (0, 1),
            "poisson": (0, np.inf),
            "gaussian": (-np.inf, np.inf),
        }
        family = as_family(self.family).name
        if family not in ranges:
            raise self._refusal(f"family must be one of {', '.join(ranges)}")
        low, high = ranges[family]
        if not np.all(np.isfinite(theta) & (low <= theta) & (theta <= high)):
            raise self._refusal(
                f"in the {family} family, theta must be finite and from {low} to {high}; "
                "mend it or set `family`"
            )
        if not isinstance(self.noise, int | float) or not 0 < self.noise < np.inf:
            raise self._refusal(f"noise must be above 0, not {self.noise!r}")
        if self.trials > 1 and family != "binomial":
            raise self._refusal('trials need family = "binomial"')

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"Scenario {self.name}: {cause}.")


_TWO: dict[str, Any] = {"shares": (0.5, 0.5), "theta": ((0.18, 0.13), (0.13, 0.50))}
_THREE: dict[str, Any] = {
    "shares": (0.4, 0.3, 0.3),
    "theta": ((0.11, 0.20, 0.16), (0.20, 0.66, 0.45), (0.16, 0.45, 0.37)),
}
SCENARIOS = {
    scenario.name: scenario
    for scenario in (
        Scenario(name="k2", agents=32, pairs=384, load=24, batches=6, **_TWO),
        Scenario(name="k3", agents=48, pairs=960, load=(35, 45), batches=6, **_THREE),
        Scenario(name="sparse", agents=60, pairs=120, load=4, batches=12, **_THREE),
        Scenario(name="weekly", agents=32, pairs=16, load=1, batches=40, **_TWO),
    )
}


def load_scenario(source: str | os.PathLike[str] | Scenario) -> Scenario:
    """A built-in scenario (k2, k3, sparse, weekly), or the one in a TOML file."""
    if isinstance(source, Scenario):
        return source
    if source in SCENARIOS:
        return SCENARIOS[str(source)]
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
    if missing := [
        k for k, default in fields.items() if default is dataclasses.MISSING and k not in settings
    ]:
        raise InputError(f"{source}: add {', '.join(missing)}.")
    settings.setdefault("name", Path(source).stem)
    return Scenario(**settings)
