"""An ordered Schaltzeit or Leistungskurve drives the box."""

from gateway.control import records
from gateway.market import engine
from protocols.edifact.market.document import Change, Item
from tests.support import data, market
from tests.support.configurations import OTHER_MALO, START, define, ends, order
from tests.support.data import HOUR, LOCATION
from tests.support.market import (
    KURVE,
    POWER_LF,
    POWER_LF2,
    POWER_MALO,
    POWER_NB,
    SCHALTZEIT,
    brief,
    day,
)
from tests.support.rig import Rig


def watts_at(desk, rig, *moments):
    found = []
    for text in moments:
        while desk.clock.now() < day(text):
            desk.chore(market.office.is_due, lambda c, now: market.office.step(c, now, desk.config))
            rig.run_until(min(desk.clock.now() + 1800, day(text)) - rig.T)
        found.append(rig.box.watts(desk.clock.now()))
    return found


def test_a_schaltzeit_and_a_leistungskurve_drive_the_box_with_ad_hoc_limits(power):
    power.configure("control", audit_seconds=3600)
    define(power, "25008", "S1", (0, "ZF4"), (2 * HOUR, "ZF5"), (3 * HOUR, "ZF4"))
    define(power, "25009", "K1", (0, "100"), (HOUR, "50"), (5 * HOUR, "100"), sender=POWER_LF)
    order(power, Item("Z64", SCHALTZEIT, "S1"))
    order(power, Item("Z65", KURVE, "K1"), sender=POWER_LF, location=POWER_MALO)
    order(power)
    power.until("31.01.2027 22:00")
    rig = Rig(power, furnish=False)
    moments = ["01.02.2027 00:59:59", "01.02.2027 01:00:01", "01.02.2027 02:00:01", "01.02.2027 03:00:01"]
    assert watts_at(power, rig, *moments) == [None, 5500, 0, 5500]
    now = int(power.clock.now()) - rig.T
    rig.order(now + 70, 3, until=now + 1200, sender=POWER_NB)
    assert watts_at(power, rig, "01.02.2027 03:10", "01.02.2027 03:30") == [3000, 5500]
    define(power, "25009", "K1", (0, "100"), (HOUR, "40"), (5 * HOUR, "100"), sender=POWER_LF, version=1)
    assert watts_at(power, rig, "01.02.2027 03:31", "01.02.2027 05:00:01") == [4400, None]
    rig.box.is_silent = True  # for the first ten minutes of the next night
    assert watts_at(power, rig, "02.02.2027 01:10") == [None]
    rig.box.is_silent = False
    assert watts_at(power, rig, "02.02.2027 01:20") == [4400]


def test_limits_follow_the_master_data(power):
    power.configure("control", audit_seconds=3600)
    define(power, "25009", "K1", (0, "50"))
    order(power, Item("Z65", KURVE, "K1"), location=POWER_MALO)
    power.until("31.01.2027 23:30")
    rated = {"location_id": LOCATION, "rated_kw": "20"}
    power.load(
        "locations",
        rated | {"rated_kw": "11", "valid_from": "2026-01-01", "valid_until": "01.02.2027 02:00"},
        rated | {"valid_from": "01.02.2027 02:00"},
    )
    rig = Rig(power, furnish=False)
    assert watts_at(power, rig, "01.02.2027 01:59:59", "01.02.2027 02:00:01") == [5500, 10000]
    power.load("locations", rated | {"rated_kw": "8"})
    assert watts_at(power, rig, "01.02.2027 02:01") == [4000]


def test_a_new_version_replaces_all_limits_in_one_transaction(power, monkeypatch):
    define(power, "25009", "K1", (0, "50"))
    order(power, Item("Z65", KURVE, "K1"))
    power.until("01.02.2027 12:00")
    monkeypatch.setattr(engine, "_WAITS_PER_TICK", 0)  # as if other cases had used up the turn
    define(power, "25009", "K1", (0, "40"), version=1)
    with power.database.reading() as connection:
        assert [each.watts for each in records.open_commands(connection, [LOCATION])] == [5500, None, 4400]


def test_a_daily_schaltzeit_without_midnight_goes_on_from_the_evening(power):
    changes = [Change(6 * HOUR, "ZF4"), Change(22 * HOUR, "ZF5")]
    dates = {"293": day("01.01.2027"), "Z34": day("01.01.2027")}
    power.hear(
        POWER_NB, "25008", definition="S1", dates=dates, changes=changes, is_daily=True, is_valid=False
    )
    order(power, Item("Z64", SCHALTZEIT, "S1"))
    power.until("31.01.2027 23:00")
    with power.database.reading() as connection:
        [it] = records.open_commands(connection, [LOCATION])
    assert (it.start, it.watts, it.until) == (START, 0, START + 6 * HOUR)


def test_an_lf_drives_no_box_that_serves_another_lfs_marktlokation(power):
    define(power, "25009", "K1", (0, "50"), sender=POWER_LF)
    curve = {"sender": POWER_LF, "location": POWER_MALO}
    order(power, Item("Z65", KURVE, "K1"), **curve)
    shared = {"malo_ids": f"{POWER_MALO} {OTHER_MALO}", "lf": f"{POWER_LF} {POWER_LF2}"}
    power.load("resources", data.resource(nb=POWER_NB, permitted=POWER_NB, valid_from="2027-02-02", **shared))
    assert ends(power) == ["2027-02-01T23:00:00Z"]
    assert brief(order(power, Item("Z65", KURVE, "K1"), start=day("02.02.2027"), **curve)) == ["19132 A05"]


def test_a_box_that_cannot_limit_to_zero_refuses_such_a_curve_and_later_gets_one_watt(power):
    parties = {"nb": POWER_NB, "lf": POWER_LF, "permitted": POWER_LF2}
    power.load("resources", data.resource(zero_kw="unable", **parties))
    define(power, "25008", "S1", (0, "ZF4"), (HOUR, "ZF5"))
    define(power, "25009", "K1", (0, "50"), (HOUR, "0"))
    items = (Item("Z64", SCHALTZEIT, "S1"), Item("Z65", KURVE, "K1"))
    assert [brief(order(power, each)) for each in items] == [["19132 A05"]] * 2
    define(power, "25009", "K1", (0, "50"), version=1)
    assert brief(order(power, items[1])) == ["19132 A07", "21043 A02"]
    define(power, "25009", "K1", (0, "0"), version=2)
    power.until("31.01.2027 23:30")
    assert watts_at(power, Rig(power, furnish=False), "01.02.2027 00:00:01") == [1]
    assert "case-notice" in power.alarms()
