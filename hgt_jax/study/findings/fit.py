"""What a study has learned, as tidy tables."""

from __future__ import annotations

import dataclasses
import html
import string
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hgt_jax.members import RATING
from hgt_jax.runtime.caching import cached_property
from hgt_jax.study.findings.gain import Gain, Gains, estimate_gains
from hgt_jax.study.findings.intervals import describe
from hgt_jax.study.findings.oddities import oddities
from hgt_jax.study.findings.parameters import agent_effects, other_parameters, to_arviz
from hgt_jax.study.findings.validation import Validation, validate
from hgt_jax.study.findings.words import cautions, describe_choices, describe_variation
from hgt_jax.study.forming.control import Trial, compare_arms
from hgt_jax.study.inputs.record import Record

if TYPE_CHECKING:
    from hgt_jax.inference.posterior import Posterior

_ESTIMATE = ["mean", "lower", "upper"]
JSON_DIGITS = 10  # of an agent's probabilities; more are rounding, and slow to print
_OF_RATINGS = {"effects": "how generous raters are", "mate_effects": "how well liked people are"}
_SHOWN_AGENTS = 100
_VALUED_ON_TASKS, _FEWEST_ON_A_TASK = 2048, 64  # teams
_DRAWS_ON_TASKS = 200


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """What `Study.fit` returns. Intervals are 90%. Types run from low outcomes to high."""

    posterior: Posterior
    _record: Record
    _seed: int

    @property
    def family(self) -> str:
        return self.posterior.model.family.name

    @property
    def types(self) -> int:
        return self.posterior.types

    @property
    def notes(self) -> list[str]:
        """What was chosen from the data and why, then what to beware of."""
        return describe_choices(self.posterior) + self.oddities + cautions(self.posterior)

    @cached_property
    def oddities(self) -> list[str]:
        """The outcomes to look at twice, each with its place."""
        return oddities(self._record, self.posterior)

    @cached_property
    def type_names(self) -> list[str]:
        sides, named = self.posterior.summary.sides, self._record.type_names
        sides = np.zeros(self.types, int) if sides is None else sides
        places = [int(np.sum(sides[:k] == side)) for k, side in enumerate(sides)]
        names = [named[place] if place < len(named) else str(place + 1) for place in places]
        if self.posterior.summary.sides is None:
            return names
        letters = string.ascii_lowercase
        return [f"{letters[side]}{name}" for side, name in zip(sides, names, strict=True)]

    @property
    def has_teams(self) -> bool:
        """Whether any team so far was not a pair."""
        return not self._record.history.only_pairs

    @property
    def results(self) -> pd.DataFrame:
        """The teams that have an outcome: `batch`, members, any `task`, `outcome` (per trial)."""
        return self._record.rows(self._record.history.known())

    @property
    def rows(self) -> pd.DataFrame:
        """As `results`, with the teams that still wait for an outcome."""
        return self._record.rows(self._record.history)

    @cached_property
    def explained(self) -> pd.DataFrame:
        """`term, description, mean, lower, upper`: shares of the variation, with the noise last."""
        table = pd.DataFrame(
            self.posterior.explained(), columns=["term", "description", *_ESTIMATE]
        )
        if self.posterior.history.kind == RATING:
            table["description"] = table["term"].map(_OF_RATINGS).fillna(table["description"])
        return table

    @property
    def levels(self) -> pd.DataFrame | None:
        """`agent, mean, lower, upper`: what each adds to a team; None without such levels."""
        if (levels := self.posterior.agent_levels()) is None:
            return None
        levels = self.posterior.in_outcome_units(levels)
        return pd.DataFrame({"agent": self._record.names} | describe(levels)).drop(columns="se")

    @cached_property
    def tasks(self) -> pd.DataFrame | None:
        """`task, outcomes, mean, lower, upper`: what the teams so far would yield on each task."""
        names, history = self._record.tasks, self.posterior.teams
        if not names:
            return None
        count = max(_VALUED_ON_TASKS // len(names), _FEWEST_ON_A_TASK)
        rows = np.random.default_rng(self._seed).permutation(len(history))[:count]
        draws = self.posterior.thinned(_DRAWS_ON_TASKS).expected_teams(
            np.tile(history.members[rows], (len(names), 1)),
            task=np.repeat(range(len(names)), len(rows)),
        )
        table = {
            "task": names,
            "outcomes": np.bincount(self.posterior.history.task, minlength=len(names)),
        }
        by_task = draws.reshape(len(draws), len(names), -1).mean(2)
        return pd.DataFrame(table | describe(by_task)).drop(columns="se")

    @property
    def theta(self) -> pd.DataFrame:
        """`type_a, type_b, mean, se, lower, upper` for each pair of types that can meet."""
        theta, names = self.posterior.summary.theta, np.array(self.type_names)
        first, second = self.posterior.summary.cells(self.posterior.model.ordered)
        return pd.DataFrame(
            {"type_a": names[first], "type_b": names[second]} | describe(theta[:, first, second])
        )

    @property
    def shares(self) -> pd.DataFrame:
        """`type, mean, se, lower, upper`: how common each type is."""
        return pd.DataFrame({"type": self.type_names} | describe(self.posterior.summary.shares))

    @property
    def type_probabilities(self) -> pd.DataFrame:
        """A row per agent and a column per type."""
        probabilities = np.asarray(self.posterior.summary.probabilities, float)
        probabilities = probabilities / probabilities.sum(1, keepdims=True)
        return pd.DataFrame(
            probabilities, pd.Index(self._record.names, name="agent"), self.type_names
        )

    @property
    def agents(self) -> pd.DataFrame:
        """`agent, type, probability, outcomes`, and each agent's effect if the model has them."""
        probabilities = self.type_probabilities
        table = pd.DataFrame(
            {"type": probabilities.idxmax(axis=1), "probability": probabilities.max(axis=1)}
        )
        history = self.posterior.history
        owned = np.bincount(history.first.clip(min=0), minlength=history.n_agents)
        table["outcomes"] = history.loads() if history.team is None else owned
        for title, levels in agent_effects(self.posterior):
            table[title] = levels
        return table.reset_index()

    @property
    def evidence(self) -> pd.DataFrame:
        """`types, probability` for each number of types that was tried."""
        return pd.DataFrame(self.posterior.evidence.items(), columns=["types", "probability"])

    @property
    def terms(self) -> pd.DataFrame:
        """`term, mean, se, lower, upper` for the other parameters. Slopes are per unit."""
        parameters = other_parameters(self.posterior, self._record, self.type_names)
        rows = [{"term": name} | describe(np.asarray(draws, float)) for name, draws in parameters]
        return pd.DataFrame(rows, columns=["term", "mean", "se", "lower", "upper"])

    @property
    def gain(self) -> Gain:
        """From who was with whom, as the model estimates it from this study's own results."""
        return self._gains.of_matching

    @property
    def gain_of_taking_part(self) -> Gain:
        """From who took part, and how often. It is 0 if all who were present did so alike."""
        return self._gains.of_taking_part

    @property
    def trial(self) -> Trial | None:
        """Chosen teams against random ones, by design alone. None if the results have no `arm`."""
        record = self._record
        if record.results.arm is None:
            return None
        return compare_arms(record.history, record.results.arm, record.assumptions.minimize)

    @cached_property
    def validation(self) -> Validation:
        """What `Study.validate` returns."""
        return validate(np.random.default_rng(self._seed), self.posterior)

    @cached_property
    def _gains(self) -> Gains:
        rng, labels = np.random.default_rng(self._seed), self._record.results.batches
        return estimate_gains(rng, self.posterior, labels)

    def to_dict(self) -> dict[str, Any]:
        """Everything, as plain numbers, text and lists.

        Returns:
            What `hgt fit --json` prints.

        >>> from hgt_jax import Study, draw_results
        >>> Study(draw_results("k2")[0]).fit().to_dict()["n_agents"]
        32
        """
        posterior, summary = self.posterior, self.posterior.summary
        theta, probabilities = describe(summary.theta), self.type_probabilities
        terms = posterior.assumptions.switches() | {"half_life": posterior.assumptions.half_life}
        gain = None
        if posterior.can_judge_gain:
            gain = {name: getattr(self.gain, name) for name in (*_ESTIMATE, "baseline")}
            gain["taking_part"] = {n: getattr(self.gain_of_taking_part, n) for n in _ESTIMATE}
        trial = {} if self.trial is None else {"trial": self.trial._asdict()}
        by_agent = probabilities.to_numpy().round(JSON_DIGITS).tolist()
        return {
            "n_agents": len(probabilities),
            "n_outcomes": len(posterior.history),
            "kind": posterior.history.kind,
            "family": self.family,
            "types": self.types,
            "shares": summary.shares.mean(0).tolist(),
            "theta": theta["mean"].tolist(),
            "theta_se": theta["se"].tolist(),
            "theta_lower": theta["lower"].tolist(),
            "theta_upper": theta["upper"].tolist(),
            "type_names": self.type_names,
            "evidence": {str(size): chance for size, chance in posterior.evidence.items()},
            "terms": terms,
            "parameters": self.terms.set_index("term").to_dict("index"),
            "method": posterior.method,
            "convergence": posterior.convergence._asdict(),
            "gain": gain,
            **trial,
            "scale": list(posterior.assumptions.scale or (-np.inf, np.inf)),
            "notes": self.notes,
            "explained": self.explained.set_index("term").to_dict("index"),
            "tasks": None if self.tasks is None else self.tasks.set_index("task").to_dict("index"),
            "agents": dict(zip(self._record.names, by_agent, strict=True)),
        }

    def to_arviz(self) -> Any:
        """Draws for ArviZ: by chain, all that ignores labels, and theta and shares once aligned.

        Where the number of types varies, theta and the shares repeat the nearest earlier draw
        that has the most probable number. Fix `types` to diagnose those.

        Returns:
            The draws of `theta`, `shares`, `n_types` and some teams' `expected` outcomes; and the
            log likelihood of each row of `results`, for `az.loo`.

        >>> from hgt_jax import Study, draw_results
        >>> "theta" in Study(draw_results("k2")[0]).fit().to_arviz().posterior
        True
        """
        return to_arviz(self.posterior, self.type_names)

    def __str__(self) -> str:
        def text(part: str | pd.DataFrame) -> str:
            return (
                part
                if isinstance(part, str)
                else part.to_string(index=False, float_format=_number) + "\n"
            )

        return "\n".join(map(text, self._parts())).rstrip()

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return "".join(
            f"<p>{html.escape(part)}</p>"
            if isinstance(part, str)
            else part.to_html(index=False, float_format=_number)
            for part in self._parts()
        )

    def _parts(self) -> Iterator[str | pd.DataFrame]:
        posterior, agents = self.posterior, self.agents
        yield f"{len(agents):,} agents, {len(posterior.history):,} outcomes."
        yield from describe_choices(posterior)
        if posterior.can_judge_gain:
            yield describe_variation(self.explained)
            yield str(self.gain)
            if (other := self.gain_of_taking_part).lower < other.upper:
                yield f"Apart from that, the gain from who took part is {other.figures}."
        if self.trial is not None:
            yield str(self.trial)
        yield ""
        if len(posterior.evidence) > 1:
            yield from ("Evidence for each number of types", self.evidence.round(3))
        yield from ("Shares of the types, with standard errors and 90% intervals", self.shares)
        whose = "; type_a has it, or gives the rating" * (posterior.history.team is not None)
        yield from (f"Theta: the outcome of each pair of types{whose}", self.theta)
        if self.tasks is not None:
            yield from ("Tasks: the outcome of an average team", self.tasks)
        if len(terms := self.terms):
            yield from ("Other parameters", terms)
        yield from ("Agents and their likeliest types", agents.head(_SHOWN_AGENTS))
        if len(agents) > _SHOWN_AGENTS:
            yield f"And {len(agents) - _SHOWN_AGENTS:,} more, which the JSON and Fit.agents list."


def _number(value: float) -> str:
    return f"{value:.3f}" if value == 0 or 1e-2 <= abs(value) < 1e9 else f"{value:.2g}"
