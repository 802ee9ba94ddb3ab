import shutil

import pytest

from tests.page.served import NAMES, Tab, serving


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("page") / "Class 9b") as served:
        yield served


@pytest.fixture
def served(server):
    """The files are the whole state, so an emptied folder is as good as another server."""
    for path in server.folder.iterdir():
        shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink()
    return server


@pytest.fixture
def tab(served):
    tab = Tab(served)
    yield tab
    tab.http.close()


@pytest.fixture
def played(tab):
    """Twelve people, and a round of fours with no outcomes yet."""
    tab.give("\n".join(NAMES))
    tab.put_teams(1, [NAMES[:4], NAMES[4:8], NAMES[8:]])
    return tab


@pytest.fixture
def page(browser, served):
    """A tab at the printed address. It must raise no error, and ask nothing of anyone else."""
    context, trouble = browser.new_context(viewport={"width": 1280, "height": 800}), []
    context.set_default_timeout(120_000)
    context.on("weberror", lambda error: trouble.append(error.error))
    context.on("console", lambda said: "Security Policy" in said.text and trouble.append(said.text))
    context.on("request", lambda sent: sent.url.startswith(served.origin) or trouble.append(sent))
    page = context.new_page()
    page.goto(served.address)
    yield page
    context.close()
    assert not trouble
