"""The addends of the predictor, one to a file. `base` says what a new one needs."""

from hgt_jax.model.terms.agent_slopes import AgentSlopes
from hgt_jax.model.terms.base import Term
from hgt_jax.model.terms.effects import Effects
from hgt_jax.model.terms.extremes import Extremes
from hgt_jax.model.terms.level import Level
from hgt_jax.model.terms.likeness import Likeness
from hgt_jax.model.terms.mix import Mix
from hgt_jax.model.terms.role_effects import RoleEffects
from hgt_jax.model.terms.shifts import Shifts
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
    "AgentSlopes",
    "Effects",
    "Extremes",
    "Level",
    "Likeness",
    "Mix",
    "RoleEffects",
    "Shifts",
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
]
