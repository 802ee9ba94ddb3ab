"""Team-mates have the same value."""

import numpy as np

from hgt_jax.matching.attributes import AttributeRule
from hgt_jax.matching.demands import (
    MateRule,
)


class Within(AttributeRule, MateRule):
    keyword, why = "within", "differ in {}"
    needs_values = sets_head_count = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self.groups = self.given.codes

    def bars(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return self.given.codes[first] != self.given.codes[second]
