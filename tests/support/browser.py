"""Headless Chromium on a report, watching for errors and for any use of the network."""

import shutil
from contextlib import contextmanager

from support.shared import unavailable

LAPTOP = {"width": 1366, "height": 768}
_FLAGS = [
    "--disable-gpu",
    "--disable-3d-apis",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
_PATIENCE_MS = 120_000


@contextmanager
def chromium():
    """A browser without WebGL."""
    executable = shutil.which("chromium") or shutil.which("chromium-browser")
    if executable is None:
        unavailable("chromium is not on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable, args=_FLAGS)
        yield browser
        browser.close()


@contextmanager
def opened(browser, file):
    """The page, far from any case's time zone. It must stay silent and offline to the end."""
    page = browser.new_page(viewport=LAPTOP, timezone_id="Asia/Tokyo", locale="de-DE", offline=True)
    page.set_default_timeout(_PATIENCE_MS)
    complaints, requests = [], []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(error.stack))
    page.on("dialog", lambda dialog: (complaints.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: requests.append(request.url))
    try:
        page.goto(file.as_uri())
        settle(page)
        yield page
    finally:
        page.close()
        assert not complaints, complaints
    assert requests == [file.as_uri()], requests


def settle(page):
    """Wait until the figures have caught up with the controls."""
    page.wait_for_selector("[aria-busy=true]", state="detached")


def figure(page, name):
    """The traces and layout that a plot was given."""
    return page.locator(f"#{name}").evaluate("({data, layout}) => ({data, layout})")


def point_at(page, name, x, y):
    """Move the pointer to a place in a plot's own coordinates, and give the label that appears."""
    plot = page.locator(f"#{name}")
    plot.evaluate("plot => plot.scrollIntoView({block: 'center'})")
    area, layout = plot.locator(".nsewdrag").bounding_box(), figure(page, name)["layout"]
    (left, right), (bottom, top) = layout["xaxis"]["range"], layout["yaxis"]["range"]
    page.mouse.move(0, 0)
    plot.locator(".hoverlayer text").first.wait_for(state="detached")
    page.mouse.move(
        area["x"] + area["width"] * (x - left) / (right - left),
        area["y"] + area["height"] * (top - y) / (top - bottom),
    )
    plot.locator(".hoverlayer text").first.wait_for()
    return plot.locator(".hoverlayer").text_content()
