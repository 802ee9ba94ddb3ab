"""The order of the aims."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hgt_jax.errors import InputError
from hgt_jax.matching.demands import Aim, Answers, Demand
from hgt_jax.matching.wording import listing
from hgt_jax.messages import Message, Option


class Priority(Demand):
    """It is given names of aims. Those come first, and the others follow in the usual order."""

    keyword = "priority"
    suits_pairs = True

    @classmethod
    def asked(cls, request: Any, answers: Answers) -> Any:
        names = [name.strip() for text in request.priority for name in text.split(",")]
        names = [name.lstrip("-").casefold().replace("-", "_") for name in names if name]
        known = sorted({name for aim in _kinds(Aim) for name in aim.called})
        for name in (name for name in names if name not in known):
            each = listing([other.replace("_", "-") for other in known], "or")
            raise InputError(Option(cls.keyword), f' names "{name}", which is no aim. Use {each}.')
        return tuple(dict.fromkeys(names)) or None

    def notices(self) -> Iterator[Message]:
        asked = {name for aim in _kinds(Aim) if self._is_given(aim.keyword) for name in aim.called}
        for name in (name.replace("_", "-") for name in self.given if name not in asked):
            yield Message(Option(self.keyword, name), " has no effect: that aim is not asked for.")

    def _is_given(self, keyword: str) -> bool:
        given = self.shape.given(keyword)
        return isinstance(given, np.ndarray) or bool(given)


def _kinds(kind: type[Aim]) -> list[type[Aim]]:
    return [each for child in kind.__subclasses__() for each in _kinds(child) or [child]]
