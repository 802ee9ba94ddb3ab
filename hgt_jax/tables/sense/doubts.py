"""A reading that makes no sense, and advice that is tried before it is offered."""

import dataclasses
from collections.abc import Callable
from typing import TypeVar

from hgt_jax.errors import InputError
from hgt_jax.messages import Option
from hgt_jax.tables.layout import Layout
from hgt_jax.tables.notices import Doubt, silenced

Read = TypeVar("Read")

_FIELDS = {field.name for field in dataclasses.fields(Layout)}
_NO_WAY_OUT = "No option gives a reading that makes sense, so mend the file."


def with_tried_advice(read: Callable[[Layout], Read], layout: Layout) -> Read:
    """What `read` gives. Its error loses each sentence of advice that only leads to a doubt."""

    def misleads(option: Option) -> bool:
        if option.name not in _FIELDS or option.value is None:
            return False
        try:
            if (advised := dataclasses.replace(layout, **{option.name: option.value})) == layout:
                return True
            with silenced():
                read(advised)
        except Doubt as doubt:  # unless it only asks for a further column, it is a dead end
            return not any(isinstance(each.value, str | tuple) for each in doubt.message.options)
        except InputError:
            return False
        return False

    try:
        return read(layout)
    except InputError as error:
        sentences = error.message.sentences
        sound = [s for s in sentences if not (s.options and all(map(misleads, s.options)))]
        if len(sound) == len(sentences):
            raise
        kept = [part for sentence in sound for part in sentence.parts]
        has_advice = any(isinstance(part, Option) for part in kept) or isinstance(error, Doubt)
        *start, end = kept if has_advice else [*kept, _NO_WAY_OUT]
        raise type(error)(*start, end.rstrip() if isinstance(end, str) else end) from None
