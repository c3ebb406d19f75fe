"""The demo that keeps running, and its console in real Chromium."""

import os
import re
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from tests.support.desk import cli
from tests.support.keyboard import Operator
from tests.support.programs import program


class Demo(NamedTuple):
    site: Path
    url: str
    name: str
    password: str

    def records(self, *command):
        return cli("--config", self.site, *command, "--json").records


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    site = tmp_path_factory.mktemp("demo") / "site"
    command = [sys.executable, "-m", "gateway", "demo", "--keep-running", "--dir", site]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            shown = "".join(iter(lambda: "" if "Ctrl-C" in (line := process.stdout.readline()) else line, ""))
            yield Demo(
                site, *re.search(r"console is at (\S+)/\n +name: +(\S+)\n +password: (\S+)", shown).groups()
            )
        finally:
            process.terminate()
            process.communicate()
    assert process.returncode == 0
    assert "Traceback" not in (site / "daemon.log").read_text()


@pytest.fixture
def chromium():
    """For one test only, since Playwright's event loop would be in the way of the next."""
    from playwright.sync_api import sync_playwright

    flags = [
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--disable-quic",
    ]
    with sync_playwright() as playwright:
        options = {"args": [*flags, "--lang=de-DE"], "env": os.environ | {"LANGUAGE": "de"}}
        browser = playwright.chromium.launch(executable_path=program("chromium"), **options)
        yield browser
        browser.close()


@pytest.fixture
def log_in(chromium, demo):
    """Opens the overview in a browser of its own."""
    complaints = []

    def open_console(name=demo.name, password=demo.password, *, has_javascript=True):
        size = {"width": 1200, "height": 800}
        page = chromium.new_page(
            base_url=demo.url, locale="de-DE", viewport=size, java_script_enabled=has_javascript
        )
        page.set_default_timeout(60_000)
        # A breach of the content policy shows here. A form that is refused does too.
        page.on("console", lambda message: "status of 4" in message.text or complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(error))
        operator = Operator(page)
        page.goto("/")
        operator.type("Name", name)
        operator.type("Passwort", password)
        operator.press("Anmelden")
        page.wait_for_selector(".verdict")
        return operator

    yield open_console
    assert complaints == []


@pytest.fixture
def olga(log_in):
    """She works without JavaScript."""
    return log_in(has_javascript=False)
