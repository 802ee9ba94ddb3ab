import math
import subprocess
import sys

import pytest

from hgt_jax import InputError
from hgt_jax.options import read_options


@pytest.fixture
def read(tmp_path):
    def options(text):
        (tmp_path / "study.toml").write_text(text.replace("|", "\n"))
        return read_options(tmp_path / "study.toml")

    return options


def test_keys_become_the_arguments_of_study_and_ask(read, tmp_path):
    options = read(
        'roster = "r.csv"|covariate = "hours"|half-life = "none"|policy = "hgt"|size = [3, 4]|'
        'pairs = 5|apart = ["a", "b"]|tasks = "t.csv"|output = "out.csv"'
    )
    roster, tasks = str(tmp_path / "r.csv"), str(tmp_path / "t.csv")
    assert options.study == {
        "roster": [roster],
        "policy": "hgt",
        "half_life": math.inf,
        "covariates": ["hours"],
        "task": "task",
    }
    assert options.rules == {"size": (3, 4), "teams": 5, "tasks": tasks, "apart": ["a", "b"]}
    assert options.files == [roster, tasks]


def test_a_pattern_finds_rounds_in_their_order_and_no_lock_file(read, tmp_path):
    assert read('results = "*.xlsx"').study == {"results": []}
    for name in ("week10.xlsx", "week2.xlsx", "~$week2.xlsx", ".week3.xlsx"):
        (tmp_path / name).touch()
    found = read('results = "*.xlsx"').study["results"]
    assert found == [str(tmp_path / "week2.xlsx"), str(tmp_path / "week10.xlsx")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("blance = 'g'", 'Did you mean "balance"'),
        ("pairs = 2|teams = 3", "are one option"),
        ("no-repeat = true|no_repeat = false", "are one option"),
        ("minimize = 'no'", "true or false"),
        ("size = [2, 3, 4]", "not of the form"),
        ("absent = [['Ida']]", "not of the form"),
        ("seed = true", "not of the form"),
        ("load = " + "[" * 9 + "]" * 9, "nested more than 8"),
        ("load = " + "[" * 5000 + "]" * 5000, "nested more than 8"),
        ("a." * 500 + "a = 1", "nested more than 8"),
        ("seed = " + "9" * 5000, "not valid TOML"),
    ],
    ids=lambda text: text[:20],
)
def test_mistakes_are_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_reading_options_imports_nothing_heavy():
    code = "import sys, hgt_jax.options; assert not {'numpy', 'jax'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
