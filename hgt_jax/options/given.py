"""The options that were given, sorted by what takes them."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

from hgt_jax.options import catalogue
from hgt_jax.options.setting import Setting


@dataclasses.dataclass(frozen=True)
class Options:
    """Options under the names of their Python arguments.

    >>> options = Options({"roster": ["class.csv"], "size": 4, "tasks": "labs.csv"})
    >>> options.study
    {'roster': ['class.csv'], 'task': 'task'}
    >>> options.rules
    {'size': 4, 'tasks': 'labs.csv'}
    """

    values: Mapping[str, Any]

    @property
    def study(self) -> dict[str, Any]:
        """The arguments of `Study`."""
        arguments = self.of(catalogue.STUDY)
        arguments |= {name: self.values[name] for name in catalogue.PRIORS if name in self.values}
        if "tasks" in self.values:
            arguments.setdefault("task", "task")
        return arguments

    @property
    def rules(self) -> dict[str, Any]:
        """The arguments of `Study.ask`."""
        return self.of(catalogue.RULES)

    @property
    def files(self) -> list[str]:
        """Every file that is named to be read."""
        read = [
            s for s in catalogue.EVERY if s.is_path and s not in (catalogue.OUTPUT, catalogue.PLOT)
        ]
        named = self.of([*read, catalogue.SCENARIO]).values()
        return [path for paths in named for path in ([paths] if isinstance(paths, str) else paths)]

    def of(self, settings: Iterable[Setting]) -> dict[str, Any]:
        """Those of these settings that were given."""
        return {each.name: self.values[each.name] for each in settings if each.name in self.values}
