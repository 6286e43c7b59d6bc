import pytest

from tests.browser import chromium, find_chromium


# Not for the whole run: while Playwright is open, its event loop stops others from starting.
@pytest.fixture(scope="module")
def browser():
    if find_chromium() is None:
        pytest.skip("no chromium or google-chrome on PATH")
    with chromium() as launched:
        yield launched


@pytest.fixture
def page(browser):
    """A tab that fails the test if it breaks its policy, throws, or asks another host."""
    context = browser.new_context(viewport={"width": 1100, "height": 900})
    tab = context.new_page()
    faults = []

    def keep_to_loopback(route):
        faults.append(route.request.url)
        route.abort()

    context.route(lambda url: not url.startswith("http://127.0.0.1:"), keep_to_loopback)
    tab.on("pageerror", faults.append)
    tab.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    tab.on("console", lambda entry: "Security Policy" in entry.text and faults.append(entry.text))
    yield tab
    context.close()
    assert faults == []
