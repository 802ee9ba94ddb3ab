import shlex

import pytest

from hgt_jax.cli import main
from tests import made_up


@pytest.fixture
def hgt(tmp_path, monkeypatch, capsys):
    """Runs a line. Gives standard output, or the error; `hgt.notices` is standard error."""
    monkeypatch.chdir(tmp_path)
    made_up.table(made_up.blocks(0)[0]).to_csv("results.csv", index=False)

    def run(line, status=0):
        found = main(shlex.split(line))
        printed = capsys.readouterr()
        assert found == status, printed.err
        assert status == 0 or not printed.out
        run.notices = printed.err
        return printed.err if status else printed.out

    return run


@pytest.fixture
def write(tmp_path):
    """Writes files. A keyword is the name, with _ for the dot, and | ends a line."""

    def files(**texts):
        for name, text in texts.items():
            (tmp_path / name.replace("_", ".")).write_text(text.replace("|", "\n") + "\n", "utf-8")

    return files
