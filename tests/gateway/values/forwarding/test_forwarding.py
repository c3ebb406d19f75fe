import json
import re
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.outbox import receipts
from gateway.values.forwarding import forwarder
from protocols import codes, times
from tests.support.data import (
    HOUR,
    LF,
    LF2,
    MALO,
    MELO,
    METER,
    MSB,
    NB,
    NB2,
    OBIS,
    T0,
    at,
    entry,
    hourly,
    meter,
    meter_id,
)
from tests.support.desk import Desk


def hours(desk, partner=NB):
    held = sorted(desk.holdings(partner).hours.values(), key=lambda hour: hour.time)
    return [(hour.amount, hour.qualifier, hour.method, hour.korrekturgrund) for hour in held]


def true(*amounts):
    return [(str(amount), "220", None, None) for amount in amounts]


def kinds(files):
    return [delivery.kind for delivery, _ in files]


@pytest.mark.parametrize(
    ("start", "end", "count"),
    [
        ("2026-03-28T05:00Z", "202603290400", 23),
        ("2026-12-19T05:00Z", "202612200500", 24),
        ("2026-10-24T04:00Z", "202610250500", 25),
    ],
)
def test_a_gas_day_is_one_message(desk, start, end, count):
    desk.load("meters", meter())
    desk.send(*hourly(at(start), *range(count + 2)))
    [(delivery, content)] = desk.forward()
    assert re.fullmatch(rf"MSCONS_TL_{MSB}_{NB}_20261221_[0-9A-Z]{{14}}\.txt", delivery.file_name)
    day, next_day = content.decode().split("UNH+")[1:]
    assert (
        f"DTM+163:{times.utc(at(start)):%Y%m%d%H%M}?+00:303'DTM+164:{end}?+00:303'LIN+1'PIA+5+7-0?:99.23.15:SRW'"
        in day
    )
    assert (day.count("QTY+220:1'"), next_day.count("QTY+220:1'")) == (count, 1)


def test_many_meters_share_a_file_up_to_the_limit(desk):
    desk.load("meters", *(meter(n) for n in range(5)))
    desk.configure("forwarding", max_values_per_file=6)
    for n in range(5):
        desk.send(*hourly(T0, 1, 2, 3), meter=meter_id(n))
    assert [delivery.items for delivery, _ in desk.forward()] == [6, 4]


def test_more_than_a_chunk(desk, monkeypatch):
    monkeypatch.setattr(forwarder, "CHUNK", 7)
    desk.load("meters", meter(0), meter(1))
    for n, count in enumerate((3, 20)):
        desk.send(*hourly(T0, *range(count)), meter=meter_id(n))
    assert sum(delivery.items for delivery, _ in desk.forward()) == 21
    assert hours(desk) == true(*[1] * 21)


def test_a_gap_is_sent_when_it_is_filled(desk):
    desk.load("meters", meter())
    desk.send(*hourly(T0, 10, 11), *hourly(T0 + 3 * HOUR, 16, 20), entry(T0 + 1800, "10.5"))
    desk.forward()
    assert hours(desk) == true(1, 4)
    desk.send(entry(T0 + 2 * HOUR, "13"))
    assert [delivery.items for delivery, _ in desk.forward()] == [2]
    assert hours(desk) == true(1, 2, 3, 4)


def test_rounding_keeps_the_sum(desk):
    desk.load("meters", meter())
    desk.send(*hourly(T0, "0.0000", "0.0004", "0.0008", "0.0012", "90.0016"))
    desk.forward()
    assert hours(desk) == true(0, "0.001", 0, "90.001")


@pytest.mark.parametrize(
    ("middle", "expected"),
    [
        (("11", "V"), [("1", "20", None, None), ("2", "20", None, None)]),
        (("11", "V", None, "Z93"), [("1", "201", "Z93", None), ("2", "201", "Z93", None)]),
        (("11", "E", "Z75", "Z92"), [("1", "201", "Z92", None), ("2", "201", "Z92", None)]),
        (("0", "fehlerhaft"), [("0", "20", None, None)] * 2),
    ],
)
def test_an_hour_has_the_weaker_status_of_its_readings(desk, middle, expected):
    desk.load("meters", meter())
    desk.send(entry(T0, "10"), entry(T0 + HOUR, *middle), entry(T0 + 2 * HOUR, "13"))
    desk.forward()
    assert hours(desk) == expected


