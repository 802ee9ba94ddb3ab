"""Nobody is with someone whom they asked to avoid."""

from typing import Any

from hgt_jax.matching.demands import Answers
from hgt_jax.matching.rules.forbidden import Forbidden
from hgt_jax.messages import Option


class Avoid(Forbidden):
    keyword = flag = "avoid"
    why = "one of them asked not to be"

    @classmethod
    def asked(cls, request: Any, answers: Answers) -> Any:
        # To keep the wrong two apart harms nobody, so a slip in a name is taken as meant.
        return {
            Option(cls.keyword, title): answers.people(cls.keyword, [title], takes_slips=True)
            for title in request.avoid
        } or None
