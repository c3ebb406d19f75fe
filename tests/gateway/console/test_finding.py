"""Search, the page of a location, the list of meters, and a gateway's page."""

import pytest

from tests.support import data
from tests.support.data import (
    GATEWAY,
    HOUR,
    LF,
    LF2,
    LOCATION,
    MALO,
    MELO,
    METER,
    NB,
    T0,
    hourly,
    melo_id,
    meter,
    meter_id,
)
from tests.support.rig import Rig

ADDRESS = {
    "customer": "Müller",
    "first_name": "Jörg",
    "street": "Hauptstraße",
    "house_number": "1",
    "postcode": "99991",
}


@pytest.mark.parametrize(
    ("text", "count"),
    [
        *(
            (each, 1)
            for each in ("müller", "MUELLER", "Muller Jörg", "Hauptstr. 1", "hauptstrasse 12", "12 haupt")
        ),
        *((each, 2) for each in ("Haupt", "9999", "Hauptstraße")),
        *((each, 0) for each in ("Meier", "Hauptstraße 2", "%", "_", "' OR x")),
    ],
)
async def test_a_customer_is_found_however_the_name_is_written(desk, api, text, count):
    desk.load(
        "locations",
        {"location_id": MELO} | ADDRESS,
        {"location_id": melo_id(1)} | ADDRESS | {"customer": "Schmidt", "house_number": "12"},
    )
    assert len((await api.get("/search", q=text))["customers"]) == count


async def test_a_meter_is_found_by_its_last_digits_and_listed_by_its_customer(desk, api):
    desk.load("meters", meter(4711, malo_id=MALO), meter(14711), meter(47110))
    desk.load("locations", {"location_id": MALO} | ADDRESS)
    found = (await api.get("/search", q="4711"))["meters"]["items"]
    assert [(each["meter"], each["name"]) for each in found] == [
        (meter_id(14711), None),
        (meter_id(4711), "Jörg Müller, Hauptstraße 1, 99991"),
    ]
    assert [each["meter"] for each in (await api.get("/meters", q="müller"))["items"]] == [meter_id(4711)]


async def test_one_page_has_the_gas_and_the_box_of_a_customer_and_not_the_neighbours(desk, api):
    Rig(desk).order(0, 3)
    desk.load(
        "meters", meter(lf=LF, valid_until="2026-06-01"), meter(lf=LF2, valid_from="2026-06-01"), meter(1)
    )
    neighbour = {"location_id": melo_id(1)} | ADDRESS | {"customer": "Schmidt"}
    desk.load("locations", {"location_id": MELO} | ADDRESS, {"location_id": LOCATION} | ADDRESS, neighbour)
    for name in (MELO, LOCATION.lower()):
        found = await api.get(f"/locations/{name}")
        assert (found["messlokationen"], found["controllable"]) == ([MELO], [LOCATION])
        assert [(each["lf"], each["row"]) for each in found["meter_periods"]] == [(LF2, 1), (LF, 0)]
        assert ([each["box"] for each in found["boxes"]], found["commands"][0]["kw"]) == (["box-1"], "3")
    await api.get(f"/locations/{melo_id(2)}", 404)


@pytest.fixture
def fleet(desk):
    """Meter 0 is silent, 1 reports, 2 is in doubt, and 3 is gone."""
    desk.load("partners", {"mp_id": NB, "role": "NB", "name": "Beispiel Netz"})
    others = {"gateway_id": "EABC0000000001", "size": "G4"}
    desk.load("meters", meter(), meter(1, **others), meter(2, **others), meter(3, valid_until="2026-02-01"))
    now = int(desk.clock.now()) // HOUR * HOUR
    desk.send(*hourly(now - 33 * HOUR, 1, 2, 3, 4))
    desk.clock.advance(60)
    desk.send(*hourly(now - 2 * HOUR, 1, 2, 3), meter=meter_id(1), gateway="EABC0000000001")
    desk.send(*hourly(now - 2 * HOUR, 99, 100, 150), meter=meter_id(2), gateway="EABC0000000001")
    desk.watch(15 * 60)


async def test_meters_are_filtered_and_sorted_by_state_and_last_reading(api, fleet):
    async def listed(**query):
        return [int(each["meter"][-1]) for each in (await api.get("/meters", **query))["items"]]

    found = (await api.get("/meters", sort="state"))["items"]
    assert [each["state"] for each in found] == ["silent", "in-doubt", "reporting", "out-of-service"]
    assert (found[0]["last_reading"], found[0]["nb_name"]) == ("2026-12-20T06:00:00Z", "Beispiel Netz")
    assert await listed(sort="last-reading") == [3, 0, 2, 1]
    assert await listed(sort="last-reading-descending", cursor=1) == [2, 0, 3]
    assert (await listed(state="silent"), await listed(read_before="2026-12-21")) == ([0], [3, 0])


async def test_a_silent_gateway_gets_its_substitutes(desk, api, fleet):
    desk.cli("certs", "issue", "gateway", GATEWAY)
    desk.cli("certs", "register", desk.path / f"pki/{GATEWAY}.pem")
    found = await api.get(f"/gateways/{GATEWAY.lower()}")
    assert (found["last_contact"], found["missing"]) == ("2026-12-21T12:00:30Z", 30)
    assert ([each["state"] for each in found["certificates"]], found["meters"]["items"][0]["meter"]) == (
        ["valid"],
        METER,
    )
    assert "choose one of" in await api.post(f"/gateways/{GATEWAY}/substitute", 409, reason="Z00")
    done = await api.post(f"/gateways/{GATEWAY}/substitute", reason="Z75")
    assert (done["count"], done["is_complete"]) == (30, True)
    assert api.last_entry() == ("token erp", "gateway substitute", GATEWAY)
    assert [each["status"] for each in desk.values("--meter", METER)] == ["wahr"] * 4 + ["ersatz"] * 30
    assert "is missing" in await api.post(f"/gateways/{GATEWAY}/substitute", 409, reason="Z75")
    await api.get("/gateways/EABC0000000009", 404)


async def test_it_is_said_if_there_is_nothing_to_form_substitutes_from(desk, api):
    desk.clock.time = T0
    desk.load("meters", meter())
    desk.watch(30 * HOUR)
    done = await api.post(f"/gateways/{GATEWAY}/substitute", reason="Z75")
    assert (done["count"], done["is_complete"], "30 readings are still missing" in done["message"]) == (
        0,
        False,
        True,
    )


async def test_a_filter_that_finds_too_many_customers_is_refused_and_not_cut(desk, api, monkeypatch):
    desk.load("meters", *(data.meter(n) for n in range(3)))
    desk.load("locations", *({"location_id": data.melo_id(n), "customer": f"Bader {n}"} for n in range(3)))
    monkeypatch.setattr("gateway.actions.fleet.MAX_CUSTOMERS", 2)
    assert "more than 2 customers have 'bader'" in await api.get("/meters", 409, q="bader")
    assert len((await api.get("/meters", q="bader 1"))["items"]) == 1
    assert len((await api.get("/meters", q="DE"))["items"]) == 3  # by their IDs
