"""Agents who have no outcome change nothing in a fit, so their unknowns come from the prior."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from hgt_jax.inference.posterior import Posterior
from hgt_jax.model import padded_size
from hgt_jax.model.anchors import Anchors
from hgt_jax.model.prior import log_hints


def with_newcomers(
    posterior: Posterior, rngs: Sequence[np.random.Generator], sides: np.ndarray | None
) -> Posterior:
    """The same posterior with a further agent for each generator. `sides` are everybody's."""
    model, draws, known = posterior.model, posterior.draws, posterior.history.n_agents
    agents, count = known + len(rngs), len(draws.types)
    assumptions = dataclasses.replace(posterior.assumptions, sides=sides)
    hints: Any = log_hints(
        assumptions.type_weights(agents, model.types), padded_size(agents), model.types
    )

    def widen(by_agent: Any, new: list[np.ndarray]) -> np.ndarray:
        wide = np.zeros((count, len(hints), *by_agent.shape[2:]), by_agent.dtype)
        wide[:, :known], wide[:, known:agents] = by_agent[:, :known], np.stack(new, axis=1)
        return wide

    # The paper gives a newcomer every type alike.
    shares = draws.values["shares"] if posterior.can_judge_gain else np.ones(draws.active.shape)
    odds = np.where(draws.active, np.log(np.maximum(shares, 1e-30)), -np.inf)
    types = [
        np.argmax(odds + own + rng.gumbel(size=odds.shape), axis=1)
        for own, rng in zip(hints[known:], rngs, strict=False)
    ]
    values: Any = dict(draws.values)
    for name in posterior.agent_sites:
        shape = count, *values[name].shape[2:]
        values[name] = widen(values[name], [rng.normal(size=shape) for rng in rngs])

    prior, wider = posterior.prior, widen(draws.types, types)
    anchors = prior.anchors and _with_slots(prior.anchors, known, len(prior.hints), len(hints))
    return dataclasses.replace(
        posterior,
        assumptions=assumptions,
        history=posterior.history.with_agents(agents),
        prior=prior._replace(hints=hints, anchors=anchors),
        draws=draws._replace(values=values, types=wider),  # type: ignore[arg-type]
        type_probabilities=None,
    )


def _with_slots(anchors: Anchors, known: int, had: int, wanted: int) -> Anchors:
    """With room for more agents before the tasks. Each new one is as relevant as is usual."""

    def grown(by_slot: Any, fill: Any = 0.0) -> Any:
        new = np.full((wanted - known, *by_slot.shape[1:]), fill, by_slot.dtype)
        return np.concatenate([by_slot[:known], new, by_slot[had:]])

    kernel = anchors.kernel
    usual = np.exp(np.log(kernel.relevance[:known]).mean())
    teams: Any = np.where(anchors.teams >= had, anchors.teams + wanted - had, anchors.teams)
    return anchors._replace(
        kernel=kernel._replace(
            relevance=grown(kernel.relevance, usual), volatility=grown(kernel.volatility)
        ),
        teams=teams,
        slot_levels=grown(anchors.slot_levels),
    )
