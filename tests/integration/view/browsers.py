"""Chromium and Firefox behind one small interface, for the tests of storage.

Playwright cannot drive the Firefox that Debian builds, so that is driven by Mozilla's Marionette.
Firefox gives each local file a storage of its own, so a computer's pages all have one path.
"""

import json
import shutil
from contextlib import contextmanager
from itertools import count

from marionette_driver import Wait
from marionette_driver.marionette import Marionette

_PRELUDE = """
    const $ = selector => document.querySelector(selector);
    const card = number => $(`[aria-label="Pair ${number}"]`);
    const part = (within, selector, text) =>
        [...within.querySelectorAll(selector)].find(node => node.textContent === text);
"""


class Tab:
    """What a user does on a page. A browser's class adds `reload`, `download` and `_evaluate`."""

    def run(self, script):
        return self._evaluate(_PRELUDE + script)

    def expect(self, script, value):
        """Wait for a value, since another tab's work arrives a moment after it is done."""
        Wait(None, timeout=5, interval=0.02).until(
            lambda _: self.run(script) == value, message=f"{script} should give {value!r}"
        )

    def click(self, selector):
        self.run(f"$({json.dumps(selector)}).click()")

    def correct(self):
        self.run("if ($('#tools').hidden) $('#correct').click()")
        return self

    def text(self, selector):
        """An element's text, or None if it is hidden."""
        return self.run(f"const x = $('{selector}'); return x.hidden ? null : x.textContent")

    def find(self, number):
        self.run(
            f"$('#search').value = '#{number}'; $('#search').dispatchEvent(new Event('input'))"
        )

    def press(self, number, button):
        self.find(number)
        self.run(f"part(card({number}), 'button', '{button}').click()")

    def toggle(self, number, i, j):
        self.find(number)
        sides = f"const [a, b] = card({number}).querySelectorAll('.side');"
        self.run(f"{sides} a.children[{i}].click(); b.children[{j}].click()")

    def expect_pair(self, number, state, labels):
        self.find(number)
        links = f"[...card({number}).querySelectorAll('.link')].map(link => link.ariaLabel)"
        self.expect(f"return [card({number}).dataset.state, {links}]", [state, labels])

    def records(self, button="#download"):
        return [json.loads(line) for line in self.download(button).splitlines()]


class Computer:
    """A browser's storage, and the place of its page."""

    def __init__(self, folder):
        self._folders = (folder / f"computer-{n}" for n in count())
        self._tabs = []
        self._start()

    def open(self):
        self._tabs.append(self._tab(self.page.as_uri()))
        return self._tabs[-1]

    def close_tabs(self):
        while self._tabs:
            self._tabs.pop().close()

    def close(self):
        self.close_tabs()

    def replace(self):
        """Move to another computer."""
        self.close()
        self._start()

    def _start(self):
        self.page = next(self._folders) / "page.html"
        self.page.parent.mkdir()


class Chromium(Computer):
    def __init__(self, browser, folder):
        self._browser, self._errors = browser, []
        super().__init__(folder)

    def close(self):
        super().close()
        self._context.close()
        assert self._errors == []

    def _start(self):
        super()._start()
        self._context = self._browser.new_context()
        self._context.on("weberror", lambda error: self._errors.append(error.error.stack))

    def _tab(self, url):
        page = self._context.new_page()
        page.goto(url)
        return _ChromiumTab(page)


class _ChromiumTab(Tab):
    def __init__(self, page):
        self._page = page
        self.reload, self.close = page.reload, page.close

    def download(self, button="#download"):
        with self._page.expect_download() as started:
            self._page.click(button)
        return started.value.path().read_text("utf-8")

    def _evaluate(self, script):
        return self._page.evaluate(f"() => {{{script}}}")


@contextmanager
def start_firefox(folder):
    """Give a driver, and the folder that downloads go to."""
    (downloads := folder / "downloads").mkdir()
    preferences = {
        "browser.download.folderList": 2,
        "browser.download.dir": str(downloads),
        "browser.download.alwaysOpenPanel": False,
    }
    driver = Marionette(
        bin=shutil.which("firefox-esr"),
        headless=True,
        prefs=preferences,
        workspace=str(folder),
        gecko_log=str(folder / "log"),
    )
    try:
        driver.start_session()
        yield driver, downloads
    finally:
        driver.cleanup()


class Firefox(Computer):
    def __init__(self, driver, downloads, folder):
        self._driver, self._downloads = driver, downloads
        super().__init__(folder)

    def _tab(self, url):
        self._driver.switch_to_window(self._driver.window_handles[0], focus=False)
        tab = _FirefoxTab(self._driver, self._driver.open("tab")["handle"], self._downloads)
        tab.driver().navigate(url)
        return tab


class _FirefoxTab(Tab):
    def __init__(self, driver, handle, downloads):
        self._driver, self._handle, self._downloads = driver, handle, downloads

    def driver(self):
        if self._driver.window != self._handle:
            self._driver.switch_to_window(self._handle)
        return self._driver

    def reload(self):
        self.driver().refresh()

    def close(self):
        self.driver().close()

    def download(self, button="#download"):
        def finished(_):
            paths = list(self._downloads.iterdir())
            whole = len(paths) == 1 and paths[0].suffix == ".jsonl" and paths[0].stat().st_size
            return paths[0] if whole else None

        self.driver().find_element("css selector", button).click()
        path = Wait(None, timeout=10, interval=0.02, ignored_exceptions=FileNotFoundError).until(
            finished
        )
        text = path.read_text("utf-8")
        path.unlink()
        return text

    def _evaluate(self, script):
        return self.driver().execute_script(script)
