"""Listed teams are formed as they stand."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from hgt_jax.matching.demands import Breach, Part, Rule, are_kept
from hgt_jax.members import NOBODY, fingerprints, sizes_of


class Fixed(Rule):
    """The search never sees these teams: they are set aside when the seats are counted."""

    keyword = "fixed"
    sets_head_count = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self.suits_pairs = bool((sizes_of(self.given) == 2).all())

    def breaches(self, members: np.ndarray, task: np.ndarray) -> Iterator[Breach]:
        (fixed, fixed_task), roles = self.shape.listed(self.keyword), self.shape.has_roles
        made = np.append(fingerprints(members, task, roles), fingerprints(members, ordered=roles))
        for team in fixed[~np.isin(fingerprints(fixed, fixed_task, roles), made)]:
            text = f"The fixed team of {self.shape.some_names(team)} is not as it was."
            yield Breach.of(self.option, text, agents=team)

    def parts(self) -> Iterable[Any]:
        return [team[team != NOBODY] for team in self.given]

    def without(self, given: Any, parts: set[Part]) -> dict[str, Any]:
        tasks = self.shape.fixed_task
        tasks = None if tasks is None or () in parts else tasks[are_kept(given, parts)]
        return super().without(given, parts) | {"fixed_task": tasks}
