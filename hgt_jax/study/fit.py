"""What a study has learned, as tidy tables."""

import dataclasses
import functools
import html
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hgt_jax.errors import InputError
from hgt_jax.inference.gain import gain_over_random
from hgt_jax.inference.posterior import Posterior
from hgt_jax.study.record import Record
from hgt_jax.study.words import cautions, describe_choices

_ENDS = (0.05, 0.95)
_SHOWN_AGENTS = 100
_PAIRS_AT_ONCE = 16384


class Gain(NamedTuple):
    """What the pairs made so far gained per pair over random ones, with a 90% interval.

    It is positive when outcomes were better, so with `minimize` it is the cost saved.
    """

    mean: float
    lower: float
    upper: float
    baseline: float  # the expected outcome of a random pair
    by_batch: pd.DataFrame  # batch, pairs, observed, expected, lower, upper, random

    def __str__(self) -> str:
        found = f"{self.mean:.3g} per pair (90% interval {self.lower:.3g} to {self.upper:.3g})"
        if self.lower > 0:
            return f"Gain over random pairing: {found}; a random pair yields {self.baseline:.3g}."
        return f"No gain over random pairing is shown so far: {found}."


def intervals(posterior: Posterior, pairs: np.ndarray, covariates: np.ndarray | None) -> np.ndarray:
    """Pairs × 3: the expected outcome, and the ends of its 90% interval."""
    found = np.empty((len(pairs), 3))
    for start in range(0, len(pairs), _PAIRS_AT_ONCE):
        rows = slice(start, start + _PAIRS_AT_ONCE)
        draws = posterior.expected(*pairs[rows].T, None if covariates is None else covariates[rows])
        mean, (lower, upper) = draws.mean(0), np.quantile(draws, _ENDS, axis=0)
        # A rare far-off type can pull the mean outside the central interval.
        found[rows] = np.column_stack([mean, np.minimum(lower, mean), np.maximum(upper, mean)])
    return found


