"""The work list, and who has taken what."""

from functools import partial

import pytest

from gateway.actions import work
from gateway.market import office
from gateway.mock.recipient import Recipient
from tests.support import market
from tests.support.data import GATEWAY, HOUR, LOCATION, MELO, METER, NB, T0, entry, hourly, meter, meter_id
from tests.support.rig import Rig


async def kinds(api):
    return [each["kind"] for each in (await api.get("/work"))["items"]]


def recent(desk, hours):
    return (int(desk.clock.now()) // HOUR - hours) * HOUR


async def test_all_is_not_well_while_an_implausible_value_waits(desk, api, operator):
    desk.load("meters", meter(size="G4"))
    desk.send(*hourly(recent(desk, 6), 100, 101, 102, 900, 104, 105, 106))
    assert (desk.alarms(), "All is well" in (await operator.get("/")).words) == ([], False)
    [waiting] = (await api.get("/work"))["items"]
    assert (waiting["kind"], waiting["due"]) == ("value-waiting", "2026-12-21T12:15:30Z")
    assert (await api.get(waiting["path"]))["substituted_at"] == waiting["due"]
    desk.watch(16 * 60)
    assert (await kinds(api), "All is well" in (await operator.get("/")).words) == ([], True)


async def test_an_implausible_value_that_nothing_replaces_stays_on_the_list(desk, api):
    desk.load("meters", meter(size="G4"))
    desk.configure("gaps", fill=False)
    desk.send(*hourly(recent(desk, 6), 100, 101, 102, 900, 104, 105, 106))
    desk.watch(16 * 60)
    assert await kinds(api) == ["value-waiting"]


@pytest.mark.parametrize("is_away_at_first", [True, False])
async def test_all_is_not_well_after_an_operators_limit_has_failed(desk, api, is_away_at_first):
    rig = Rig(desk)
    if is_away_at_first:
        rig.drop_out()
    rig.control("limit", LOCATION, "2", "--from", "+60s", "--until", "+90s")
    rig.drop_out()
    rig.run_until(60)
    [failed] = [each for each in (await api.get("/work"))["items"] if each["kind"] == "command-failed"]
    assert (await api.get(failed["path"]))["command"]["id"] == 1
    await api.post("/work/take", key=failed["key"])
    assert "command-failed" in await kinds(api)  # taking it does not settle it
    await api.post("/alarms/acknowledge", id=failed["event"])
    assert "command-failed" not in await kinds(api)


async def test_the_list_is_by_deadline_and_each_entry_leads_somewhere(desk, api):
    desk.load(
        "meters",
        meter(size="G4"),
        meter(1, gateway_id="EABC0000000001"),
        meter(2, gateway_id="EABC0000000001"),
    )
    desk.send(entry(T0, "1"), meter=meter_id(9))
    desk.send(*hourly(T0, 1, 2))
    desk.dispatch({NB: Recipient(unknown={MELO})})
    desk.watch(30 * HOUR)
    desk.send(*hourly(recent(desk, 6), 100, 101, 102, 900, 104, 105, 106))
    desk.watch(60)
    rig = Rig(desk)
    rig.drop_out()
    rig.control("limit", LOCATION, "2")
    rig.run_until(0)
    found = await api.get("/work")
    assert [each["kind"] for each in found["items"]] == [
        "command-failed",
        "value-waiting",
        "delivery-rejected",
        "meter-silent",
        "readings-refused",
    ]
    assert (found["total"], found["items"][3]["detail"]) == (5, "2 of its registers are silent")
    for each in found["items"]:
        assert await api.get(each["path"])


async def test_a_task_of_a_case_is_listed_once(desk, api):
    market.switch_on(desk)
    desk.set("")
    desk.load("meters", meter())
    desk.watch(30 * HOUR)
    desk.chore(office.is_due, partial(office.step, config=desk.config))
    [task] = [each for each in (await api.get("/work"))["items"] if each["kind"].startswith("case")]
    assert (await api.get(task["path"]))["case"]["state"] == "task"
    await api.post("/work/take", key=task["key"])
    assert task["subject"] == f"case 1 {MELO}"


async def test_a_colleague_sees_who_has_an_entry_and_cannot_take_it_unawares(desk, api):
    desk.load("meters", meter())
    desk.watch(30 * HOUR)
    colleague, key = api.other("night"), f"gateway-{GATEWAY}"
    await api.post("/work/take", key=key, note="technician is on the way")
    assert api.last_entry() == ("token erp", "work take", GATEWAY)
    [seen] = (await colleague.get("/work"))["items"]
    assert (seen["taken_by"], seen["note"]) == ("token erp", "technician is on the way")
    assert (await api.get("/status"))["status"]["alarms"][0]["unacknowledged"] == 0
    assert "token erp has taken" in await colleague.post("/work/take", 409, key=key)
    await colleague.post("/work/take", key=key, instead_of="token erp")
    await colleague.post("/work/give-back", key=key)
    assert api.last_entry() == ("token night", "work give back", GATEWAY)
    assert (await api.get("/work"))["items"][0]["taken_by"] is None
    await api.other("guest", "viewer").post("/work/take", 403, key=key)
    for gone in ("gateway-x", "alarm-x", "alarm-99", "value-1", "case-1-a", "daemon"):
        await api.post("/work/take", 404, key=gone)


async def test_a_claim_does_not_pass_to_the_next_trouble_of_the_same_kind(desk, api):
    desk.send(entry(T0, "1"))
    await api.post("/work/take", key="rejects-unknown-meter", note="import follows")
    await api.post("/rejects/dismiss", code="unknown-meter")
    desk.clock.advance(60)
    desk.send(entry(T0 + HOUR, "2"))
    assert (await api.get("/work"))["items"][0]["taken_by"] is None


async def test_a_note_is_erased_with_its_location(desk, api):
    desk.load("meters", meter(size="G4"))
    desk.send(*hourly(T0, 99, 100, 150))
    [doubt] = (await api.get("/work"))["items"]
    await api.post("/work/take", key=doubt["key"], note="Frau Beispiel ruft zurück")
    assert desk.cli("erase", MELO, "--yes").code == 0
    with desk.database.reading() as connection:
        left = connection.exec_driver_sql(
            "SELECT (SELECT count(*) FROM claims), count(*) FROM suspects"
        ).one()
    assert (tuple(left), "Beispiel" in str(desk.audit()), METER in str(desk.audit())) == (
        (0, 0),
        False,
        False,
    )


async def test_a_flood_of_one_kind_buries_no_other_and_can_be_read_whole(desk, api, monkeypatch):
    monkeypatch.setattr(work, "WINDOW", 12)
    desk.load("meters", *(meter(n, gateway_id=f"EABC00{n:08}") for n in range(30)))
    desk.watch(30 * HOUR)
    desk.send(entry(T0, "1"), meter=meter_id(99))
    found = await api.get("/work")
    assert (found["total"], len(found["items"]), found["items"][-1]["kind"]) == (31, 11, "readings-refused")
    keys, cursor = [], 0
    while cursor is not None:
        page = await api.get("/work", kind="meter-silent", cursor=cursor)
        keys, cursor = keys + [each["key"] for each in page["items"]], page["next"]
    assert len(set(keys)) == len(keys) == 30
