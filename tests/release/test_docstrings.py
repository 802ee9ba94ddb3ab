"""`help()` is enough to call anything public. tests/test_docs.py runs the examples."""

import doctest
import inspect
import re

import pytest

import hgt_jax
from tests.release import observe


def public_callables():
    """Public functions and classes, and the methods that the classes document or promise."""
    paths = dict.fromkeys(observe.callables())
    for kind in ("Study", "Fit"):
        methods = inspect.getmembers(observe.named(kind), inspect.isroutine)
        paths |= {f"{kind}.{name}": None for name, _ in methods if not name.startswith("_")}
    return [path for path in paths if callable(observe.named(path))]


def section(text, *titles):
    """The indented lines under these headings."""
    return "".join(re.findall(rf"^(?:{'|'.join(titles)}):\n((?:    .*\n|\n)+)", text, re.MULTILINE))


@pytest.mark.parametrize("path", public_callables())
def test_a_docstring_gives_each_argument_the_result_and_an_example(path):
    public = observe.named(path)
    text, signature = f"{inspect.getdoc(public)}\n", inspect.signature(public)
    entries = re.findall(
        r"^    ([*\w, ]+):", section(text, "Args", "Keyword Args", "Attributes"), re.MULTILINE
    )
    described = set(re.findall(r"\w+", " ".join(entries)))
    lacks = [
        f"argument {name}" for name in signature.parameters if name not in {"self", *described}
    ]
    gives_something = signature.return_annotation not in (None, "None")
    if inspect.isroutine(public) and gives_something and not section(text, "Returns", "Yields"):
        lacks.append("Returns")
    examples = doctest.DocTestParser().get_examples(text)
    if not any(not example.options.get(doctest.SKIP) for example in examples):
        lacks.append("an example")
    assert not lacks, f"{path} lacks {', '.join(lacks)}"


@pytest.mark.parametrize("path", ["Study", "Study.ask"])
def test_options_show_in_the_signature(path):
    parameters = inspect.signature(observe.named(path)).parameters.values()
    assert all(each.kind != each.VAR_KEYWORD for each in parameters)


def test_every_public_name_has_a_docstring():
    assert [name for name in hgt_jax.__all__ if not observe.named(name).__doc__] == []
