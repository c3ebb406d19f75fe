"""One limit for many locations, and the proofs of limits and of punctuality."""

import asyncio

import pytest

from gateway.actions import groups, proof
from gateway.control import intake
from gateway.control.tables import calls
from gateway.mock.recipient import Recipient
from gateway.runtime.service import OutageError
from protocols.control.clseedi import Address
from tests.support.data import (
    HOUR,
    LF,
    LOCATION,
    MALO,
    MELO,
    NB,
    T0,
    hourly,
    location_id,
    meter,
    meter_id,
    resource,
)
from tests.support.rig import Rig

A, B, C, MEDIUM = map(location_id, range(4))


@pytest.fixture
def rig(desk):
    rig = Rig(desk)
    desk.load("resources", resource(1, malo_ids=MALO), resource(2), resource(3, voltage="medium"))
    return rig


@pytest.mark.parametrize(
    ("pasted", "chosen", "left_over"),
    [
        (f"{A}\r\n{B.lower()}\r\n\r\n{A}", [A, B], []),
        (f"\ufeff{A}, {B};\u00a0{C}", [A, B, C], []),
        (f'Lokation\tKunde\tPLZ\n="{A}"\tMüller\t99991\n{B}\tbox-2\t99992', [A, B], ["Lokation Kunde PLZ"]),
        (f"{MALO}\nBOX-3", [B, C], []),
        (f"{A} {B[:-1]}x\n{location_id(9)}", [A], [f"{B[:-1]}x", location_id(9)]),
        (f"Bitte {A}, ({B}) und {C}.", [A, B, C], ["Bitte", "und"]),
        (f"{A} Müller box-44 {MELO}", [A], ["box-44", MELO]),
        (f"{A}, box-3", [A], ["box-3"]),
    ],
)
async def test_a_list_as_people_paste_it(api, rig, pasted, chosen, left_over):
    preview = await api.post("/groups/preview", pasted=pasted, kw="4,2")
    assert ([each["location"] for each in preview["candidates"]], preview["left_over"]) == (chosen, left_over)


async def test_many_are_previewed_limited_once_watched_and_called_off(desk, api, rig):
    rig.order(0, 3)
    wish = {"kw": "4.2", "start": "+200s", "until": "+1h", "why": "overload"}
    preview = await api.post("/groups/preview", matching="*", **wish)
    assert [each["effective_kw"] for each in preview["candidates"]] == ["3", "4.2", "4.2", None]
    assert ("medium voltage" in preview["candidates"][3]["refusal"], len(rig.commands())) == (True, 1)
    order = wish | {"locations": [A, B, C, MEDIUM], "key": preview["key"]}
    answers = await asyncio.gather(api.post("/groups", **order), api.post("/groups", **order))
    assert [(each["id"], each["count"], each["is_complete"]) for each in answers] == [(1, 3, False)] * 2
    assert [each["action"] for each in desk.audit()[-5:]] == ["control limit many"] + ["control limit"] * 4
    assert "another command" in await api.post("/groups", 409, **order | {"kw": "1"})
    rig.settle()

    planned = {
        each["location"]: each["command"]["id"] for each in (await api.get("/groups/1"))["members"]["items"]
    }
    await api.post(f"/commands/{planned[C]}/cancel")
    rig.settle()
    rig.run_until(110)
    watched = await api.get("/groups/1")
    assert watched["group"]["states"] == {"active": 2, "cancelled": 1, "refused": 1}
    boxes = [
        (each["location"], box["wanted_kw"], box["known_kw"])
        for each in watched["members"]["items"]
        for box in each["boxes"]
    ]
    assert boxes == [(MEDIUM, None, None), (A, "3", "3"), (B, "4.2", "4.2"), (C, None, None)]

    assert ((await api.post("/groups/1/cancel"))["count"], api.last_entry()[1]) == (2, "control cancel many")
    rig.settle()
    assert (rig.kw(), rig.devices[Address("box-2")].watts(desk.clock.now())) == (
        3,
        None,
    )  # the NB's limit stays


async def test_a_group_that_is_cut_short_shows_that_and_can_be_completed(api, rig, monkeypatch):
    def failing(connection, location, *more, give=intake.from_operator, **options):
        if location == C:
            raise OutageError("the store is unavailable")
        return give(connection, location, *more, **options)

    order = {"locations": [A, B, C], "kw": "2", "key": "k"}
    with monkeypatch.context() as patch:
        patch.setattr(groups, "_AT_ONCE", 2)
        patch.setattr(intake, "from_operator", failing)
        await api.post("/groups", 503, **order)
    assert (await api.get("/groups"))["items"][0]["states"] == {"received": 2, "not-ordered": 1}
    assert [each["kind"] for each in (await api.get("/work"))["items"]] == []  # it may be under way
    rig.clock.advance(120)
    [entry] = (await api.get("/work"))["items"]
    assert (entry["kind"], entry["path"]) == ("group-incomplete", "/groups/1")
    assert ((await api.post("/groups", **order))["count"], (await api.get("/work"))["total"]) == (3, 0)


