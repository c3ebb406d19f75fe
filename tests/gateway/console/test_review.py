"""The alarms about values and boxes lead to the place where they are settled."""

import html
import re

from protocols import times
from tests.support.data import HOUR, LF, LF2, LOCATION, MELO, T0, hourly, meter
from tests.support.rig import Rig


async def follow(browser, page, part):
    return await browser.get(html.unescape(re.search(f'href="([^"]*{part}[^"]*)"', page.text)[1]))


async def test_from_the_alarm_to_the_reading_in_doubt(desk, operator):
    desk.load("meters", meter(size="G4"))
    desk.send(*hourly(T0, 99, 100, 150))
    doubts = await follow(operator, await operator.get("/alarms"), "/review\\?")
    assert "more than a G4 meter can pass" in doubts.words
    await operator.submit(doubts.form("/review"), decision="confirm", times=times.iso(T0 + 2 * HOUR))
    assert "No reading is in doubt" in (await operator.get("/doubts")).words
    assert desk.alarms() == []


async def test_from_the_alarm_to_the_difference(desk, operator):
    desk.load("meters", meter(lf=LF))
    desk.send(*hourly(T0 + 23 * HOUR, 1, 2, 3))
    desk.forward()
    desk.load("partners", {"mp_id": LF, "role": "LF", "values_url": ""})
    desk.load("meters", meter(lf=LF2, valid_from=times.iso(T0 + 24 * HOUR)))
    differences = await follow(operator, await operator.get("/alarms"), "/differences")
    assert f"{LF} {MELO}" in differences.words
    await operator.submit(differences.form("/differences/settle"))
    assert desk.alarms() == []
    assert (desk.audit()[-1]["action"], desk.audit()[-1]["subject"]) == ("values settle", MELO)


async def test_from_the_alarm_to_the_box_and_to_calling_its_limit_off(desk, operator):
    rig = Rig(desk)
    rig.order(0, 4.2)
    rig.drop_out()
    rig.run_until(40)
    boxes = await follow(operator, await operator.get("/alarms"), "/boxes")
    assert "4.2 kW no limit" in boxes.words
    assert "box box-1 is offline" in boxes.words
    page = await operator.submit((await operator.get("/commands/1")).form("/cancel"))
    rig.settle()
    assert ("called off" in page.words, rig.states(), rig.alarms()) == (True, ["cancelled"], [])


async def test_the_console_says_that_a_command_ends_another(desk, operator):
    Rig(desk).control("limit", LOCATION, "1", "--by", "otto")
    form = (await operator.get("/commands")).form("/preview", kind="limit")
    preview = await operator.submit(form, location=LOCATION, kw="5", why="cooler")
    assert "These end or are cancelled" in preview.words
    assert "ends or cancels: 1" in (await operator.submit(preview.form("/commands"))).words
