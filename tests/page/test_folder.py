"""Saves are whole or nothing."""

import errno
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from hgt_jax import InputError
from hgt_jax.page.store import folder

OLD = {"a.csv": b"old a", "b.csv": b"old b"}
NEW = {"a.csv": b"new a", "c.csv": b"new c", "b.csv": b"new b"}


@pytest.fixture
def root(tmp_path):
    folder.save(tmp_path, OLD)
    return tmp_path


def contents(root):
    return {path.name: path.read_bytes() for path in root.iterdir() if path.is_file()}


def fail_once(monkeypatch, owner, name, at, number):
    real, calls = getattr(owner, name), iter(range(100))

    def failing(*arguments):
        if next(calls) == at:
            raise OSError(number, os.strerror(number))
        return real(*arguments)

    monkeypatch.setattr(owner, name, failing)


@pytest.mark.parametrize("at", range(len(NEW)))
def test_a_full_disk_changes_nothing(root, monkeypatch, at):
    fail_once(monkeypatch, os, "fsync", at, errno.ENOSPC)
    with pytest.raises(InputError, match=f"{list(NEW)[at]} could not be saved.*Free some space"):
        folder.save(root, NEW)
    assert contents(root) == OLD


@pytest.mark.parametrize("at", range(len(NEW)))
def test_a_file_that_cannot_be_replaced_takes_the_others_back(root, monkeypatch, at):
    fail_once(monkeypatch, Path, "replace", at + 1, errno.EACCES)
    with pytest.raises(InputError, match="open in another program"):
        folder.save(root, NEW)
    assert contents(root) == OLD


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")
def test_a_process_killed_while_writing_leaves_the_files_as_they_were(root):
    script = f"""
import os, pathlib, signal
from hgt_jax.page.store import folder
os.fsync = lambda _: os.kill(os.getpid(), signal.SIGKILL)
folder.save(pathlib.Path({str(root)!r}), {NEW!r})"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == -signal.SIGKILL
    assert {name: data for name, data in contents(root).items() if name[0] != "."} == OLD


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")
@pytest.mark.parametrize("renames", range(1, len(NEW) + 1))
def test_a_save_that_is_killed_between_two_files_is_finished_later(root, renames):
    script = f"""
import itertools, os, pathlib, signal
from hgt_jax.page.store import folder
calls, replace = itertools.count(), pathlib.Path.replace
pathlib.Path.replace = lambda *paths: (
    os.kill(os.getpid(), signal.SIGKILL) if next(calls) == {renames} else replace(*paths)
)
folder.save(pathlib.Path({str(root)!r}), {NEW!r})"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == -signal.SIGKILL
    (root / "b.csv").write_bytes(b"edited meanwhile")
    folder.finish(root)
    assert contents(root) == NEW and contents(root / "originals")["b.csv"] == b"edited meanwhile"


def test_names_that_differ_in_case_are_one_file(root):
    assert [folder.as_spelt(root, name) for name in ("A.CSV", "c.csv")] == ["a.csv", "c.csv"]
    for name, data in (("Class.xlsx", b"one"), ("class.xlsx", b"two"), ("CLASS.xlsx", b"one")):
        folder.save(root, folder.as_original(root, name, data))
    assert contents(root / "originals") == {"Class.xlsx": b"one", "class (2).xlsx": b"two"}


@pytest.mark.parametrize("lock", ["~$b.csv", ".~lock.b.csv#", None])
def test_an_open_or_read_only_file_is_left_alone(root, lock):
    (root / lock).touch() if lock else (root / "b.csv").chmod(0o444)
    with pytest.raises(InputError, match="is open in a spreadsheet" if lock else "read-only"):
        folder.save(root, NEW)
    assert (root / "a.csv").read_bytes() == OLD["a.csv"]


def test_originals_are_never_replaced_and_never_kept_twice(root):
    for data in (b"one", b"two", b"one"):
        folder.save(root, folder.as_original(root, "C:\\Users\\me\\class.xlsx", data))
    assert contents(root / "originals") == {"class.xlsx": b"one", "class (2).xlsx": b"two"}