def _describe(draws: np.ndarray) -> dict[str, np.ndarray]:
    lower, upper = np.quantile(draws, _ENDS, axis=0)
    return {"mean": draws.mean(0), "se": draws.std(0), "lower": lower, "upper": upper}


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
        return describe_choices(self.posterior) + cautions(self.posterior)

    @functools.cached_property
    def type_names(self) -> list[str]:
        sides, named = self.posterior.summary.sides, self._record.type_names
        sides = np.zeros(self.types, int) if sides is None else sides
        places = [int(np.sum(sides[:k] == side)) for k, side in enumerate(sides)]
        names = [named[place] if place < len(named) else str(place + 1) for place in places]
        if self.posterior.summary.sides is None:
            return names
        return [f"{'ab'[side]}{name}" for side, name in zip(sides, names, strict=True)]

    @property
    def results(self) -> pd.DataFrame:
        """The rows that have an outcome: `batch, agent_a, agent_b, outcome` (per trial)."""
        history, names = self.posterior.history, np.array(self._record.names, object)
        batches = np.array(self._record.results.batches, object)[history.batch]
        columns = (
            batches,
            names[history.first],
            names[history.second],
            history.outcome / history.trials,
        )
        return pd.DataFrame(
            dict(zip(("batch", "agent_a", "agent_b", "outcome"), columns, strict=True))
        )

    @property
    def theta(self) -> pd.DataFrame:
        """`type_a, type_b, mean, se, lower, upper` for each pair of types that can meet."""
        theta, names = self.posterior.summary.theta, np.array(self.type_names)
        possible = np.isfinite(theta[0])
        first, second = np.nonzero(possible if self.posterior.model.ordered else np.triu(possible))
        return pd.DataFrame(
            {"type_a": names[first], "type_b": names[second]} | _describe(theta[:, first, second])
        )

    @property
    def shares(self) -> pd.DataFrame:
        """`type, mean, se, lower, upper`: how common each type is."""
        return pd.DataFrame({"type": self.type_names} | _describe(self.posterior.summary.shares))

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
        probabilities, values = self.type_probabilities, self.posterior.draws.values
        table = pd.DataFrame(
            {"type": probabilities.idxmax(axis=1), "probability": probabilities.max(axis=1)}
        )
        table["outcomes"] = self.posterior.history.loads()
        if "effects" in values:
            effects = self._unit * np.mean(
                values["effects"] * values["effect_scale"][:, None], axis=0
            )
            titles = ["effect_a", "effect_b"] if self.posterior.model.ordered else ["effect"]
            table[titles] = effects[: len(table)]
        return table.reset_index()

    @property
    def evidence(self) -> pd.DataFrame:
        """`types, probability` for each number of types that was tried."""
        return pd.DataFrame(self.posterior.evidence.items(), columns=["types", "probability"])

    @property
    def terms(self) -> pd.DataFrame:
        """`term, mean, se, lower, upper` for the other parameters. Slopes are per unit."""
        rows = [
            {"term": name} | _describe(np.asarray(draws, float)) for name, draws in self._terms()
        ]
        return pd.DataFrame(rows, columns=["term", "mean", "se", "lower", "upper"])

    @functools.cached_property
    def gain(self) -> Gain:
        """Was it worth it? Estimated from this study's own results."""
        posterior, history = self.posterior, self.posterior.history
        if posterior.method == "hgt":
            raise InputError(
                "The paper's beliefs are too sure of themselves to judge a gain. Use the default policy."
            )
        made, random, luck, pairs = gain_over_random(np.random.default_rng(self._seed), posterior)
        sign = -1 if posterior.assumptions.minimize else 1
        gains = sign * (made - random) @ pairs / pairs.sum()
        gains[
            np.abs(gains)
            < 1e-5 * np.std(history.outcome) + 1e-6 * np.abs(made - posterior.units.centre).max()
        ] = 0
        used = pairs > 0
        by_batch = pd.DataFrame(
            {
                "batch": np.array(self._record.results.batches)[: len(used)][used],
                "pairs": pairs[used],
            }
        )
        by_batch["observed"] = (
            np.bincount(history.batch, history.outcome / history.trials)[used] / pairs[used]
        )
        described = _describe(made[:, used])
        by_batch = by_batch.assign(
            expected=described["mean"],
            lower=described["lower"],
            upper=described["upper"],
            random=random.mean(0)[used],
        )
        lower, upper = np.quantile(
            gains + (gains != 0) * (luck @ pairs) / pairs.sum(), _ENDS
        ).tolist()
        return Gain(
            float(gains.mean()), lower, upper, float(random.mean(0) @ pairs / pairs.sum()), by_batch
        )

    def to_dict(self) -> dict[str, Any]:
        """What `hgt fit --json` prints."""
        posterior, summary = self.posterior, self.posterior.summary
        theta, probabilities = _describe(summary.theta), self.type_probabilities
        terms = posterior.model.terms._asdict() | {"half_life": posterior.assumptions.half_life}
        gain = (
            None
            if posterior.method == "hgt"
            else dict(zip(Gain._fields[:4], self.gain, strict=False))
        )
        return {
            "n_agents": len(probabilities),
            "n_outcomes": len(posterior.history),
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
            "notes": self.notes,
            "agents": dict(
                zip(probabilities.index, probabilities.to_numpy().tolist(), strict=True)
            ),
        }

    def to_arviz(self) -> Any:
        """Draws for ArviZ: by chain, all that ignores labels, and theta and shares once aligned.

        Where the number of types varies, theta and the shares repeat the nearest earlier draw
        that has the most probable number. Fix `types` to diagnose those.
        """
        try:
            import arviz
        except ImportError:
            raise InputError("This needs ArviZ. Install it with `pip install arviz`.") from None
        posterior, history = self.posterior, self.posterior.history
        sizes = np.sum(posterior.draws.active, axis=1)
        nearest = np.maximum(np.cumsum(sizes == self.types) - 1, 0)
        rows = np.unique(np.linspace(0, len(history) - 1, 200).astype(int))
        draws = {
            "theta": posterior.summary.theta[nearest],
            "shares": posterior.summary.shares[nearest],
            "n_types": sizes,
            "expected": posterior.expected(history.first[rows], history.second[rows]),
        }
        chains = 1 if posterior.log_likelihood is None else len(posterior.log_likelihood)
        by_chain = {
            name: value.reshape(chains, -1, *value.shape[1:]) for name, value in draws.items()
        }
        labels = {
            "coords": dict.fromkeys(("type", "type_a", "type_b"), self.type_names) | {"row": rows},
            "dims": {"theta": ["type_a", "type_b"], "shares": ["type"], "expected": ["row"]},
        }
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(posterior=by_chain, **labels)
        return arviz.from_dict({"posterior": by_chain}, **labels)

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
        if (r_hat := posterior.convergence.r_hat) is not None:
            yield f"R-hat is at most {r_hat:.2f}, with at least {posterior.convergence.effective_draws:.0f} effective draws."
        if posterior.method != "hgt":
            yield str(self.gain)
        yield ""
        if len(posterior.evidence) > 1:
            yield from ("Evidence for each number of types", self.evidence.round(3))
        yield from ("Shares of the types, with standard errors and 90% intervals", self.shares)
        yield from ("Theta: the outcome of each pair of types", self.theta)
        if len(terms := self.terms):
            yield from ("Other parameters", terms)
        yield from ("Agents and their likeliest types", agents.head(_SHOWN_AGENTS))
        if len(agents) > _SHOWN_AGENTS:
            yield f"And {len(agents) - _SHOWN_AGENTS:,} more, which --json or Fit.agents lists."

    @property
    def _unit(self) -> float:
        """Of the predictor: the outcome's units, or those of its logit or log."""
        return self.posterior.units.spread * float(self.posterior.prior.term_unit)

    def _terms(self) -> Iterator[tuple[str, np.ndarray]]:
        posterior, record, values = self.posterior, self._record, self.posterior.draws.values
        roles = (" (agent_a)", " (agent_b)") if posterior.model.ordered else ("",)
        for name, draws in {} if posterior.method == "hgt" else posterior.summary.others.items():
            if not hasattr(posterior.model.family, "closed_form"):
                pass  # the user's own family keeps its own names
            elif name == "precision":
                name, draws = "noise scale", posterior.units.spread / np.sqrt(draws)
            elif name == "tails":
                name, draws = "degrees of freedom", 2 + draws
            if draws.ndim == 1:
                yield name, draws
            else:
                for cell in self.theta.itertuples():
                    first, second = map(self.type_names.index, (cell.type_a, cell.type_b))
                    yield f"{name} {cell.type_a}-{cell.type_b}", draws[:, first, second]
        if "effect_scale" in values:
            for role, draws in zip(roles, values["effect_scale"].T, strict=True):
                yield f"sd of effects{role}", self._unit * draws
        if "shift_scale" in values:
            yield "sd of shifts", self._unit * values["shift_scale"]
        if "slopes" in values:
            slopes = self._unit * values["slopes"] / record.pair_encoder.scales
            yield from zip(record.pair_encoder.names, slopes.T, strict=True)
        if "agent_slopes" in values:
            for role, draws in zip(roles, np.moveaxis(values["agent_slopes"], -1, 0), strict=True):
                slopes = self._unit * draws / record.agent_encoder.scales
                yield from zip(
                    (f"agent {name}{role}" for name in record.agent_encoder.names),
                    slopes.T,
                    strict=True,
                )


def _number(value: float) -> str:
    return f"{value:.3f}" if value == 0 or 1e-2 <= abs(value) < 1e9 else f"{value:.2g}"
