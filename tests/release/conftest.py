import shutil

import pytest

from tests.release import observe, observe_teams


@pytest.fixture
def work_in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda files: shutil.copytree(files, tmp_path, dirs_exist_ok=True)


@pytest.fixture
def stored_files(work_in_a_copy):
    work_in_a_copy(observe.FILES)


@pytest.fixture
def stored_teams(work_in_a_copy):
    work_in_a_copy(observe_teams.FILES)
