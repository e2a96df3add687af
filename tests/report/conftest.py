import pytest

from tests.support.browser import chromium, find_chromium
from tests.support.service import PATIENCE_SECONDS


@pytest.fixture(scope="module")
def browser():
    if not find_chromium():
        pytest.skip("Chromium is not on PATH; install it, or name it in RERAIL_TEST_CHROMIUM")
    with chromium() as launched:
        permissions = ["clipboard-read", "clipboard-write"]
        yield launched.new_context(viewport={"width": 1400, "height": 900}, permissions=permissions)


@pytest.fixture
def tab(browser):
    """A test fails if its page throws."""
    page = browser.new_page()
    page.set_default_timeout(1000 * PATIENCE_SECONDS)
    errors = []
    page.on("pageerror", lambda error: errors.append(error))
    yield page
    page.close()
    assert errors == []


@pytest.fixture
def show(tab, tmp_path):
    """Opens HTML from a file. A test fails if the page asks for anything else, or logs an error."""
    path, surprises = tmp_path / "page.html", []
    tab.on("request", lambda request: request.url.partition("?")[0] == path.as_uri() or surprises.append(request.url))
    tab.on("console", lambda message: message.type == "error" and surprises.append(message.text))

    def open_page(text):
        path.write_text(text, "utf-8")
        tab.goto(path.as_uri())
        return tab

    yield open_page
    assert surprises == []
