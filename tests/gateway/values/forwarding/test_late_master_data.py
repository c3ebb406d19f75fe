"""Whenever the master data come, each partner ends up with what it is owed and nothing else.

`Desk.holdings` refuses an hour that is overwritten without a later DTM+137, and a reading without its Storno.
"""

import json

import pytest

from protocols import times
from tests.support.data import (
    HOUR,
    LF,
    LF2,
    MALO,
    MELO,
    METER,
    NB,
    NB2,
    T0,
    at,
    entry,
    hourly,
    melo_id,
    meter,
    meter_id,
)

NEW = meter_id(9)
DAY = 24 * HOUR


def hour(n):
    return times.iso(T0 + n * HOUR)


def usable_hours(desk, location=MELO, partner=NB):
    """What the partner can use, as {number of the hour: amount}."""
    desk.forward()
    desk.clock.advance(120)  # a correction may wait for a later minute
    desk.forward()
    return {
        (place.time - T0) // HOUR: each.amount
        for place, each in sorted(desk.holdings(partner).hours.items())
        if place.source == location and each.qualifier != "20"
    }


def readings(desk):
    desk.forward()
    return sorted((each.meter, each.amount, each.location) for each in desk.holdings(NB).readings.values())


def usable_json(desk, partner):
    desk.forward()
    held = desk.holdings(partner).informational.values()
    return sorted(each.value for each in held if each.status != "fehlerhaft")


def exchange(n, location=0, **both):
    return (
        meter(location, valid_until=hour(n), **both),
        meter(9, melo_id=melo_id(location), valid_from=hour(n), **both),
    )


@pytest.fixture
def estimated(desk):
    """A meter that fell silent after hour 2, and has estimates up to hour 6."""
    desk.clock.time = T0 + 2 * HOUR
    desk.load("meters", meter(lf=LF))
    desk.send(*hourly(T0, 100, 101, 102))
    desk.watch(4 * HOUR + 20 * 60)
    assert list(usable_hours(desk)) == [0, 1, 2, 3, 4, 5]
    return desk


def test_a_late_removal_takes_the_invented_hours_back(estimated):
    estimated.load("meters", meter(lf=LF, valid_until=hour(2)))
    assert usable_hours(estimated) == {0: "1", 1: "1"}
    assert usable_json(estimated, LF) == ["100", "101", "102"]
    assert estimated.alarms() == []


def test_a_late_exchange_takes_in_the_rejects_and_replaces_the_estimates(estimated):
    assert estimated.send(*hourly(T0 + 2 * HOUR, 0, 5, 10, 15, 20), meter=NEW) == {"unknown-meter": 5}
    assert "Judging 5 rejects again" in estimated.load("meters", *exchange(2, lf=LF)).out
    assert usable_hours(estimated) == {0: "1", 1: "1", 2: "5", 3: "5", 4: "5", 5: "5"}
    assert readings(estimated) == [(METER, "102", MELO), (NEW, "0", MELO)]
    assert (estimated.rejects(), estimated.alarms()) == ([], [])


def test_readings_follow_a_radio_module_to_the_new_meter(desk):
    dial = {"digits": 5, "radio_id": "00420007"}
    desk.load("meters", meter(**dial))
    for n, total in enumerate([50, 51, 52, 3000, 3001, 3002]):
        telegram = {
            "_": "telegram",
            "media": "gas",
            "id": "00420007",
            "total_m3": total,
            "timestamp": hour(n),
        }
        desk.publish(json.dumps(telegram).encode())
    desk.forward()
    desk.load(
        "meters", meter(valid_until=hour(2), **dial), meter(9, melo_id=MELO, valid_from=hour(3), **dial)
    )
    assert usable_hours(desk) == {0: "1", 1: "1", 3: "1", 4: "1"}
    assert readings(desk) == [(METER, "52", MELO), (NEW, "3000", MELO)]
    assert [row["value"] for row in desk.values("--meter", NEW)] == ["3000", "3001", "3002"]
    assert [row["value"] for row in desk.values("--meter", METER)] == ["50", "51", "52"]
    assert desk.alarms() == []


def test_an_exchange_at_the_wrong_location_is_put_right_at_the_nb(desk):
    desk.load("meters", meter(0), meter(1))
    desk.load("meters", *exchange(2, location=1))
    desk.send(*hourly(T0, 100, 101, 102))
    desk.send(*hourly(T0, 700, 707, 714, 721, 728), meter=meter_id(1))
    desk.send(*hourly(T0 + 2 * HOUR, 0, 5, 10), meter=NEW)
    assert usable_hours(desk, melo_id(1)) == {0: "7", 1: "7", 2: "5", 3: "5"}

    desk.load("meters", *exchange(2), meter(1))
    assert usable_hours(desk) == {0: "1", 1: "1", 2: "5", 3: "5"}
    assert usable_hours(desk, melo_id(1)) == {0: "7", 1: "7", 2: "7", 3: "7"}
    assert readings(desk) == [(METER, "102", MELO), (NEW, "0", MELO)]


