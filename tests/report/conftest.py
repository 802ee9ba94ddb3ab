import pytest


@pytest.fixture
def show(browser, tmp_path):
    """Open a page as a file on a small phone. It must raise no error and request nothing."""
    path, trouble, pages = tmp_path / "report.html", [], []

    def show(html, **options):
        path.write_text(html, encoding="utf-8")
        page = browser.new_page(viewport={"width": 320, "height": 640}, offline=True, **options)
        page.on("console", lambda message: trouble.append(message.text))
        page.on("pageerror", trouble.append)
        page.on("request", lambda sent: sent.url == path.as_uri() or trouble.append(sent.url))
        pages.append(page)
        page.goto(path.as_uri())
        return page

    yield show
    for page in pages:
        page.close()
    assert not trouble
