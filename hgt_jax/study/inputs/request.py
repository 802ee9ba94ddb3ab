"""What is asked of the next batch, in the user's own terms."""

import logging
from typing import Any

from hgt_jax.errors import InputError
from hgt_jax.messages import Message, Option
from hgt_jax.options import catalogue
from hgt_jax.options.checks import refuse_unknown
from hgt_jax.options.setting import checked

logger = logging.getLogger("hgt_jax")


class Request:
    """The arguments of `Study.ask` as attributes, each checked as the catalogue declares.

    `pairs` is read as `teams`, and `no_repeat_within` as a number in `no_repeat`.
    """

    def __init__(self, *, pairs: int | None = None, **rules: Any) -> None:
        refuse_unknown(rules, [setting.key for setting in catalogue.RULES])
        if pairs is not None and rules.get("teams") not in (None, pairs):
            raise InputError(Option("pairs"), " and ", Option("teams"), " are one. Give one.")
        values = checked(catalogue.RULES, rules if pairs is None else rules | {"teams": pairs})
        if (window := values.pop("no_repeat_within")) is not None and values["no_repeat"]:
            needless = Option("no_repeat_within"), " has no effect beside ", Option("no_repeat")
            logger.warning(Message(*needless, "."))
        self._values = values | {"no_repeat": values["no_repeat"] or window or False}
        if self.control is not None and self.rounds > 1:
            raise InputError(
                Option("control"),
                " draws its teams anew for one batch at a time. Leave out ",
                Option("rounds"),
                ", and use ",
                Option("fewest_repeats", True),
                ".",
            )

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._values:
            raise AttributeError(name)
        return self._values[name]
