"""The docs' examples run, their references are complete, and their links lead somewhere."""

import dataclasses
import doctest
import importlib
import logging
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import hgt_jax
from hgt_jax.cli import main
from hgt_jax.cli.arguments import COMMANDS
from hgt_jax.cli.flags import flag, opposite

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
BLOCK = re.compile(r"^```([\w .]*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
WITH_DOCTESTS = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(ROOT.glob("hgt_jax/**/*.py"))
    if ">>> " in path.read_text("utf-8")
]


def read(page):
    return (DOCS / page).read_text("utf-8")


def code_words(page):
    """The names and flags that a page sets as code, outside its examples."""
    spans = re.findall(r"`([^`]+)`", BLOCK.sub("", read(page)))
    return set(re.findall(r"[\w-]+", " ".join(spans)))


def anchors(path):
    headings = re.findall(r"^#+ (.+)$", BLOCK.sub("", path.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.fixture
def example_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    results, types = hgt_jax.draw_results("k2")
    names = ["Ana", "Bo", *types.index[2:]]
    results = results.replace({"a01": "Ana", "a02": "Bo"})
    results.to_csv("results.csv", index=False)
    results[["agent_a", "agent_b"]].head(3).to_csv("pairs.csv", index=False)
    roster = pd.DataFrame({"agent": names, "group": ["morning", "evening"] * 16})
    roster.to_excel("class.xlsx", index=False)

    # One example sets up logging.
    monkeypatch.setattr(logging.root, "handlers", [*logging.root.handlers])
    yield
    logging.getLogger("hgt_jax").setLevel(logging.NOTSET)
    pyplot.close("all")


def run_command(line, rng):
    arguments = shlex.split(line, comments=True)[1:]
    assert main(arguments) == 0, line
    if "-o" in arguments:
        output = Path(arguments[arguments.index("-o") + 1])
        assert output.stat().st_size, line
        if output.suffix == ".xlsx":  # the reader fills it in
            pairs = pd.read_excel(output)
            pairs.assign(outcome=rng.integers(2, size=len(pairs))).to_excel(output, index=False)


@pytest.mark.parametrize(
    "page",
    [
        "commands.md",
        "api.md",
        *(
            pytest.param(page, marks=pytest.mark.slow)
            for page in ("quickstart.md", "functional.md", "members.md")
        ),
    ],
)
def test_examples_run(page, example_files):
    namespace, rng, ran = {"__name__": "__main__"}, np.random.default_rng(0), 0
    for language, code in BLOCK.findall(read(page)):
        if language == "toml":  # its first line is a comment that names it
            Path(code.splitlines()[0].removeprefix("# ")).write_text(code, "utf-8")
        elif language.startswith("csv "):
            Path(language.removeprefix("csv ")).write_text(code, "utf-8")
        elif language == "python":
            exec(compile(code, page, "exec"), namespace)
            ran += 1
        else:
            for line in re.findall(r"^hgt (?!serve).*", code, re.MULTILINE):
                run_command(line, rng)
                ran += 1
    assert ran


@pytest.mark.slow
def test_the_readmes_python_runs(capsys):
    for language, code in BLOCK.findall((ROOT / "README.md").read_text("utf-8")):
        if language == "python":
            exec(code, {})
    regret = np.reshape(re.findall(r"[\d.]+(?:e-?\d+)?", capsys.readouterr().out), (3, 6))
    assert (np.diff(regret.astype(float)[:, [0, -1]]) < 0).all()


def test_the_flags_documented_are_those_that_exist():
    assert all(f"\n## {command}\n" in read("commands.md") for command in COMMANDS)
    options = [each for command in COMMANDS.values() for each in command.settings[1:]]
    flags = {"--help", "--version", "-o", *(flag(each.key) for each in options)}
    documented = {word for word in code_words("commands.md") if word[0] == "-" != word} - {"-m"}
    assert flags <= documented
    flags |= {opposite(each.key) for each in options if each.is_switch}
    assert documented <= flags
    for page in ("quickstart.md", "api.md"):
        assert {word for word in code_words(page) if word.startswith("--")} <= flags


def test_every_public_name_is_documented():
    names = {*hgt_jax.__all__, *hgt_jax.plots.__all__}
    names |= {name for kind in (hgt_jax.Study, hgt_jax.Fit) for name in dir(kind) if name[0] != "_"}
    names |= {field.name for field in dataclasses.fields(hgt_jax.Assumptions)}
    assert not names - code_words("api.md")
    assert not set(hgt_jax.functional.__all__) - code_words("functional.md")
    assert {f.name for f in dataclasses.fields(hgt_jax.Scenario)} <= {
        *code_words("experiments.md"),
        *re.findall(r"^(\w+) = ", read("experiments.md"), re.MULTILINE),
    }


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(DOCS.glob("*.md"))], ids=lambda page: page.name
)
def test_relative_links_lead_somewhere(page):
    prose = re.sub(r"`[^`]*`", "", BLOCK.sub("", page.read_text("utf-8")))
    broken = []
    for link in re.findall(r"""(?:\]\(|<img [^>]*src=")(?!\w+:)([^)"\s]+)""", prose):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert not broken


@pytest.mark.parametrize(
    "module",
    [
        pytest.param(name, marks=[pytest.mark.slow] * ("functional" in name))
        for name in WITH_DOCTESTS
    ],
)
def test_doctests(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, attempted = doctest.testmod(importlib.import_module(module))
    pyplot.close("all")
    assert attempted and not failed
