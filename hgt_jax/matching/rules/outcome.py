"""The teams' values: their total, or first the weakest team's."""

from hgt_jax.matching.demands import Aim


class Outcome(Aim):
    """The route pursues it, with `teams.valuation`. Here it takes its place among the aims."""

    keyword, rank, called = "goal", 80, ("outcome",)
    uses_values = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self.suits_pairs, self.classes = self.given == "total", []
