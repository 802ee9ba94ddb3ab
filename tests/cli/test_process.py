"""The command never ends with 0 unless its result is whole, and Ctrl+C always ends it."""

import os
import signal
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="These need a POSIX shell and signals.")

SCRIPT = "from hgt_jax.cli import script; script()"
SUGGEST = f"{sys.executable} -uc '{SCRIPT}' suggest --roster class.dat"


@pytest.fixture
def shell(tmp_path, pytestconfig):
    (tmp_path / "class.dat").write_text("\n".join(f"Pupil {n}" for n in range(400)))
    variables = os.environ | {"PYTHONPATH": str(pytestconfig.rootpath)}

    def run(line):
        command = ["bash", "-o", "pipefail", "-c", line]
        return subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)

    return run


def test_the_file_is_written_though_nobody_reads_the_notices(shell, tmp_path):
    assert shell(f"{SUGGEST} -o out.csv 2>&1 | true").returncode == 0
    assert len((tmp_path / "out.csv").read_text().splitlines()) == 201


@pytest.mark.parametrize("output", ["> out.csv", "-o out.xlsx"])
def test_a_full_disk_is_an_error_in_one_sentence(shell, output):
    run = shell(f"ulimit -f 1; {SUGGEST} {output}")
    assert run.returncode == 2 and "be written" in run.stderr and "Traceback" not in run.stderr


def test_ctrl_c_ends_work_that_does_not_listen():
    deaf = "lambda: print(flush=True) or hashlib.pbkdf2_hmac('sha512', b'', b'', 2**31 - 1)"
    listen = "signal.signal(signal.SIGINT, signal.default_int_handler)"  # a background job does not
    code = f"import hashlib, signal; {listen}; from hgt_jax import cli; cli.main = {deaf}"
    code += "; cli.script()"
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as command:
        command.stdout.readline()
        with pytest.raises(subprocess.TimeoutExpired):
            command.wait(0.3)
        command.send_signal(signal.SIGINT)
        try:
            assert command.wait(60) == 130
        finally:
            command.kill()
