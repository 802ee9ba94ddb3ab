"""The addends of the predictor, one to a file. `base` says what a new one needs."""

from hgt_jax.model.terms.agent_slopes import AgentSlopes
from hgt_jax.model.terms.base import Outline, Term
from hgt_jax.model.terms.effects import Effects
from hgt_jax.model.terms.extremes import Extremes
from hgt_jax.model.terms.level import Level
from hgt_jax.model.terms.likeness import Likeness
from hgt_jax.model.terms.mate_effects import MateEffects
from hgt_jax.model.terms.mix import Mix
from hgt_jax.model.terms.role_effects import RoleEffects
from hgt_jax.model.terms.shifts import Shifts
from hgt_jax.model.terms.shocks import Shocks
from hgt_jax.model.terms.sizes import Sizes
from hgt_jax.model.terms.slopes import Slopes
from hgt_jax.model.terms.strengths import Strengths
from hgt_jax.model.terms.task_effects import TaskEffects
from hgt_jax.model.terms.task_fit import TaskFit
from hgt_jax.model.terms.task_levels import TaskLevels
from hgt_jax.model.terms.task_traits import TaskTraits
from hgt_jax.model.terms.theta import Theta
from hgt_jax.model.terms.traits import Traits
from hgt_jax.model.terms.type_fit import TypeFit

__all__ = [
    "BUDGET_SITES",
    "MODEL_NAMES",
    "TAKEN_NAMES",
    "TERM_NAMES",
    "AgentSlopes",
    "Effects",
    "Extremes",
    "Level",
    "Likeness",
    "MateEffects",
    "Mix",
    "Outline",
    "RoleEffects",
    "Shifts",
    "Shocks",
    "Sizes",
    "Slopes",
    "Strengths",
    "TaskEffects",
    "TaskFit",
    "TaskLevels",
    "TaskTraits",
    "Term",
    "Theta",
    "Traits",
    "TypeFit",
    "built_in",
]


def built_in(study: Outline, traits: int) -> tuple[Term, ...]:
    """All that a study may have beside theta, whether or not they are on and apply."""
    return (
        Effects(),
        RoleEffects(study.places),
        Traits(traits, (study.ordered and not study.has_sides) or study.per_member),
        Shifts(),
        Extremes(),
        Strengths(),
        Mix(),
        Likeness(),
        TaskEffects(),
        TaskFit(),
        TaskTraits(traits),
        Sizes(),
        TaskLevels(),
        AgentSlopes(study.places),
        MateEffects(),
        Shocks(),
    )


BUDGET_SITES = "share_of_terms", "split_of_terms"
# What a family's parameters and a user's terms must keep clear of: in any model, and beside terms.
MODEL_NAMES = frozenset(
    ("types", "seat_types", "hints", "shares", "type_slopes", "outcome", "agents", "pairs")
).union(BUDGET_SITES, *(term.sites for term in (Theta(), Slopes(), AgentSlopes())))
TERM_NAMES = MODEL_NAMES.union(
    ["quirks"], *(term.sites for term in (Level(), TypeFit(), *built_in(Outline(0, 2), 1)))
)
# A user's term may have had one of the last names before there were outcomes per member.
TAKEN_NAMES = TERM_NAMES - {*MateEffects().sites, *Shocks().sites} | {
    "theta",
    "precision",
    "tails",
    "concentration",
    "noise",
}
