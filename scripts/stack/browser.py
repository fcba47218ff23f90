"""Headless Chromium, and the operator's page as someone at the keyboard uses it."""

import contextlib
import os
import tempfile
from collections.abc import Iterator

from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.remote.webelement import WebElement
from selenium.webdriver.support.select import Select

from . import LOOPBACK
from .sandbox import StackError, find_program, wait_until

FLAGS = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
         "--disable-background-networking", "--disable-component-update", "--no-proxy-server",
         "--disable-dev-shm-usage", f"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE {LOOPBACK}"]


@contextlib.contextmanager
def chromium() -> Iterator[webdriver.Chrome]:
    options = webdriver.ChromeOptions()
    options.binary_location = find_program("chromium")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    # Chromium refuses to start as root with its sandbox on.
    as_root = ["--no-sandbox"] if os.geteuid() == 0 else []
    with tempfile.TemporaryDirectory(prefix="larder-chromium-",
                                     ignore_cleanup_errors=True) as profile:
        for flag in [*FLAGS, *as_root, f"--user-data-dir={profile}"]:
            options.add_argument(flag)
        with webdriver.Chrome(service=Service(find_program("chromedriver")),
                              options=options) as driver:
            yield driver


class Page:
    """A `place` is an element's id. Each action returns once the page has its answers."""

    def __init__(self, driver: webdriver.Chrome, url: str) -> None:
        self.driver = driver
        self.emulate()
        driver.get(url)

    def emulate(self, width: int = 1200, height: int = 900, scheme: str = "light") -> None:
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", {
            "width": width, "height": height, "deviceScaleFactor": 1, "mobile": False})
        self.driver.execute_cdp_cmd("Emulation.setEmulatedMedia", {
            "features": [{"name": "prefers-color-scheme", "value": scheme}]})

    def element(self, place: str) -> WebElement:
        return self.driver.find_element(By.ID, place)

    def all(self, selector: str) -> list[WebElement]:
        return list(self.driver.find_elements(By.CSS_SELECTOR, selector))

    def text(self, place: str) -> str:
        return str(self.driver.execute_script(
            "return document.getElementById(arguments[0])?.innerText ?? ''", place))

    def rows(self, place: str) -> list[list[str]]:
        return list(self.driver.execute_script(
            "return [...document.querySelectorAll(`#${arguments[0]} tbody tr:not(.beneath)`)]"
            ".map(row => [...row.cells].map(cell => cell.innerText))", place))

    def settle(self) -> None:
        wait_until(lambda: not self.all("[aria-busy]"), "the page has its answers")

    def await_text(self, place: str, text: str) -> None:
        wait_until(lambda: text in self.text(place), f"#{place} says {text!r}")
        self.settle()

    def type(self, place: str, text: str) -> None:
        self.element(place).clear()
        self.element(place).send_keys(text)

    def press(self, place: str, label: str) -> None:
        """A button is known by its first line, or by its label for screen readers."""
        # In one step, since the page may redraw the button at any time.
        found = self.driver.execute_script(
            "const found = [...document.querySelectorAll(`#${arguments[0]} button`)].filter(each =>"
            " [each.innerText.split('\\n')[0], each.ariaLabel].includes(arguments[1]));"
            "found[0]?.focus(); return found.length", place, label)
        if found != 1:
            raise StackError(f"#{place} has {found} buttons {label!r}: {self.text(place)}")
        self.keys(Keys.ENTER)

    def keys(self, *typed: str) -> None:
        webdriver.ActionChains(self.driver).send_keys(*typed).perform()
        self.settle()

    def sign_in(self, token: str) -> None:
        self.type("token", token + Keys.ENTER)
        wait_until(lambda: self.text("desk") or self.text("door-notes"), "the token is judged")
        self.settle()

    def search(self, text: str, group: str = "") -> None:
        Select(self.element("search-type")).select_by_value("group" if group else "start")
        self.type("search-text", text)
        if group:
            self.type("search-group", group)
        self.press("search", "Search")

    def preview(self, kind: str, *selectors: str, groups: tuple[str, ...] = ()) -> None:
        Select(self.element("event-type")).select_by_value(kind)
        self.type("event-selectors", "\n".join(selectors))
        if groups:
            self.type("event-groups", "\n".join(groups))
        self.press("event", "Preview")
