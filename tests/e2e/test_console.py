"""The demo's console in real Chromium, and its API under schemathesis."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from gateway.mock.demo.stage import LOCATION
from tests.support.desk import cli
from tests.support.programs import program

pytestmark = [pytest.mark.xdist_group("console"), pytest.mark.sqlite]
PAGES = (
    "/",
    "/meters",
    "/meters/7ABC0020000000",
    "/commands",
    "/commands/1",
    "/rejects",
    "/deliveries",
    "/inbox",
    "/deadlines",
    "/imports",
    "/audit",
)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    site = tmp_path_factory.mktemp("demo") / "site"
    command = [sys.executable, "-m", "gateway", "demo", "--keep-running", "--dir", site]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            shown = "".join(iter(lambda: "" if "Ctrl-C" in (line := process.stdout.readline()) else line, ""))
            yield site, *re.search(r"console is at (\S+)/\n +name: +(\S+)\n +password: (\S+)", shown).groups()
        finally:
            process.terminate()
            process.communicate()
    assert process.returncode == 0
    assert "Traceback" not in (site / "daemon.log").read_text()


@pytest.fixture
def page(demo):
    from playwright.sync_api import sync_playwright

    _, url, name, password = demo
    with sync_playwright() as playwright:
        flags = [
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-sync",
            "--disable-quic",
        ]
        browser = playwright.chromium.launch(executable_path=program("chromium"), args=flags)
        page, complaints = (
            browser.new_page(base_url=url, locale="en-GB", viewport={"width": 1200, "height": 800}),
            [],
        )
        page.on(
            "console", lambda message: complaints.append(message.text)
        )  # a breach of the policy shows here
        page.on("pageerror", lambda error: complaints.append(error))
        page.goto("/")
        page.wait_for_selector("[name=name]:focus")
        type_in(page, name, password)
        page.wait_for_selector(".verdict")
        yield page
        browser.close()
    assert complaints == []


def type_in(page, *fields):
    """With the keyboard alone."""
    for number, text in enumerate(fields, 1):
        page.keyboard.type(text)
        page.keyboard.press("Tab" if number < len(fields) else "Enter")


def shoot(page, name):
    if directory := os.environ.get("MSB_GATEWAY_SCREENSHOTS"):
        page.screenshot(path=Path(directory, f"{name.strip('/').replace('/', '-') or 'overview'}.png"))


def test_a_shift(page, demo):
    page.get_by_text("Control box is offline").wait_for()
    page.get_by_text("A partner has rejected a file").wait_for()
    shoot(page, "overview")
    page.click("#ack-box-offline")
    page.get_by_text("acknowledged by demo").wait_for()

    for each in cli("--config", demo[0], "deliveries", "list", "--state", "rejected", "--json").records:
        cli("--config", demo[0], "deliveries", "resend", each["reference"])
    page.get_by_text("A partner has rejected a file").wait_for(state="detached")  # without a reload

    page.keyboard.type("/EABC0020000000\n")
    page.get_by_role("link", name="7ABC0020000000").click()
    for _ in range(4):
        if not page.locator("a > rect.ersatz").count():
            page.get_by_label("Day before").click()
    shoot(page, "meter")
    page.locator("a > rect.ersatz").first.click()
    page.get_by_text("Enter a true value").click()
    shoot(page, "value")
    page.locator("#wahr [name=value]").fill(page.locator(".lead .id").inner_text().split()[0])
    page.keyboard.press("Enter")
    page.get_by_text("Stored. The partners get the change.").wait_for()

    page.get_by_role("link", name="Control").click()
    page.focus(".limit [name=location]")
    type_in(page, LOCATION, "2,5", "", "+10m", "transformer hot")
    page.get_by_text("will be limited to 2.5 kW, at once").wait_for()
    shoot(page, "preview")
    page.get_by_role("button", name="Give the command").dblclick()
    page.locator("h1 .badge.active").wait_for()
    assert [
        each["kw"]
        for each in cli("--config", demo[0], "control", "list", "--json").records
        if each["by"] == "demo"
    ] == ["2.5"]


def test_every_page_holds_at_phone_width_in_german(page):
    page.get_by_role("link", name="Deutsch").click()
    page.set_viewport_size({"width": 360, "height": 760})
    for path in PAGES:
        assert page.goto(path).ok
        shoot(page, f"phone{path}")
        assert page.evaluate("[document.documentElement.lang, document.documentElement.scrollWidth]") == [
            "de",
            360,
        ], path
        fields = page.locator("input:not([type=hidden]), select")
        assert fields.evaluate_all("all => all.every(each => each.labels.length || each.ariaLabel)")


def test_the_api_keeps_to_its_document(demo, tmp_path):
    site, url, *_ = demo
    token = cli("--config", site, "tokens", "create", "tester", "--role", "operator").out.strip()
    command = [
        Path(sys.executable).with_name("schemathesis"),
        "run",
        f"{url}/openapi.json",
        "-H",
        f"Authorization: Bearer {token}",
    ]
    command += [
        "--max-examples",
        "10",
        "--seed",
        "1",
        "--phases",
        "coverage,fuzzing",
        "--generation-database",
        "none",
    ]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-6000:]
    assert cli("--config", site, "audit", "verify").code == 0