def test_a_correction_overwrites_two_hours_with_its_reason(desk):
    desk.load("meters", meter())
    desk.send(*hourly(T0, 10, 11, 13, 16))
    desk.forward()
    desk.send(entry(T0 + HOUR, "12", "W", "ZA4"))
    assert kinds(desk.forward()) == ["MSCONS 13008"]
    assert hours(desk) == [("2", "220", None, "ZA4"), ("1", "220", None, "ZA4"), *true(3)]


def test_a_neighbours_old_reason_is_not_reused(desk):
    desk.load("meters", meter())
    desk.send(entry(T0, "9"), entry(T0, "10", "W", "ZA4"), entry(T0 + HOUR, "12", "V"))
    desk.forward()
    desk.send(entry(T0 + HOUR, "11"))
    desk.forward()
    assert hours(desk) == true(1)


@pytest.mark.parametrize("metering", ["RLM", "SLP"])
def test_every_reason_and_method_makes_a_valid_file(desk, metering):
    """The fixture in conftest.py hands each file to makotest."""
    desk.load("meters", meter(metering=metering))
    desk.send(*hourly(T0, 0, 1000)[: 2 if metering == "RLM" else 1])
    desk.forward()
    methods = list(codes.METHODS) * 10
    cases = [(status, reason) for status in ("wahr", "ersatz", "fehlerhaft") for reason in codes.REASONS]
    for n, (status, reason) in enumerate(cases, 1):
        desk.clock.advance(60)
        assert desk.send(entry(T0, str(n), status, reason, methods[n])) == {"stored": 1}
        desk.forward()
    assert (
        sum(b"STS+Z34" in content for _, content in desk.files())
        == {"RLM": 8 + 22 + 1, "SLP": 7 + 22 + 22}[metering]
    )


def test_versions_of_an_hour_are_dated_a_minute_apart_and_never_ahead(desk):
    desk.load("meters", meter())
    desk.send(entry(T0 + HOUR, "100"))
    dates = []
    for value in range(4):
        desk.send(entry(T0, str(value), "W", "ZA4"))
        dates += [re.search(rb"DTM\+137:\d{8}(\d{4})", content)[1] for _, content in desk.forward()]
    assert dates == [b"1158", b"1159", b"1200"]
    desk.clock.advance(29)
    assert desk.forward() == []
    desk.clock.advance(1)
    assert b"DTM+137:202612211201" in desk.forward()[0][1]
    assert hours(desk) == [("97", "220", None, "ZA4")]


def test_an_hour_that_has_not_ended_waits(desk):
    desk.load("meters", meter())
    desk.clock.time = T0 + HOUR - 2
    desk.send(*hourly(T0, 1, 2))
    assert desk.forward() == []
    desk.clock.advance(2)
    assert b"DTM+137:202612010600" in desk.forward()[0][1]


@pytest.mark.parametrize(
    ("turnus", "date", "days"),
    [
        ("", "", ["02-01", "03-01", "04-01", "05-01", "06-01", "07-01"]),
        ("quarterly", "", ["04-01", "07-01"]),
        ("monthly", "31.01.2026", ["01-31", "02-28", "03-31", "04-30", "05-31", "06-30"]),
        ("half-yearly", "15.11.", ["05-15"]),
        ("Jährlich", "2020-02-29", ["02-28"]),
    ],
)
def test_an_slp_meter_gives_away_its_turnus_readings_only(desk, turnus, date, days):
    desk.load("meters", meter(metering="SLP", lf=LF, turnus=turnus, turnus_date=date))
    desk.send(*hourly(at("2026-01-02T00:00Z"), *range(24 * 185)))
    assert set(kinds(desk.forward())) == {"MSCONS 13002", "JSON"}
    for held in (desk.holdings(NB).readings, desk.holdings(LF).informational):
        assert [f"{times.german(time):%m-%d %H}" for _, _, time in sorted(held)] == [
            f"{day} 06" for day in days
        ]


