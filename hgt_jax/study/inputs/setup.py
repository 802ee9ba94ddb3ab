"""The options of a study, checked and sorted by what uses them."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from hgt_jax.errors import InputError
from hgt_jax.inference.assumptions import Assumptions
from hgt_jax.messages import Option
from hgt_jax.options import catalogue
from hgt_jax.options.checks import as_titles, fields_of
from hgt_jax.options.setting import checked
from hgt_jax.tables import Layout

if TYPE_CHECKING:
    from hgt_jax.model import ThetaPrior
    from hgt_jax.policies import Policy

DEFAULT_POLICY = catalogue.POLICY.default


class ModelInputs(NamedTuple):
    """What the model is told beyond teams and outcomes, by column or by agent's name."""

    covariates: tuple[str, ...]
    agent_covariates: tuple[str, ...]
    sides: bool | str  # True for the results' columns, or a column of the roster
    known_types: str | None
    type_prior: Mapping[str, Sequence[float]] | None


@dataclasses.dataclass(frozen=True, eq=False)
class Setup:
    """All that `Study` was given but its tables."""

    layout: Layout
    inputs: ModelInputs
    assumptions: Assumptions
    policy: str | Policy
    seed: int
    clip: float
    effort: float
    given: frozenset[str]  # the options that differ from their defaults

    @classmethod
    def of(cls, arguments: Mapping[str, Any], defaults: Mapping[str, Any]) -> Setup:
        """From the keyword arguments of `Study`."""
        declared = catalogue.POLICY, catalogue.SEED, catalogue.CLIP, *catalogue.MODEL
        arguments = {**arguments, **checked(declared, arguments)}
        policy = arguments["policy"]
        if arguments["known_types"] is not None and arguments["type_prior"] is not None:
            raise InputError(
                "Give ", Option("known_types"), " or ", Option("type_prior"), " alone."
            )
        assumptions = _assumptions(arguments)
        if policy != DEFAULT_POLICY:
            from hgt_jax.policies import assumed_by

            assumptions = assumed_by(policy, assumptions)
        sides = {"sides": arguments["side_column"] or arguments["sides"]}
        inputs = ModelInputs(**{name: arguments[name] for name in ModelInputs._fields} | sides)
        return cls(
            Layout(**fields_of(Layout, arguments)),
            inputs,
            assumptions,
            policy,
            arguments["seed"],
            arguments["clip"],
            arguments["effort"],
            frozenset(name for name, usual in defaults.items() if _differs(arguments[name], usual)),
        )

    def with_tasks(self) -> Setup:
        """The same, reading the column `task`."""
        return dataclasses.replace(self, layout=dataclasses.replace(self.layout, task="task"))


def _assumptions(arguments: Mapping[str, Any]) -> Assumptions:
    fields: dict[str, Any] = fields_of(Assumptions, arguments) | {
        "sides": None,  # this and the next need the agents' numbers, which the record has
        "type_prior": None,
        "theta_prior": _theta_prior(arguments["theta_prior"]),
    }
    assumptions = Assumptions(**fields)
    if not arguments["plain"]:
        return assumptions
    named = {name: value for name, value in fields.items() if value is not None}
    return dataclasses.replace(assumptions.as_plain(fields["family"]), **named)


def _theta_prior(given: Any) -> ThetaPrior | None:
    if given is None:
        return None
    from hgt_jax.model import ThetaPrior

    if isinstance(given, ThetaPrior):
        return given
    if not isinstance(given, Mapping) or set(given) != {"mean", "sd"}:
        raise InputError(
            Option("theta_prior"), " needs a mean and an sd: { mean = [[...], [...]], sd = 0.1 }."
        )
    return ThetaPrior(**given)


def _differs(value: Any, default: Any) -> bool:
    if default is None:
        return value is not None
    return bool(as_titles("", value)) if default == () else bool(value != default)
