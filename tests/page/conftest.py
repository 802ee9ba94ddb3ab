import shutil

import pytest

from tests.page.browsing import PATIENCE_MS, enter
from tests.page.served import BRIEF, FOURS, NAMES, Tab, serving


def pytest_itemcollected(item):
    """A test in the browser takes some seconds, so the quick run has only the shortest path."""
    if "page" in item.fixturenames and "three_clicks" not in item.name:
        item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("page") / "Class 9b") as served:
        yield served


@pytest.fixture
def served(server):
    """The files are the whole state, so an emptied folder is as good as another server."""
    while paths := list(server.folder.iterdir()):  # the last test's save may still be under way
        for path in paths:
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path, ignore_errors=True)
            else:
                path.unlink(missing_ok=True)
    return server


@pytest.fixture
def tab(served):
    tab = Tab(served)
    yield tab
    tab.http.close()


@pytest.fixture
def brief(served, tab):
    (served.folder / "study.toml").write_text(BRIEF)
    tab.open("/people")
    return tab


@pytest.fixture
def played(brief):
    """Twelve people, and a round of fours with no outcomes yet."""
    brief.give("\n".join(NAMES))
    brief.put_teams(1, FOURS)
    return brief


@pytest.fixture
def page(browser, served):
    """A tab at the printed address. It must raise no error, and ask nothing of anyone else."""
    context, trouble = browser.new_context(viewport={"width": 1280, "height": 800}), []
    context.set_default_timeout(PATIENCE_MS)
    context.on("weberror", lambda error: trouble.append(error.error))
    context.on("console", lambda said: "Security Policy" in said.text and trouble.append(said.text))
    context.on("response", lambda answer: answer.status == 500 and trouble.append(answer.url))
    context.on("request", lambda r: r.url.startswith(tuple(served.origins)) or trouble.append(r))
    page = context.new_page()
    enter(page, served)
    yield page
    context.close()
    assert not trouble