def test_a_corrected_reading_is_cancelled_and_sent_again(desk):
    desk.load("meters", meter(metering="SLP"))
    desk.send(entry(T0, "12345.678"))
    [(first, _)] = desk.forward()
    desk.send(entry(T0, "12354.678", "W", "ZA4"))
    files = desk.forward()
    assert kinds(files) == ["MSCONS 13006", "MSCONS 13002"]
    assert f"RFF+ACW:{first.reference}M1'".encode() in files[0][1]
    [reading] = desk.holdings(NB).readings.values()
    assert (reading.amount, reading.korrekturgrund) == ("12354.678", "ZA4")


def test_the_lf_gets_json(desk):
    desk.load("meters", meter(metering="SLP", lf=LF, lf_values="Ja", malo_id=MALO))
    readings = [entry(T0 + HOUR, "1.500"), entry(T0 + 2 * HOUR, "2", "ersatz", "Z75", "Z92")]
    desk.send(*readings)
    [(_, content)] = desk.forward()
    assert json.loads(content) == [
        {"meter": METER, "obis": OBIS, "melo_id": MELO, "malo_id": MALO, "readings": readings}
    ]


def test_each_partner_gets_its_own_period(desk):
    change = "01.12.2026 08:00"
    desk.load("meters", meter(lf=LF, valid_until=change), meter(nb=NB2, lf=LF2, valid_from=change))
    desk.send(*hourly(T0, 0, 1, 3, 6))
    desk.forward()
    assert (hours(desk, NB), hours(desk, NB2)) == (true(1, 2), true(3))
    assert [[r.value for r in desk.holdings(lf).informational.values()] for lf in (LF, LF2)] == [
        ["0", "1", "3"],
        ["3", "6"],
    ]


def test_a_backdated_partner_gets_what_is_stored_and_nobody_gets_it_twice(desk):
    desk.load("meters", meter())
    desk.send(*hourly(T0, 0, 1, 3))
    desk.forward()
    desk.load("meters", meter(lf=LF, valid_from="01.12.2026 07:00"))
    assert [(delivery.partner, delivery.items) for delivery, _ in desk.forward()] == [(LF, 2)]


@pytest.mark.parametrize("metering", ["RLM", "SLP"])
def test_resending_a_rejected_delivery(desk, metering):
    desk.load("meters", meter(metering=metering))
    desk.send(*hourly(T0, 1, 2))
    [(delivery, _)] = desk.forward()
    assert "only a rejected one" in desk.cli("deliveries", "resend", delivery.reference).err
    with desk.database.writing() as connection:
        receipts.reject(connection, delivery, receipts.WHOLE_FILE, "HTTP 422", desk.clock.now())
    assert desk.cli("deliveries", "resend", delivery.reference).out.startswith("Queued 1")
    assert kinds(desk.forward()) == [delivery.kind]
    assert "already" in desk.cli("deliveries", "resend", delivery.reference).out
    assert len(desk.holdings(NB).hours | desk.holdings(NB).readings) == 1


steps = st.tuples(
    st.integers(0, 4), st.integers(0, 9), st.sampled_from("VEW"), st.booleans(), st.integers(0, 40)
)


@given(st.lists(steps, min_size=5, max_size=25))
def test_partners_end_up_with_the_ledger_in_any_order_of_arrival(tmp_path_factory, story):
    desk = Desk(tmp_path_factory.mktemp("site"))
    desk.load("meters", meter(lf=LF))
    for hour, noise, status, forward, pause in story:
        desk.send(entry(T0 + hour * HOUR, f"{hour}.{noise}", status, "ZA7", "Z92"))
        desk.clock.advance(pause)
        if forward:
            desk.forward()
    desk.clock.advance(60)
    desk.forward()
    ledger = {at(row["time"]): Decimal(row["value"]) for row in desk.values()}
    assert {r.time: Decimal(r.value) for r in desk.holdings(LF).informational.values()} == ledger
    assert {hour.time: Decimal(hour.amount) for hour in desk.holdings(NB).hours.values()} == {
        time: ledger[time + HOUR] - ledger[time] for time in ledger if time + HOUR in ledger
    }
    desk.close()