def test_an_exchange_after_its_planned_time(desk):
    desk.load("meters", *exchange(1))
    desk.send(*hourly(T0, 100, 101, 102, 103, 104, 105))
    desk.send(*hourly(T0 + 5 * HOUR, 0, 5), meter=NEW)
    desk.forward()
    desk.load("meters", *exchange(5))
    assert usable_hours(desk) == {0: "1", 1: "1", 2: "1", 3: "1", 4: "1", 5: "5"}
    assert readings(desk) == [(METER, "105", MELO), (NEW, "0", MELO)]


def test_an_exchange_in_two_imports_with_the_new_meter_first(desk):
    old, new = exchange(29, metering="SLP")
    desk.load("meters", meter(metering="SLP"))
    desk.load("meters", new)
    desk.send(entry(T0 + 29 * HOUR, "102"))
    desk.send(entry(T0 + 29 * HOUR, "0"), meter=NEW)
    desk.forward()
    desk.load("meters", old)
    assert readings(desk) == [(METER, "102", MELO), (NEW, "0", MELO)]


def test_an_old_file_that_takes_a_period_from_an_lf_warns_and_can_be_undone(desk):
    first, change = meter(lf=LF, valid_until=""), meter(lf=LF2, valid_from=hour(24))
    desk.load("meters", first)
    assert desk.load("meters", change).err == ""
    desk.send(*hourly(T0 + 23 * HOUR, 1, 2, 3))
    assert (usable_json(desk, LF), usable_json(desk, LF2)) == (["1", "2"], ["2", "3"])

    assert f"LF {LF2} loses {METER} from 02.12.2026" in " ".join(desk.load("meters", first).err.split())
    desk.forward()
    desk.load("meters", change)
    assert (usable_json(desk, LF), usable_json(desk, LF2)) == (["1", "2"], ["2", "3"])


def test_a_late_change_of_nb_moves_the_hours(desk):
    desk.load("meters", meter())
    desk.send(*hourly(T0 + 23 * HOUR, 1, 2, 4))
    desk.forward()
    desk.load("meters", meter(nb=NB2, valid_from=hour(24)))
    assert (usable_hours(desk), usable_hours(desk, partner=NB2)) == ({23: "1"}, {24: "2"})


def test_what_no_message_can_take_back_is_listed_until_it_is_settled(desk):
    def differences():
        return desk.cli("values", "differences", "--json").records

    desk.load("meters", meter(lf=LF))
    desk.send(*hourly(T0 + 23 * HOUR, 1, 2, 3, 4))
    desk.forward()
    desk.load("partners", {"mp_id": LF, "role": "LF", "values_url": ""})
    desk.load("meters", meter(lf=LF2, valid_from=hour(24)))
    desk.forward()
    assert [(row["partner"], row["location"], row["values"], row["cause"]) for row in differences()] == [
        (LF, MELO, 2, "unreachable")
    ]
    assert desk.alarms() == ["values-differ"]

    assert desk.cli("values", "settle", LF, MELO).out == "Settled 2 values.\n"
    assert desk.cli("values", "rejudge", "--from", "01.12.2026").code == 0
    desk.forward()
    assert (differences(), desk.alarms()) == ([], [])
    assert [each["action"] for each in desk.audit()][-2:] == ["values settle", "values rejudge"]
    assert "no difference is open" in desk.cli("values", "settle", LF, MELO).err


@pytest.fixture
def billing(desk):
    desk.set(f'[nb_role]\nid = "{NB}"\n')
    desk.load("partners", {"mp_id": NB, "role": "NB", "quantities": "yes"})
    factors = {"brennwert_balancing": "10", "brennwert_billing": "10", "zustandszahl": "1"}
    desk.load("factors", {"valid_from": "01.01.2025", "valid_until": "01.01.2028"} | factors)
    return desk


def billed(desk):
    desk.forward()
    return [[each.amount for each in desk.holdings(partner).quantities.values()] for partner in (NB, LF)]


def test_pruning_changes_nothing_that_a_partner_holds(billing):
    row = meter(metering="SLP", lf=LF, malo_id=MALO, valid_from="01.08.2026")
    billing.load("meters", row)
    billing.send(*(entry(at(f"2026-{month:02}-01T04:00Z"), f"{month}00") for month in (8, 9, 10)))
    assert billed(billing) == [["100", "100"], ["1000", "1000"]]

    billing.set("[retention]\nreadings_days = 140\n")
    billing.clock.advance(15 * DAY)
    assert billing.cli("prune").code == 0
    assert [row["value"] for row in billing.values()] == ["900", "1000"]
    billing.load("meters", row | {"size": "G4"})
    assert billing.cli("values", "rejudge", "--from", "01.01.2026").code == 0
    assert (billing.forward(), billing.alarms()) == ([], [])


def test_pruning_spares_the_start_of_a_period_that_is_not_billed_yet(billing):
    yearly = {"turnus": "yearly", "turnus_date": "01.12.", "valid_from": "01.12.2025"}
    billing.load("meters", meter(metering="SLP", lf=LF, malo_id=MALO, **yearly))
    billing.send(entry(at("2025-12-01T05:00Z"), "100"))
    billing.forward()
    billing.set("[retention]\nreadings_days = 200\n")
    assert billing.cli("prune").code == 0
    billing.send(entry(T0, "1600"))
    assert billed(billing) == [["1500"], ["15000"]]

    billing.clock.advance(80 * DAY)
    assert billing.cli("prune").code == 0
    assert [row["value"] for row in billing.values()] == ["1600"]


