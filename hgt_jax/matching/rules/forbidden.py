"""Listed pairs never share a team. That includes those who have met, if they may not again."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from hgt_jax.matching.demands import MateRule
from hgt_jax.matching.keys import contains, decode, encode
from hgt_jax.members import mates_of
from hgt_jax.messages import Message, Option
from hgt_jax.runtime.caching import cached_property

_REPEATS = {
    "no_repeat": "have worked together before",
    "no_repeat_within": "have worked together lately",
}


class Forbidden(MateRule):
    keyword, flag = "forbidden", "forbid"

    def __post_init__(self) -> None:
        super().__post_init__()
        name, value = self.title if isinstance(self.title, Option) else (None, None)
        self.is_list, self.has_substitute = bool(len(self.given)), name in _REPEATS
        self.why = _REPEATS.get(str(name), self.why)
        self.looks_ahead = name == "no_repeat" and value in (None, True)

    @property
    def option(self) -> Any:
        return self.title if isinstance(self.title, Option) else f'"{self.title}"'

    @cached_property
    def _keys(self) -> np.ndarray:
        return self.shape.keys_of(self.given)

    def idle(self) -> str | None:
        binds = self.has_substitute or (self.shape.high[self.given] > 0).all(axis=1).any()
        return None if binds else "it names no two who are both present"

    def bars(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return contains(self._keys, encode(first, second, self.shape.n_agents))

    def barred_pairs(self) -> np.ndarray:
        return self.given

    def parts(self) -> Iterable[Any]:
        return [()] if self.has_substitute else decode(self._keys, self.shape.n_agents)

    def milder(self) -> Iterator[tuple[Message, dict[str, Any]]]:
        if self.has_substitute:
            advice = Message("use ", Option("fewest_repeats", True), " in place of ", self.option)
            yield advice, self.without(self.shape.given(self.keyword), {()})

    def after(self, members: np.ndarray, task: np.ndarray, is_free: np.ndarray) -> dict[str, Any]:
        if not self.looks_ahead:
            return {}
        mates = np.vstack([self.given, mates_of(members[is_free])[0]])
        return {self.keyword: {**self.shape.given(self.keyword), self.title: mates}}
