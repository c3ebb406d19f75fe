"""The forms for a meter exchange, a change of LF, and rows of master data; and mending what a partner has refused."""

import pytest

from gateway.mock.recipient import Recipient
from protocols import times
from tests.support import market
from tests.support.data import (
    HOUR,
    LF,
    LF2,
    LOCATION,
    MALO,
    MELO,
    METER,
    NB,
    OBIS,
    T0,
    entry,
    hourly,
    melo_id,
    meter,
    meter_id,
    resource,
)

PLACE, NEW = f"/locations/{MELO}", meter_id(7)
EXCHANGE = {
    "meter": METER,
    "new_meter": NEW,
    "time": "01.12.2026 08:20",
    "removed": {OBIS: "102.5"},
    "installed": {OBIS: "0.1"},
    "size": "G4",
    "digits": "6",
}


@pytest.fixture
def installed(desk):
    desk.load("meters", meter(lf=LF, malo_id=MALO, size="G4"))
    desk.send(*hourly(T0, 100, 101, 102))
    desk.dispatch()


def planned(preview):
    counts = {}
    for each in preview["sendings"]:
        counts[each["partner"], each["kind"]] = counts.get((each["partner"], each["kind"]), 0) + each["count"]
    return counts


def sent(files):
    counts = {}
    for delivery, _ in files:
        counts[delivery.partner, delivery.kind] = (
            counts.get((delivery.partner, delivery.kind), 0) + delivery.items
        )
    return counts


@pytest.mark.parametrize("has_market", [False, True])
async def test_an_exchange_sends_what_its_preview_has_said(desk, api, has_market):
    if has_market:
        market.switch_on(desk)
        desk.set("")
    desk.load("meters", meter(lf=LF, malo_id=MALO, size="G4"))
    desk.load("locations", {"location_id": MELO, "meter_type": "BGZ", "mounting": "2"})
    desk.send(*hourly(T0, 100, 101, 102))
    desk.send(entry(T0 + 3 * HOUR, "0.6"), meter=NEW)  # which waits as a reject
    desk.dispatch()
    known, entries = desk.file_count(), len(desk.audit())
    preview = await api.post(f"{PLACE}/exchange/preview", **EXCHANGE)
    assert (desk.file_count(), desk.assignments(NEW), len(desk.audit())) == (known, [], entries)
    assert bool(preview["notes"]) is not has_market
    await api.post(f"{PLACE}/exchange", **EXCHANGE)
    desk.forward()
    assert planned(preview) == sent(desk.files(skip=known))
    [readings] = [each["readings"] for each in preview["sendings"] if each["readings"]]
    assert readings == [{"meter": METER, "value": "102.5"}, {"meter": NEW, "value": "0.1"}]
    assert [amount for amount, _ in desk.hours()] == ["1", "1", "1"]
    assert (desk.assignments(NEW)[0].lf, api.last_entry()) == (LF, ("token erp", "meters exchange", MELO))
    assert (await api.post(f"{PLACE}/exchange", **EXCHANGE))["count"] == 0  # a double click


async def test_an_exchange_that_is_reported_late_keeps_a_later_change_of_lf(desk, api, installed):
    await api.post(f"{PLACE}/lf", lf=LF2, time="01.01.2027")
    await api.post(f"{PLACE}/exchange", **EXCHANGE)
    assert [(each.lf, times.shown(each.valid_until)) for each in desk.assignments()] == [
        (LF, "01.12.2026 08:20:00")
    ]
    assert [(each.lf, times.shown(each.valid_from)[:10]) for each in desk.assignments(NEW)] == [
        (LF, "01.12.2026"),
        (LF2, "01.01.2027"),
    ]


@pytest.mark.parametrize(
    ("slip", "refusal"),
    [
        ({"removed": {OBIS: "1025"}}, "is implausible"),
        ({"removed": {OBIS: "50"}}, "is implausible"),
        ({"installed": {}}, f"the reading of {NEW} {OBIS} is missing"),
        ({"time": "01.12.2026 08:00"}, "has the true reading 102"),
        ({"time": "01.12.2026 06:30", "removed": {OBIS: "100.5"}}, "has sent 2 true readings after it"),
        ({"time": "01.12.2027"}, "in the future"),
        ({"time": "01.12.2025"}, "was not at"),
        ({"new_meter": METER}, "the number of the old one"),
        ({"new_meter": meter_id(1)}, f"is in use at {melo_id(1)}"),
        ({"size": "huge"}, "field size: 'huge' is not a meter size"),
    ],
)
async def test_a_slip_in_an_exchange_changes_nothing(desk, api, installed, slip, refusal):
    desk.load("meters", meter(1))
    before = desk.assignments(), desk.values()
    assert refusal in await api.post(f"{PLACE}/exchange", 409, **EXCHANGE | slip)
    assert (desk.assignments(), desk.values()) == before


