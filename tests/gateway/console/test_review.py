"""The alarms about values lead to the place where they are settled."""

import html
import re

import pytest

from gateway.actions import accounts
from protocols import times
from tests.support.browser import PASSWORD, browsing
from tests.support.data import HOUR, LF, LF2, MELO, T0, hourly, meter


@pytest.fixture
async def operator(desk, monkeypatch):
    monkeypatch.setattr(accounts, "_COST", (16, 1, 1))
    desk.cli("users", "add", "olga", "--role", "operator", stdin=PASSWORD)
    async with browsing(desk) as browser:
        await browser.log_in("olga")
        yield browser


async def follow(browser, page, part):
    return await browser.get(html.unescape(re.search(f'href="([^"]*{part}[^"]*)"', page.text)[1]))


async def test_from_the_alarm_to_the_reading_in_doubt(desk, operator):
    desk.load("meters", meter(size="G4"))
    desk.send(*hourly(T0, 99, 100, 150))
    doubts = await follow(operator, await operator.get("/alarms"), "/doubts")
    assert "more than a G4 meter can pass" in doubts.words
    reading = await follow(operator, doubts, "/values/")
    await operator.submit(reading.form("/confirm"))
    assert "No reading is in doubt" in (await operator.get("/doubts")).words
    assert desk.alarms() == []


async def test_from_the_alarm_to_the_difference(desk, operator):
    desk.load("meters", meter(lf=LF))
    desk.send(*hourly(T0 + 23 * HOUR, 1, 2, 3))
    desk.forward()
    desk.load("partners", {"mp_id": LF, "role": "LF"})
    desk.load("meters", meter(lf=LF2, valid_from=times.iso(T0 + 24 * HOUR)))
    differences = await follow(operator, await operator.get("/alarms"), "/differences")
    assert f"{LF} {MELO}" in differences.words
    await operator.submit(differences.form("/differences/settle"))
    assert desk.alarms() == []
    assert (desk.audit()[-1]["action"], desk.audit()[-1]["subject"]) == ("values settle", MELO)
