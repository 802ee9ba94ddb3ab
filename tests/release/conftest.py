import shutil

import pytest

from tests.release import observe


@pytest.fixture
def stored_files(tmp_path, monkeypatch):
    """Work in a copy of the files that the release wrote."""
    shutil.copytree(observe.FILES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