async def test_a_storno_that_an_exchange_brings_about_is_in_its_preview(desk, api):
    desk.load("meters", meter(metering="SLP"))
    desk.send(entry(T0 - 30 * 24 * HOUR, "100"), entry(T0, "250"))
    desk.dispatch()
    known, late = (
        desk.file_count(),
        EXCHANGE | {"time": "15.11.2026 10:30", "removed": {OBIS: "160"}, "is_sure": True},
    )
    preview = await api.post(f"{PLACE}/exchange/preview", **late)
    await api.post(f"{PLACE}/exchange", **late)
    desk.forward()
    assert (
        planned(preview) == sent(desk.files(skip=known)) == {(NB, "MSCONS 13006"): 1, (NB, "MSCONS 13002"): 2}
    )


async def test_a_preview_says_that_values_will_wait_for_a_task(desk, api, installed, capfd):
    market.switch_on(desk)
    desk.set("")
    [note] = (await api.post(f"{PLACE}/exchange/preview", **EXCHANGE))["notes"]
    assert ("You get a task" in note, "alarm" in capfd.readouterr().err) == (True, False)


@pytest.mark.parametrize(
    "slip",
    [
        {"new_meter": meter_id(8)},
        {"time": "01.12.2026 08:10"},
        {"time": "01.12.2026 08:40"},
        {"installed": {OBIS: "1"}},
    ],
)
async def test_a_mistyped_exchange_is_corrected_at_the_nb_too(desk, api, installed, slip):
    await api.post(f"{PLACE}/exchange", **EXCHANGE | slip)
    desk.dispatch()
    desk.clock.advance(300)
    assert (await api.get(f"{PLACE}/exchange"))["last_exchange"]["removed"] == {OBIS: "102.5"}
    await api.post(f"{PLACE}/exchange", **EXCHANGE, is_correction=True)
    desk.send(entry(T0 + 3 * HOUR, "0.6"), meter=NEW)
    assert [amount for amount, _ in desk.hours()] == ["1", "1", "1"]
    held = {
        (each.meter, each.amount, times.shown(each.changed_at))
        for each in desk.holdings(NB).readings.values()
    }
    assert held == {(METER, "102.5", "01.12.2026 08:20:00"), (NEW, "0.1", "01.12.2026 08:20:00")}
    assert (len(desk.assignments(NEW)), desk.assignments(meter_id(8)), desk.alarms()) == (1, [], [])


async def test_a_meter_that_has_sent_readings_is_no_slip(desk, api, installed):
    await api.post(f"{PLACE}/exchange", **EXCHANGE)
    desk.send(entry(T0 + 3 * HOUR, "0.6"), meter=NEW)
    other = EXCHANGE | {"new_meter": meter_id(8), "is_correction": True}
    assert "its number is not a slip" in await api.post(f"{PLACE}/exchange", 409, **other)


async def test_a_meter_is_not_exchanged_twice(api, installed):
    await api.post(f"{PLACE}/exchange", **EXCHANGE)
    for slip in ({"new_meter": meter_id(8)}, {"time": "01.12.2026 08:10"}):
        assert "already" in await api.post(f"{PLACE}/exchange", 409, **EXCHANGE | slip)


