"""The folder of compiled code stays whole, small, and true to the code that runs."""

import os
import zlib

from hgt_jax.runtime import disk, source


def test_a_damaged_entry_goes_even_if_it_was_once_whole(tmp_path):
    whole, cut, other = (tmp_path / name for name in ("a-cache", "b-cache", "notes.txt"))
    for path in (whole, cut, other):
        path.write_bytes(zlib.compress(bytes(range(200))))
    disk.tidy(tmp_path)
    for path in (cut, other):
        path.write_bytes(path.read_bytes()[:50])
    disk.tidy(tmp_path)
    assert whole.exists() and other.exists() and not cut.exists()


def test_the_oldest_go_beyond_the_limit_but_not_another_programs(tmp_path, monkeypatch):
    (tmp_path / disk.TRACES).mkdir()
    paths = [tmp_path / "theirs-cache", *(tmp_path / disk.TRACES / name for name in "abc")]
    for age, path in enumerate(paths):
        path.write_bytes(zlib.compress(b"code"))
        os.utime(path, (age, age))
    monkeypatch.setattr(disk, "MOST_BYTES", 2 * paths[0].stat().st_size)
    disk.tidy(tmp_path)
    assert [path.exists() for path in paths] == [True, False, True, True]


def test_code_that_changed_since_its_import_has_no_digest(monkeypatch):
    assert source.digest()
    (name, changed, size), *others = source._listing()
    monkeypatch.setattr(source, "_listing", lambda: [(name, changed + 1, size), *others])
    assert source.digest() is None