def test_a_provisional_hour_at_the_lf_is_never_replaced_by_another(billing):
    def energies():
        billing.clock.advance(120)
        billing.forward()
        held = sorted(billing.holdings(LF).hours.items())
        return [(each.amount, each.qualifier) for place, each in held if place.obis == "7-10:99.33.17"]

    billing.clock.time = T0 + HOUR
    billing.load("meters", meter(lf=LF, malo_id=MALO, valid_from=hour(0)))
    billing.send(*hourly(T0, 100, 101))
    billing.watch(4 * HOUR + 20 * 60)
    before = energies()
    assert [qualifier for _, qualifier in before] == ["220", "Z18", "Z18", "Z18", "Z18"]

    billing.send(entry(T0 + 3 * HOUR, "111"))
    for _ in range(2):  # before and after the gap watcher has seen it
        changed = [new for old, new in zip(before, energies(), strict=True) if new != old]
        assert "Z18" not in {qualifier for _, qualifier in changed}
        billing.watch(60)
    assert changed


def test_readings_are_taken_back_once_from_a_meter_with_two_registers(desk):
    codes = ("7-0:3.0.0", "7-0:13.2.0")
    desk.load("meters", *(meter(lf=LF, obis=code) for code in codes))
    for code in codes:
        desk.send(*hourly(T0, 1, 2, 3, 4), obis=code)
    desk.forward()
    desk.load("meters", *(meter(lf=LF, obis=code, valid_until=hour(1)) for code in codes))
    assert usable_json(desk, LF) == ["1", "1", "2", "2"]
    assert len(desk.files(LF)) == 3


def test_readings_are_taken_back_once_from_a_meter_that_has_moved(desk):
    desk.load("meters", meter(lf=LF))
    desk.send(*hourly(T0, 1, 2, 3, 4, 5))
    desk.forward()
    desk.load("meters", meter(lf=LF, melo_id=melo_id(1), valid_from=hour(1)))
    assert usable_json(desk, LF) == ["1", "2", "3", "4", "5"]
    desk.load("meters", meter(lf=LF2, melo_id=melo_id(1), valid_from=hour(2)))
    assert (usable_json(desk, LF), usable_json(desk, LF2)) == (["1", "2", "3"], ["3", "4", "5"])


def test_two_exchanges_within_one_hour(desk):
    first, second = T0 + 15 * 60, T0 + 30 * 60
    desk.load(
        "meters",
        meter(valid_until=times.iso(first)),
        meter(1, melo_id=MELO, valid_from=times.iso(first), valid_until=times.iso(second)),
        meter(2, melo_id=MELO, valid_from=times.iso(second)),
    )
    desk.send(entry(T0, "100"), entry(first, "101"))
    desk.send(entry(first, "50"), entry(second, "52"), meter=meter_id(1))
    desk.send(entry(second, "0"), entry(T0 + HOUR, "4"), meter=meter_id(2))
    assert usable_hours(desk) == {0: "7"}


def causes_after_a_while(desk):
    desk.forward()
    desk.watch(16 * 60)
    desk.forward()
    return [row["cause"] for row in desk.cli("values", "differences", "--json").records]


def test_a_false_installation_reading_is_a_difference_until_it_is_corrected(desk):
    desk.load("meters", *exchange(1))
    desk.send(*hourly(T0, 100, 101))
    desk.send(*hourly(T0 + HOUR, 0, 3001, 3002, 3003), meter=NEW)
    assert causes_after_a_while(desk) == ["exchange"]
    assert desk.cli("values", "correct", NEW, hour(1), "3000", "--reason", "ZA4").code == 0
    assert causes_after_a_while(desk) == []
    assert readings(desk) == [(METER, "101", MELO), (NEW, "3000", MELO)]


def test_a_confirmed_step_backwards_is_a_difference(desk):
    desk.load("meters", meter())
    desk.send(*hourly(T0, *range(100, 120), 0, 1, 2))
    assert desk.cli("values", "confirm", METER, hour(20)).code == 0
    assert causes_after_a_while(desk) == ["backwards"]


def test_a_true_hour_that_another_meters_replaces_has_a_reason(desk):
    desk.load("meters", *exchange(1))
    desk.send(entry(T0, "100"), entry(T0 + HOUR, "100.5", "vorlaeufig", "Z75", "Z92"))
    desk.send(*hourly(T0 + HOUR, 0, 5), meter=NEW)
    desk.send(entry(T0 + HOUR, "101"))
    desk.forward()
    desk.send(entry(T0 + 2 * HOUR, "102"))
    desk.load("meters", meter(valid_until=""), meter(9, valid_from=hour(1)))
    assert usable_hours(desk) == {0: "1", 1: "1"}
    assert desk.holdings(NB).hours[MELO, "7-0:99.23.15", T0 + HOUR].korrekturgrund == "ZA5"
