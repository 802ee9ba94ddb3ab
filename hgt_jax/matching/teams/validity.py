"""All the rules as one loss, which is 0 for a valid batch."""

import numpy as np

from hgt_jax.matching.demands import MateRule, Rule
from hgt_jax.matching.losses import Loss, added, summed
from hgt_jax.matching.proxies import Proxy, SumProxy, merged
from hgt_jax.matching.teams.seating import Seating
from hgt_jax.members import fingerprints

_TWICE_IN_A_TEAM = 4.0  # as bad as so many broken rules


def keep_rules(seating: Seating) -> Loss:
    """The number of broken rules, beyond the sizes, sides and loads that every move keeps."""
    rules, fixed = seating.rules, fingerprints(seating.fixed, seating.fixed_task)
    losses = [loss for rule in rules.of_kind(Rule) for loss in rule.losses(seating.seats)]
    costs = [loss.cost for loss in losses]

    def between_mates(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.where(first == second, _TWICE_IN_A_TEAM, ~rules.permits(first, second))

    if rules.of_kind(MateRule) or seating.overlaps:
        costs.append(summed(between_mates, rules.n_agents))

    def proxies(agents: np.ndarray) -> list[Proxy]:
        each = [SumProxy.of(between_mates(agents[:, None], agents))] if costs else []
        own = (proxy for loss in losses for proxy in loss.proxies(agents))
        return [proxy for _, proxy in merged([(1.0, proxy) for proxy in (*each, *own)])]

    def of_batch(members: np.ndarray, task: np.ndarray) -> np.ndarray:
        teams = np.sort(np.hstack([fingerprints(members, task), np.tile(fixed, (len(task), 1))]))
        copies = (teams[:, 1:] == teams[:, :-1]).sum(axis=1)
        return sum((loss.of_batch(members, task) for loss in losses if loss.of_batch), copies)

    return Loss(added(costs), proxies, of_batch=of_batch if seating.overlaps else None)
