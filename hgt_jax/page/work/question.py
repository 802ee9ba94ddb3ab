"""What the worker needs in order to answer for one round."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

from hgt_jax import tables
from hgt_jax.page.changes import tasks
from hgt_jax.page.changes.pairs import file_of, pairs_of
from hgt_jax.page.store.contents import Contents
from hgt_jax.page.store.folder import fingerprint


@dataclasses.dataclass(frozen=True)
class Question:
    """Two questions are equal if one `Study`, with what it has learned, serves both."""

    key: str
    root: Path
    version: str = dataclasses.field(compare=False)
    study: dict[str, Any] = dataclasses.field(compare=False)  # the arguments of `Study`
    rules: dict[str, Any] = dataclasses.field(compare=False)  # those of `Study.ask`
    even_tasks: tables.Upload | None = dataclasses.field(compare=False)  # if not so already

    @classmethod
    def before(cls, contents: Contents, number: int, absent: Sequence[str] = ()) -> Self:
        """The study as it stood before this round, under today's rules."""
        study, rules = contents.options.study, contents.options.rules | contents.inferred
        later = {file for round in contents.rounds[number - 1 :] for file in round.files}
        study["results"] = [file for file in study.get("results", []) if file not in later]
        files = [*study["results"], *study.get("roster", [])]
        # A first team of one sets `singles`, which changes nothing about the rounds before it.
        key = fingerprint(map(Path, files)) + repr(sorted((study | {"singles": None}).items()))
        if not study.get("roster") and later:  # or whoever began in this round would be unknown
            study["roster"] = list(contents.people)
            key += repr(contents.people)
        elif number < contents.today and (strangers := contents.placed - set(contents.people)):
            study["roster"] = [*study.get("roster", []), sorted(strangers)]
            key += repr(study["roster"])
        rules.pop("rounds", None)  # the page makes one at a time
        listed = tasks.tasks_of(contents, absent)
        even = tasks.fitted([task._replace(is_auto=True) for task in listed], contents, absent)
        if listed:
            rules["tasks"] = tasks.as_upload(listed)
        if required := pairs_of(contents, "require"):  # nobody can be kept with one who is away
            present, own = set(contents.here(absent)), file_of(contents, "require")
            here = [tuple(pair) for pair in required if present.issuperset(pair)]
            others = [file for file in rules.get("require", []) if Path(file) != own]
            rules["require"] = [*others, *[here] * bool(here)] or None
        rules["absent"], other = list(absent), tasks.as_upload(even) if even != listed else None
        return cls(key, contents.root, contents.version, study, rules, other)
