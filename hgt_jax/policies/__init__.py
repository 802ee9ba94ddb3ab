"""Ways of turning beliefs into the values of teams."""

from typing import Any

from hgt_jax.errors import InputError
from hgt_jax.inference.assumptions import Assumptions
from hgt_jax.messages import Option
from hgt_jax.policies.base import Lesson, Policy, Round, assumed_by
from hgt_jax.policies.paper import HGT, UCB, Greedy, Offline, Thompson, explored_batches
from hgt_jax.policies.pooled import Pooled
from hgt_jax.policies.yardsticks import Known, Random

__all__ = [
    "HGT",
    "POLICIES",
    "Known",
    "Lesson",
    "Policy",
    "Pooled",
    "Round",
    "assumed_by",
    "make_policy",
]

POLICIES: dict[str, type[Policy]] = {
    "pooled": Pooled,
    "hgt": HGT,
    "greedy": Greedy,
    "thompson": Thompson,
    "ucb": UCB,
    "offline": Offline,
    "random": Random,
}


def make_policy(
    policy: str | Policy,
    assumptions: Assumptions,
    *,
    batches: int | None = None,
    clip: float = 0.0,
    effort: float = 1.0,
) -> Policy:
    """A policy by name, or the user's own, set to work under these assumptions."""
    if isinstance(policy, Policy):
        return policy.assuming(assumptions, effort)
    if not isinstance(policy, str):
        raise InputError(
            f"A study's policy is a name or a Policy, not {type(policy).__name__}. A PurePolicy "
            "is for `simulate` and `functional.rollout`."
        )
    if policy == "known":
        raise InputError(
            Option("policy", "known"), " needs the truth, which only a simulation has."
        )
    if policy not in POLICIES:
        raise InputError(f'There is no policy "{policy}". Choose from {", ".join(POLICIES)}.')
    kind, options = POLICIES[policy], dict[str, Any]()
    if issubclass(kind, HGT):
        options["clip"] = clip
    if kind is Offline and batches is not None:
        options["explore"] = explored_batches(batches)
    return kind(assumptions, effort, **options)
