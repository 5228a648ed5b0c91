"""Chromium through Playwright. Import both fixtures: `browser` and `page`."""

import shutil
from contextlib import contextmanager

import pytest

DESKTOP = {"width": 1280, "height": 900}
PHONE = {"width": 390, "height": 844}
_OFFLINE_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
]


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        path = shutil.which("chromium")
        running = playwright.chromium.launch(executable_path=path, args=_OFFLINE_FLAGS)
        try:
            yield running
        finally:
            running.close()


@contextmanager
def watched_page(browser, **options):
    """A page in a fresh profile. A script error or a breach of the page's policy fails the test."""
    context = browser.new_context(**{"viewport": DESKTOP, "locale": "en-GB", **options})
    context.set_default_timeout(60_000)
    faults = []

    def on_console(message):
        if "Content Security Policy" in message.text:
            faults.append(message.text)

    context.on("weberror", lambda error: faults.append(error.error.stack or str(error.error)))
    context.on("console", on_console)
    try:
        yield context.new_page()
    finally:
        context.close()
    assert not faults, faults


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import expect

    from tests.support.services import require

    require("chromium", "chromium")
    expect.set_options(timeout=60_000)
    with chromium() as running:
        yield running


@pytest.fixture
def page(browser):
    with watched_page(browser) as opened:
        yield opened
