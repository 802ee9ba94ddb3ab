"""Run the command on a world's files, in this process."""

import contextlib
import io
from typing import NamedTuple

from hgt_jax.cli import main
from tests.combinations import checker


class Run(NamedTuple):
    status: int
    output: str
    notices: str

    @property
    def teams(self):
        assert self.status == 0, self.notices
        return checker.teams_of(checker.rows_of(self.output))


def hgt(line):
    output, notices = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(output), contextlib.redirect_stderr(notices):
        status = main(line.split())
    return Run(status, output.getvalue(), notices.getvalue())


def arguments(world, choices):
    """The files and flags of a line, with N as the number of teams that were planted."""
    flags = " ".join(choices).replace("--teams N", f"--teams {len(world.planted)}")
    return f"results.csv --roster roster.csv {flags}"
