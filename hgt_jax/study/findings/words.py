"""What was chosen and what to beware of, in sentences."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from hgt_jax.messages import Message, Option
from hgt_jax.model.checks import rounding_caution

if TYPE_CHECKING:
    from hgt_jax.inference.posterior import Posterior

_METHODS = {
    "sampler": "sampling from the posterior",
    "variational": "variational Bayes",
    "hgt": "the paper's method: each batch fitted alone, with plain blocks",
}
# What n independent draws never showed may still have a chance of 3 / n: the rule of three.
_UNSEEN_DRAWS = 3
_ROUND_CHANCES = (0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5)
_UNLIKELY, _POSSIBLE, _LIKELY = 0.05, 0.15, 0.6
_DOUBTFUL_SHARE = 0.03  # of the agents, from which mean field's neglect of their doubt shows
_PAPERS_PARTNERS = 24  # per agent and batch, in its smallest experiment


def chance(probability: float, posterior: Posterior) -> str:
    """A probability in words that claim no more than the posterior's draws can show."""
    finest = _finest_chance(posterior)
    if probability < finest:
        return f"under {finest:.0%}"
    if probability >= 1 - finest:
        return f"over {1 - finest:.0%}"
    step = min(finest, 0.1)
    return f"about {round(probability / step) * step:.0%}"


def is_unlikely(probability: float, posterior: Posterior) -> bool:
    """Whether a probability is small, and the draws are enough to show that."""
    return max(probability, _finest_chance(posterior)) <= _UNLIKELY


def describe_types(posterior: Posterior) -> str:
    evidence, types = posterior.evidence, posterior.types
    if len(evidence) == 1:
        return f"Types: {types}, as given."
    fewest = posterior.assumptions.n_sides
    none = evidence.get(fewest, 0.0)
    of_likeliest, of_none = chance(evidence[types], posterior), chance(none, posterior)
    if types == fewest:
        doubt = " so far, though they are too few to rule types out" * (none < _LIKELY)
        return f"The data show no types{doubt} (the chance of a single type is {of_none})."
    if none > _POSSIBLE or (evidence[types] < _LIKELY and none > _UNLIKELY):
        return (
            f"It is too early to tell types apart: {types} are likeliest ({of_likeliest}), "
            f"but there may be no types at all ({of_none})."
        )
    sentence = f"Types: most likely {types} (the chance is {of_likeliest})."
    if fewest in evidence and not is_unlikely(none, posterior):
        sentence += f" There may yet be no types at all ({of_none})."
    return sentence


def describe_choices(posterior: Posterior) -> list[str]:
    family = [] if posterior.chose_family else [f"Family {posterior.model.family.name}."]
    method = f"Learned by {_METHODS[posterior.method]}."
    return [*family, *posterior.reasons, describe_types(posterior), method]


def describe_variation(explained: pd.DataFrame) -> str:
    """How much of the outcomes' variation each term explains, one to a line."""
    lines = [
        f"  {row.mean:4.0%} ({row.lower:.0%} to {row.upper:.0%}) by {row.description}"
        for row in explained.itertuples()
    ]
    return "\n".join(["The variation in outcomes is explained, with 90% intervals:", *lines])


def diagnostics(posterior: Posterior) -> list[str]:
    """For those who know how to read them."""
    convergence = posterior.convergence
    if convergence.r_hat is not None:
        return [
            f"R-hat is at most {convergence.r_hat:.2f}, with at least "
            f"{convergence.effective_draws:.0f} effective draws."
        ]
    trace = posterior.elbo_trace
    return [] if trace is None else [f"The ELBO is {trace[-1]:.6g} after {len(trace)} steps."]


def cautions(posterior: Posterior) -> list[str]:
    """What a user should beware of, each with what can be done about it."""
    found: list[str] = []
    convergence, history = posterior.convergence, posterior.history
    slower = Option("inference", "sampler")
    if not convergence.converged:
        unsettled = "The estimates have not settled, so they may change with the seed. "
        remedy = (slower,) if convergence.r_hat is None else ("A higher ", Option("effort"))
        found.append(Message(unsettled, *remedy, " takes longer and is steadier."))
    evidence = posterior.evidence
    if (
        posterior.assumptions.types is None
        and len(evidence) > 1
        and posterior.types == max(evidence)
        and is_unlikely(evidence[min(evidence)], posterior)
    ):
        tried = f"No more than {posterior.types} types were tried. "
        found.append(Message(tried, Option("types", (1, 16)), " allows more."))
    if posterior.method == "variational" and (not posterior.is_plain or _in_doubt(posterior)):
        narrow = "The intervals are too narrow, because a quick approximation was used. "
        found.append(Message(narrow, slower, " takes longer and gives honest ones."))
    if caution := rounding_caution(history, posterior.model.family):
        found.append(caution)
    partners = 2 * len(history) / (history.n_agents * max(history.n_batches, 1))
    if not posterior.can_judge_gain and partners < _PAPERS_PARTNERS / 2:
        found.append(
            f"The paper's method needs some {_PAPERS_PARTNERS} partners per agent in each batch. "
            "With so few, the default policy learns far more."
        )
    return found


def _finest_chance(posterior: Posterior) -> float:
    draws = posterior.convergence.effective_draws
    unseen = 0.0 if draws is None else _UNSEEN_DRAWS / max(draws, 1)
    return next((limit for limit in _ROUND_CHANCES if limit >= unseen), _ROUND_CHANCES[-1])


def _in_doubt(posterior: Posterior) -> bool:
    doubt = 1 - posterior.summary.probabilities[posterior.history.loads() > 0].max(axis=1)
    return bool(doubt.sum() > _DOUBTFUL_SHARE * len(doubt))
