"""Who should work with whom next?

The names listed here are the public interface; the modules behind them may change. Each loads
on first use, so that `hgt --help` need not wait for JAX.
"""

import importlib
from typing import TYPE_CHECKING, Any

from hgt_jax.runtime import source as _source  # noqa: F401  it notes which code is being loaded

__version__ = "0.3.0"

if TYPE_CHECKING:
    from hgt_jax import functional as functional
    from hgt_jax import plots as plots
    from hgt_jax.api import Study as Study
    from hgt_jax.benchmarking.comparison import benchmark as benchmark
    from hgt_jax.errors import InfeasibleError as InfeasibleError
    from hgt_jax.errors import InputError as InputError
    from hgt_jax.experiments.simulated import draw_results as draw_results
    from hgt_jax.experiments.simulation import simulate as simulate
    from hgt_jax.inference.assumptions import Assumptions as Assumptions
    from hgt_jax.inference.pairs.estimate import fit_em as fit_em
    from hgt_jax.inference.pooled import infer as infer
    from hgt_jax.matching import Matching as Matching
    from hgt_jax.matching import Rules as Rules
    from hgt_jax.matching import Task as Task
    from hgt_jax.matching import TypeWeights as TypeWeights
    from hgt_jax.matching import form_teams as form_teams
    from hgt_jax.matching import match as match
    from hgt_jax.matching import policy_program as policy_program
    from hgt_jax.model import BlockModel as BlockModel
    from hgt_jax.model import Family as Family
    from hgt_jax.model import History as History
    from hgt_jax.model import PairELBO as PairELBO
    from hgt_jax.model import Term as Term
    from hgt_jax.model import ThetaPrior as ThetaPrior
    from hgt_jax.policies import Policy as Policy
    from hgt_jax.scenarios.catalogue import load_scenario as load_scenario
    from hgt_jax.scenarios.scenario import Scenario as Scenario
    from hgt_jax.study import Fit as Fit

_HOMES = {
    "api": ("Study",),
    "benchmarking.comparison": ("benchmark",),
    "errors": ("InfeasibleError", "InputError"),
    "scenarios.catalogue": ("load_scenario",),
    "scenarios.scenario": ("Scenario",),
    "experiments.simulated": ("draw_results",),
    "experiments.simulation": ("simulate",),
    "inference.assumptions": ("Assumptions",),
    "inference.pairs.estimate": ("fit_em",),
    "inference.pooled": ("infer",),
    "matching": (
        "Matching",
        "Rules",
        "Task",
        "TypeWeights",
        "form_teams",
        "match",
        "policy_program",
    ),
    "model": ("BlockModel", "Family", "History", "PairELBO", "Term", "ThetaPrior"),
    "policies": ("Policy",),
    "study": ("Fit",),
}
_MODULES = ("functional", "plots")
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
__all__ = sorted([*_HOME_OF, *_MODULES])


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"hgt_jax.{name}")
    if name not in _HOME_OF:
        raise AttributeError(f"module 'hgt_jax' has no attribute {name!r}")
    return getattr(importlib.import_module(f"hgt_jax.{_HOME_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
