"""An implausible number is stored as fehlerhaft with its cause, never altered, and never the basis of a quantity."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from protocols import times
from tests.support.data import HOUR, MELO, METER, NB, T0, at, entry, hourly, meter, meter_id

DAY = 24 * HOUR


def stored(desk, *options):
    return [(row["value"], row["status"]) for row in desk.values(*options)]


def telegram(time, total=917, **fields):
    fields = {"_": "telegram", "media": "gas", "id": "00112233", "total_m3": total} | fields
    return json.dumps(fields | {"timestamp": times.iso(time)}).encode()


def test_stamps_beside_the_hour_count_for_it_and_are_kept(desk):
    desk.load("meters", meter())
    desk.send(entry(T0 - 6, "1"), entry(T0 + HOUR + 5, "3"))
    assert [(row["time"], row["captured"]) for row in desk.values()] == [
        ("2026-12-01T05:00:00Z", "2026-12-01T04:59:54Z"),
        ("2026-12-01T06:00:00Z", "2026-12-01T06:00:05Z"),
    ]
    assert desk.hours() == [("2", "220")]


def test_a_zero_between_good_values(desk):
    desk.load("meters", meter())
    for reading in hourly(T0, "2300.1", "0", "2300.4"):
        desk.send(reading)
        desk.forward()
    assert stored(desk) == [("2300.1", "wahr"), ("0", "fehlerhaft"), ("2300.4", "wahr")]
    assert "below the 2300.1" in desk.values()[1]["cause"]
    assert desk.hours() == [("0", "20"), ("0", "20")]
    desk.watch(HOUR)
    assert desk.hours()[:2] == [("0.15", "201"), ("0.15", "201")]
    assert ("0", "fehlerhaft") in stored(desk, "--history")
    assert not any(b":2300" in content for _, content in desk.files())


def test_a_rollover(desk):
    desk.load("meters", meter(digits=5))
    assert desk.send(*hourly(T0, "99999.9", "0.2", "0.5")) == {"stored": 3}
    assert desk.hours() == [("0.3", "220"), ("0.3", "220")]
    assert [hour.hint for hour in desk.holdings(NB).hours.values()] == ["Z85", None]


def test_no_rollover_is_assumed_until_the_digits_are_known(desk):
    desk.load("meters", meter())
    desk.send(*hourly(T0, "99998.5", "99998.8", "0.2", "0.5"))
    assert desk.hours() == [("0.3", "220"), ("0", "20"), ("0", "20")]
    assert desk.alarms() == ["value-in-doubt"]
    desk.load("meters", meter(digits=5))
    assert desk.hours() == [("0.3", "220"), ("1.4", "220"), ("0.3", "220")]
    assert desk.alarms() == []


def test_the_turnus_reading_after_a_rollover_has_the_hint(desk):
    desk.load("meters", meter(metering="SLP", digits=5))
    desk.send(entry(at("2026-11-01T05:00Z"), "99990"), entry(T0 - 9 * DAY, "3"), entry(T0, "20"))
    desk.forward()
    assert [(each.amount, each.hint) for each in desk.holdings(NB).readings.values()] == [
        ("99990", None),
        ("20", "Z85"),
    ]


@pytest.mark.parametrize("metering", ["RLM", "SLP"])
def test_a_meter_exchange(desk, metering):
    moment, b = "2026-12-10T10:00Z", meter_id(1)
    old, new = meter(0, valid_until=moment), meter(1, melo_id=MELO, valid_from=moment)
    desk.load("meters", old | {"metering": metering}, new | {"metering": metering})
    desk.send(*hourly(at(moment) - HOUR, 12344, 12345))
    desk.send(*hourly(at(moment), 0, 2), meter=b)
    assert desk.hours() == ([("1", "220"), ("2", "220")] if metering == "RLM" else [])
    assert [(each.meter, each.amount, each.changed_at) for each in desk.holdings(NB).readings.values()] == [
        (METER, "12345", at(moment)),
        (b, "0", at(moment)),
    ]


def test_an_exchange_within_an_hour_adds_what_both_meters_counted(desk):
    out, back = "2026-12-10T10:20Z", "2026-12-10T10:40Z"
    desk.load("meters", meter(0, valid_until=out), meter(1, melo_id=MELO, valid_from=back))
    desk.send(entry(at("2026-12-10T10:00Z"), "12344"), entry(at(out), "12345"))
    desk.forward()
    desk.send(entry(at(back), "0"), entry(at("2026-12-10T11:00Z"), "0.5"), meter=meter_id(1))
    assert desk.hours() == [("1.5", "220")]


@pytest.mark.parametrize(("advance", "status"), [(50, "fehlerhaft"), (7.4, "fehlerhaft"), (7.2, "wahr")])
def test_a_g4_meter_has_its_limits(desk, advance, status):
    desk.load("meters", meter(size="G4"))
    desk.send(*hourly(T0, 100, 100 + advance))
    assert desk.values()[1]["status"] == status


def test_a_spike_is_unmasked_by_the_readings_after_it(desk):
    desk.load("meters", meter())
    for reading in hourly(T0, 100, 9000, 102, 103):
        desk.send(reading)
        desk.forward()
    assert [status for _, status in stored(desk)] == ["wahr", "fehlerhaft", "wahr", "wahr"]
    assert desk.hours() == [("0", "20"), ("0", "20"), ("1", "220")]


def test_an_operator_confirms_a_value_and_those_after_it_follow(desk):
    desk.load("meters", meter(size="G4"))
    assert desk.send(*hourly(T0 - HOUR, 99, 100, 150, 151)) == {"stored": 2, "implausible": 2}
    desk.forward()
    result = desk.cli("values", "confirm", METER, "01.12.2026 07:00", "--hint", "z86", "--by", "me")
    assert result.code == 0, result.err
    assert stored(desk)[1:] == [("100", "wahr"), ("150", "wahr"), ("151", "wahr")]
    assert desk.hours() == [("1", "220"), ("50", "220"), ("1", "220")]
    assert desk.send(*hourly(T0, 100, 150, 151)) == {"duplicate": 3}
    assert "nothing to confirm" in desk.cli("values", "confirm", METER, "01.12.2026 07:00").err


def test_an_operators_slip_is_asked_about(desk):
    desk.load("meters", meter(size="G4"))
    desk.send(entry(T0, "100"))
    typed = ("values", "correct", METER, "01.12.2026 07:00", "1010")
    assert "add --confirm" in desk.cli(*typed).err
    assert stored(desk, "--history") == [("100", "wahr")]
    assert desk.cli(*typed, "--confirm").code == 0
    assert stored(desk)[1] == ("1010", "wahr")


@pytest.mark.parametrize("time", [HOUR, T0 + 365 * DAY])
def test_one_reading_with_an_impossible_date(desk, time):
    desk.load("meters", meter())
    assert desk.send(entry(T0, "1"), entry(time, "2"), entry(T0 + HOUR, "3")) == {
        "stored": 2,
        "implausible-time": 1,
    }
    assert [reject["time"] for reject in desk.rejects()] == [times.iso(time)]


@pytest.mark.parametrize("total", ["", ', "total_m3": null', ', "total_m3": ""', ', "total_m3": NaN'])
def test_a_telegram_without_a_total_is_not_a_zero(desk, total):
    desk.load("meters", meter(radio_id="00112233"))
    text = f'{{"media": "gas", "id": "00112233"{total}, "timestamp": "2026-12-01T05:00:00Z"}}'
    assert desk.publish(text.encode()) == {"unreadable": 1}
    assert ("total_m3" in desk.rejects()[0]["detail"], desk.values()) == (True, [])


@pytest.mark.parametrize(
    "repeat",
    [
        lambda hours: telegram(T0),
        lambda hours: telegram(T0 + hours * HOUR, actuality_duration_s=hours * HOUR + hours % 3),
        lambda hours: telegram(T0 + hours * HOUR, meter_datetime="2026-12-01 06:00"),
    ],
)
def test_the_same_old_reading_for_days_is_silence(desk, repeat):
    desk.clock.time = T0
    desk.load("meters", meter(metering="SLP", radio_id="00112233"))
    assert desk.publish(repeat(0)) == {"stored": 1}
    for hours in range(8, 73, 8):
        desk.watch(8 * HOUR)
        assert desk.publish(repeat(hours)) == {"duplicate": 1}
    assert (len(desk.values()), desk.alarms()) == (1, ["meter-silent"])
    assert desk.publish(telegram(T0 + 72 * HOUR, 918)) == {"stored": 1}
    desk.watch(60)
    assert desk.alarms() == []


def test_a_meter_that_stands_still_is_not_silent(desk):
    desk.clock.time = T0
    desk.load("meters", meter(metering="SLP", radio_id="00112233"))
    for hours in range(0, 73, 8):
        assert desk.publish(telegram(T0 + hours * HOUR)) == {"stored": 1}
        desk.watch(8 * HOUR)
    assert desk.alarms() == []


def test_a_late_reading_has_its_neighbours_judged_again(desk):
    desk.load("meters", meter(size="G4"))
    desk.send(entry(T0, "100"), entry(T0 + 2 * HOUR, "114"))
    assert desk.send(entry(T0 + HOUR, "100")) == {"implausible": 1}
    assert stored(desk) == [
        ("100", "wahr"),
        ("100", "fehlerhaft"),
        ("114", "fehlerhaft"),
    ]  # one of them is false
    assert desk.alarms() == ["value-in-doubt"]


@st.composite
def series_in_some_order(draw):
    value, values = draw(st.sampled_from([500, 99_985])), []
    for _ in range(draw(st.integers(3, 9))):
        value = (value + draw(st.integers(0, 6))) % 100_000
        values.append(
            draw(st.sampled_from([value, value, value, 0, value + 40, value + 9000, max(value - 9, 0)]))
        )
    readings = hourly(T0, *values)
    return (
        readings,
        draw(st.permutations(readings)),
        draw(st.sampled_from([{}, {"size": "G4"}, {"digits": 5}, {"size": "G4", "digits": 5}])),
    )


def test_the_outcome_does_not_depend_on_the_order_of_arrival(desk):
    numbers = iter(range(10**6))

    def outcome(messages, dial):
        row = meter(next(numbers), **dial)
        desk.load("meters", row)
        for message in messages:
            desk.send(*message, meter=row["meter_id"])
        return [(r["value"], r["status"], r.get("hint")) for r in desk.values("--meter", row["meter_id"])]

    @settings(max_examples=80)
    @given(series_in_some_order())
    def check(case):
        readings, shuffled, dial = case
        assert outcome([[each] for each in shuffled], dial) == outcome([readings], dial)

    check()


@pytest.mark.parametrize("back", ["11:00", "11:10"])
def test_an_exchange_across_a_full_hour_loses_nothing(desk, back):
    out, back = "2026-12-10T10:40Z", f"2026-12-10T{back}Z"
    desk.load("meters", meter(0, valid_until=out), meter(1, melo_id=MELO, valid_from=back))
    desk.send(entry(at("2026-12-10T10:00Z"), "12344"), entry(at(out), "12345"))
    desk.send(entry(at(back), "0"), entry(at("2026-12-10T12:00Z"), "0.5"), meter=meter_id(1))
    assert desk.hours() == [("1", "220"), ("0.5", "220")]