async def test_nothing_is_ordered_from_a_list_that_is_not_understood_or_too_long(api, rig, monkeypatch):
    assert "'nothing' names no" in await api.post("/groups", 409, pasted=f"{A}\nnothing", kw="2", key="k")
    monkeypatch.setattr(groups, "MAX_LOCATIONS", 2)
    assert "choose fewer" in await api.post("/groups", 409, matching="*", kw="2", key="k")
    assert rig.commands() == []


def deliver_calls(desk, delay=0):
    with desk.database.writing() as connection:
        waiting = calls.update().where(calls.c.sent_at.is_(None))
        connection.execute(waiting.values(state="sent", sent_at=calls.c.created_at + delay))


async def test_the_proof_has_who_ordered_when_the_box_acknowledged_and_each_margin(
    desk, api, rig, monkeypatch
):
    rig.box.delay = 0.25
    rig.order(0, 3)
    rig.run_until(10)
    deliver_calls(desk)
    rig.jump_to(3 * 24 * HOUR)
    rig.control("limit", LOCATION, "2", "--until", "+60s", "--by", "otto")
    rig.run_until(3 * 24 * HOUR + 100)
    theirs, ours = (await api.get(f"/locations/{LOCATION}/proof"))["items"]
    assert (theirs["command"]["by"], theirs["acknowledged"]) == (NB, "2026-12-21T12:02:10.250000Z")
    assert sorted(each["margin"] for each in theirs["deadlines"]) == [29.75, 40, 84.75, 98.75, 98.75]
    assert (theirs["verdict"], ours["command"]["by"], ours["deadlines"]) == ("on-time", "otto", [])

    async def listed(**period):
        return [
            each["command"]["id"]
            for each in (await api.get(f"/locations/{LOCATION}/proof", **period))["items"]
        ]

    assert await listed(first="2026-12-22", last="2026-12-22") == [1]  # it began earlier, and went on
    assert await listed(first="2026-12-01", last="2026-12-20") == []
    monkeypatch.setattr(proof, "COMMANDS_AT_ONCE", 1)
    assert (await listed(), await listed(cursor=1)) == ([1], [2])


async def figures(api, **month):
    while (found := await api.get("/punctuality", **month))["counting"] is not None:
        pass
    return {
        kind: {each.pop("partner"): tuple(each.values()) for each in found["figures"][kind]}
        for kind in ("values", "commands")
    }


async def test_a_months_values_are_counted_by_what_became_of_them(desk, api):
    desk.clock.time = T0 - 2 * HOUR
    desk.load("meters", meter(), meter(1))
    desk.send(*hourly(T0 - 2 * HOUR, 1))
    for hour in range(1, 5):  # two hours of November, and two of December
        desk.clock.advance(HOUR + (60 if hour == 1 else 0))
        desk.send(*hourly(T0 + (hour - 2) * HOUR, hour + 1))
        desk.dispatch({NB: Recipient(unknown={MELO} if hour == 4 else set())})
    desk.clock.advance(2 * HOUR)
    desk.send(*hourly(T0, 1, 2), meter=meter_id(1))
    desk.dispatch({NB: Recipient()})
    assert (await figures(api, day="2026-11-30"))["values"] == {NB: (2, 0, 2, 0, 0, "50.0")}
    # Of four hours of two meters, one was on time and one late, four are overdue, and two have just ended.
    assert (await figures(api))["values"] == {NB: (1, 1, 4, 2, 0, "16.6")}


async def test_a_months_commands_are_counted_by_who_gave_them(desk, api, rig):
    rig.order(0, 3, until=10)
    rig.run_until(20)
    deliver_calls(desk)
    rig.order(200, 3, until=210)
    rig.order(200, 3, location=MEDIUM)
    rig.run_until(220)
    deliver_calls(desk, delay=31)
    rig.drop_out()
    rig.order(400, 3, sender=LF)
    rig.run_until(420)
    deliver_calls(desk)
    assert (await figures(api))["commands"] == {NB: (1, 2, 0, 0, 0, "33.3"), LF: (0, 0, 1, 0, 0, "0.0")}
