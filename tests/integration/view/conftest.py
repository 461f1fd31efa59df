"""The page of `wordweave view` in Chromium, and its storage in Firefox too."""

import shutil
import socket

import pytest
from playwright.sync_api import sync_playwright

from tests.corpora import write_lines, write_pairs
from tests.integration.view.browsers import Chromium, Firefox, start_firefox
from tests.integration.view.helpers import settle

FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync", "--disable-smooth-scrolling"),
]


@pytest.fixture(scope="package", autouse=True)
def no_network():
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        pytest.fail("browsers call home; run this through .ci/integration/view.sh")


@pytest.fixture(scope="package")
def firefox(tmp_path_factory):
    with start_firefox(tmp_path_factory.mktemp("firefox")) as started:
        yield started


@pytest.fixture(params=["chromium", "firefox"])
def computer(request, tmp_path):
    """Either browser with empty storage, and a folder for its page."""
    if request.param == "firefox":
        computer = Firefox(*request.getfixturevalue("firefox"), tmp_path)
    else:
        computer = Chromium(request.getfixturevalue("browser"), tmp_path)
    yield computer
    computer.close()


@pytest.fixture(scope="package")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)


@pytest.fixture
def page(browser):
    """A tab with empty storage, which must raise nothing and fetch nothing."""
    context = browser.new_context(viewport={"width": 900, "height": 560}, has_touch=True)
    page, complaints = context.new_page(), []
    page.on("pageerror", lambda error: complaints.append(error.stack))
    page.on("console", lambda message: complaints.append(message.text))
    page.on("request", lambda x: x.url.endswith("/page.html") or complaints.append(x.url))
    yield page
    context.close()
    assert complaints == []


@pytest.fixture
def view(cli, page, tmp_path):
    """Open the page of a command."""

    def open_page(*arguments):
        cli("view", *arguments, "-o", tmp_path / "page.html")
        page.goto((tmp_path / "page.html").as_uri())
        settle(page)

    return open_page


@pytest.fixture
def view_rows(view, tmp_path):
    """Open the page of rows of source, target and links, in their order."""

    def open_page(rows, *more, name="corpus"):
        links = write_lines(tmp_path / "links", (row[2] for row in rows))
        view(*write_pairs(tmp_path, rows, name), "--links", links, "--order", "corpus", *more)

    return open_page