async def test_a_late_change_of_lf_takes_back_and_sends_what_its_preview_has_said(desk, api, installed):
    desk.load("meters", meter(1, lf=LF, malo_id=MALO), meter(2, lf=LF))
    desk.clock.advance(300)
    change, known = {"lf": LF2, "time": "01.12.2026"}, desk.file_count()
    preview = await api.post(f"{PLACE}/lf/preview", **change)
    assert f"{LF2} gets every reading from 01.12.2026 06:00:00 on." in preview["notes"]
    assert (await api.post(f"{PLACE}/lf", **change))["count"] == 2  # the whole Marktlokation
    desk.forward()
    assert planned(preview) == sent(desk.files(skip=known))
    assert {(each["partner"], each["takes_back"]) for each in preview["sendings"]} == {
        (LF, True),
        (LF2, False),
    }
    assert [each["lf"] for each in (await api.get(f"{PLACE}/lf"))["supplies"]] == [LF, LF2]
    assert (desk.assignments(meter_id(2))[-1].lf, api.last_entry()[1]) == (LF, "meters lf")
    assert "has the role NB" in await api.post(f"{PLACE}/lf", 409, **change | {"lf": NB})


@pytest.mark.parametrize("name", ['=1+1 "Netz"; <b>', "0815", "Müller & Söhne"])
async def test_a_partner_is_edited_under_the_rules_of_the_import(api, name):
    row = "/master-data/partners"
    assert "field values_url" in await api.post(row, 409, id=LF, values={"values_url": "http://a"})
    [difference] = (await api.post(f"{row}/preview", id=LF, values={"name": name}))["differences"]
    assert (difference["field"], difference["after"]) == ("name", name)
    await api.post(row, id=LF, values={"name": name})
    [stored] = [each for each in (await api.get("/partners"))["items"] if each["mp_id"] == LF]
    assert (stored["name"], bool(stored["values_url"]), api.last_entry()[1:]) == (
        name,
        True,
        ("edit partners", LF),
    )
    assert "already" in await api.post(row, 409, values={"mp_id": LF, "role": "LF"})


async def test_a_form_that_is_sent_as_it_was_shown_changes_nothing(desk, api):
    desk.load(
        "meters",
        meter(size="G2.5", turnus="yearly", turnus_date="31.12.", digits=6, valid_from="2026-10-25T00:30Z"),
    )
    desk.load("resources", resource(malo_ids=f"{MALO} 50999000025", lf=f"{LF} -"))
    desk.load(
        "locations", {"location_id": MELO, "postcode": "01067", "rated_kw": "4,125 kW".replace("125", "1250")}
    )
    for kind, name in (("meters", METER), ("resources", LOCATION), ("locations", MELO), ("partners", LF)):
        shown = {
            each["name"]: each["value"] for each in (await api.get(f"/master-data/{kind}", id=name))["fields"]
        }
        assert (await api.post(f"/master-data/{kind}", id=name, values=shown))["count"] == 0, kind


async def test_an_emptied_field_is_cleared_and_a_location_keeps_its_other_devices(desk, api, operator):
    desk.load("resources", resource(ship_id="a"), resource(ship_id="b"))
    form = (await operator.get(f"/master-data/resources?id={LOCATION}")).form("/preview")
    preview = await operator.submit(form, **{"values.permitted": "", "values.valid_from": "01.01.2027"})
    assert "Stored" in (await operator.submit(preview.form("/resources"))).words
    rows = (await api.get("/master-data/resources", id=LOCATION))["rows"]
    assert [(each["ship_id"], bool(each["permitted"])) for each in rows] == [
        ("a", True),
        ("b", True),
        ("a", False),
        ("b", False),
    ]


async def test_a_refused_file_leads_to_the_row_to_mend(desk, api):
    desk.load("meters", meter())
    desk.load("locations", {"location_id": MELO, "customer": "Müller"})
    desk.send(*hourly(T0 + 23 * HOUR, 1, 2, 3))
    desk.dispatch({NB: (nb := Recipient(unknown={MELO}))})
    [rejected] = (await api.get("/work"))["items"]
    [refusal] = (await api.get(rejected["path"]))["refusals"]
    assert (refusal["messages"], refusal["code"]) == ([1, 2], "APERAK Z10")
    assert "does not know this location" in refusal["remedy"]
    assert refusal["mend"] == f"/master-data/meters?id={METER}&row=0"
    await api.post("/master-data/meters", id=METER, row=0, values={"melo_id": melo_id(5)})
    await api.post(f"{rejected['path']}/resend")
    desk.clock.advance(300)
    desk.dispatch({NB: nb})
    assert [each.location for each in nb.holdings.hours.values()] == [melo_id(5)] * 2
    assert (await api.get("/work"))["items"] == []
    assert [each["id"] for each in (await api.get("/search", q="Müller"))["customers"]] == [melo_id(5)]
