"""An operator at a real browser, who has only the keyboard and what the screen says."""

import os
import re
import time
from pathlib import Path


class Operator:
    def __init__(self, page):
        self.page = page

    def _reach(self, element):
        """Put the focus on an element, which Tab must be able to do too."""
        element.focus()
        assert element.get_attribute("tabindex") != "-1"

    def _enter(self, element):
        self._reach(element)
        with self.page.expect_navigation():
            self.page.keyboard.press("Enter")

    def follow(self, name, within=None):
        self._enter((within or self.page.locator("main")).get_by_role("link", name=name).first)

    def press(self, name, within=None):
        self._enter((within or self.page).get_by_role("button", name=name, exact=isinstance(name, str)).first)

    def field(self, label, within=None):
        return (
            (within or self.page.locator("main")).get_by_label(re.compile(rf"^\s*{re.escape(label)}")).first
        )

    def type(self, label, text, within=None):
        self._reach(field := self.field(label, within))
        field.fill(text)

    def tick(self, label):
        self._reach(self.field(label))
        self.page.keyboard.press("Space")

    def choose(self, label, option):
        self._reach(field := self.field(label))
        field.select_option(label=field.locator("option", has_text=option).first.inner_text())

    def search(self, text):
        self.type("Name, Straße, Zähler oder ID", text, self.page.locator("header"))
        with self.page.expect_navigation():
            self.page.keyboard.press("Enter")

    def entry(self, text):
        """Of the work list."""
        return self.page.locator(".work > li", has_text=text).first

    def row(self, text):
        return self.page.locator("tr", has_text=text).first

    @property
    def words(self):
        return " ".join(self.page.locator("main").inner_text().split())

    def await_(self, condition, seconds=90):
        """Load the page again until it shows a text, or a function is true."""
        is_met = condition if callable(condition) else lambda: condition in self.words
        deadline = time.monotonic() + seconds
        while not is_met():
            assert time.monotonic() < deadline, f"{condition} never showed in: {self.words}"
            time.sleep(0.3)
            self.page.reload()

    def shoot(self, name, *, is_whole=False):
        if directory := os.environ.get("MSB_GATEWAY_SCREENSHOTS"):
            self.page.screenshot(path=Path(directory, f"{name}.png"), full_page=is_whole)
