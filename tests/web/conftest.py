import pytest

from tests.processes import Server, installed

OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-gpu",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@pytest.fixture(scope="module")
def browser():
    program = installed("chromium", "chromium-browser", "google-chrome")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=OFFLINE)
        yield browser
        browser.close()


@pytest.fixture
def server(browser, tmp_path, request):
    with Server(tmp_path, background="thread", **getattr(request, "param", {})) as server:
        yield server


@pytest.fixture
def page(browser, server):
    """A test fails on any console error that it has not taken from `page.errors`, and any outside request."""
    from playwright.sync_api import expect

    expect.set_options(timeout=60_000)
    with browser.new_context(base_url=server.url) as context:
        page, asked = context.new_page(), []
        page.errors = []
        page.on("console", lambda message: message.type == "error" and page.errors.append(message.text))
        page.on("pageerror", lambda error: page.errors.append(str(error)))
        context.on("request", lambda request: asked.append(request.url))  # a route would turn the cache off
        yield page
        outside = [url for url in asked if not url.startswith((f"{server.url}/", "file:", "blob:"))]
        assert (page.errors, outside) == ([], [])
