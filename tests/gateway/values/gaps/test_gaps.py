"""Missing readings are noticed, filled by the market's methods, and replaced when true ones come."""

from decimal import Decimal
from itertools import accumulate

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.values.gaps import estimates
from gateway.values.gaps.estimates import Point, Profile
from tests.support.data import HOUR, METER, NB, T0, at, entry, hourly, meter

DAY = 24 * HOUR
NOW = at("2026-12-21T12:00Z")


@pytest.fixture
def rlm(desk):
    desk.load("meters", meter())
    return desk


def formed(desk):
    return [(r["value"], r["status"], r["reason"], r["method"]) for r in desk.values() if r["method"]]


def test_a_short_gap_is_interpolated_and_a_true_value_replaces_it(rlm):
    rlm.send(entry(NOW - 3 * HOUR, "10"), entry(NOW, "11"))
    rlm.watch(15)
    assert formed(rlm) == [("10.333", "vorlaeufig", "Z75", "Z92"), ("10.667", "vorlaeufig", "Z75", "Z92")]
    assert rlm.hours() == [("0.333", "201"), ("0.334", "201"), ("0.333", "201")]
    [gap] = rlm.gaps()
    assert (gap["from"], gap["missing"], gap["provisional"], gap["state"]) == (
        "2026-12-21T10:00:00Z",
        2,
        2,
        "past",
    )
    assert rlm.send(*hourly(NOW - 2 * HOUR, "10.1", "10.9")) == {"stored": 2}
    rlm.watch(120)
    assert (rlm.hours(), rlm.gaps()) == ([("0.1", "220"), ("0.8", "220"), ("0.1", "220")], [])


def test_an_hour_that_does_not_come_is_noticed_and_the_last_one_held(rlm):
    rlm.send(*hourly(NOW - HOUR, 10, 12))
    rlm.watch(HOUR)
    assert (formed(rlm), rlm.gaps()) == ([], [])
    rlm.watch(15 * 60)
    assert formed(rlm) == [("14.000", "vorlaeufig", "Z75", "Z93")]
    assert [gap["state"] for gap in rlm.gaps()] == ["ongoing"]


def test_estimates_are_fitted_to_the_advance_once_it_is_known(rlm):
    rlm.send(*hourly(NOW - HOUR, 10, 20))
    rlm.watch(2 * HOUR + 1800)
    assert rlm.hours() == [("10", "220"), ("10", "201"), ("10", "201")]
    rlm.clock.advance(1800)
    assert rlm.send(entry(NOW + 3 * HOUR, "23")) == {"stored": 1}
    rlm.watch(15)
    assert rlm.hours() == [("10", "220"), ("1", "201"), ("1", "201"), ("1", "201")]


def three_weeks_of(desk, pattern):
    """Until NOW, with a daily pattern of hourly quantities. Returns the last value."""
    values = list(accumulate(pattern * 21, initial=0))
    desk.send(*hourly(NOW - 21 * DAY, *values))
    return values[-1]


def test_comparable_days_give_the_shape(rlm):
    last = three_weeks_of(rlm, [1, 2, 3, 4] * 6)
    rlm.watch(3 * HOUR + 1800)
    assert [(Decimal(value) - last, method) for value, _, _, method in formed(rlm)] == [
        (1, "Z95"),
        (3, "Z95"),
        (6, "Z95"),
    ]
    rlm.clock.advance(1800)
    rlm.send(entry(NOW + 4 * HOUR, str(last + 20)))
    rlm.watch(15)
    assert [(Decimal(value) - last, method) for value, _, _, method in formed(rlm)] == [
        (2, "ZQ8"),
        (6, "ZQ8"),
        (12, "ZQ8"),
    ]


@given(
    st.integers(2, 60), st.decimals(0, 5000, places=3), st.lists(st.integers(0, 9), min_size=24, max_size=24)
)
def test_estimates_never_run_backwards_or_beyond_the_advance(hours, advance, pattern):
    history = dict(
        zip(range(T0 - 3 * DAY, T0 + 1, HOUR), map(Decimal, accumulate(pattern * 3, initial=0)), strict=True)
    )
    start, end = Point(T0, history[T0]), Point(T0 + hours * HOUR, history[T0] + advance)
    slots = range(T0 + HOUR, end.time, HOUR)
    _, values = estimates.between(start, end, slots, Profile(history, T0))
    series = [start.value, *(values[slot] for slot in slots), end.value]
    assert series == sorted(series)


def test_provisional_values_become_substitutes_when_the_deadline_nears(rlm):
    rlm.send(entry(NOW - 2 * HOUR, "10"), entry(NOW, "12"))
    rlm.watch(15)
    assert rlm.gaps()[0]["deadline"] == "2027-01-18T23:00:00Z"  # 1 and 6 January are no Werktage
    rlm.watch(at("2027-01-13T22:00Z") - rlm.clock.now())
    assert formed(rlm)[0] == ("11.000", "vorlaeufig", "Z75", "Z92")
    rlm.watch(2 * HOUR)
    assert formed(rlm)[0] == ("11.000", "ersatz", "Z75", "Z92")
    december = [row["status"] for row in rlm.values("--from", "22.12.2026", "--until", "01.01.2027")]
    assert december == ["ersatz"] * 241


def test_a_known_fault_gives_substitutes_at_once(rlm):
    rlm.send(entry(NOW - 2 * HOUR, "10"), entry(NOW, "12"))
    assert "no open gap" in rlm.cli("values", "substitute", METER, "--reason", "Z81").err
    rlm.watch(15)
    assert rlm.cli("values", "substitute", METER, "--reason", "z81").code == 0
    rlm.watch()
    assert (formed(rlm), rlm.gaps()) == ([("11.000", "ersatz", "Z81", "Z92")], [])


def test_a_value_that_its_meter_marks_as_broken_is_substituted(rlm):
    rlm.send(entry(NOW - 2 * HOUR, "10"), entry(NOW - HOUR, "77", "fehlerhaft", "Z81"), entry(NOW, "12"))
    rlm.watch(60)
    assert formed(rlm) == [("11.000", "ersatz", "Z81", "Z92")]


def test_a_new_meter_floods_nobody(rlm):
    rlm.send(entry(NOW, "5"))  # valid since January
    rlm.watch(60)
    assert (formed(rlm), rlm.gaps(), rlm.forward()) == ([], [], [])


def test_a_meter_that_never_reported_is_missed_but_not_made_up(rlm):
    rlm.watch(2 * DAY)
    assert (rlm.values(), rlm.alarms(), [gap["state"] for gap in rlm.gaps()]) == (
        [],
        ["meter-silent"],
        ["silent"],
    )


def test_a_long_outage_floods_nobody(rlm):
    rlm.send(*hourly(NOW - HOUR, 10, 12))
    for _ in range(7 * 4):
        rlm.watch(6 * HOUR)
    assert len(formed(rlm)) <= 72
    assert (rlm.gaps()[0]["missing"], rlm.alarms()) == (7 * 24 - 1, ["meter-silent"])


def test_filling_can_be_left_to_another_system(rlm):
    rlm.configure("gaps", fill=False)
    rlm.send(entry(NOW - 3 * HOUR, "10"), entry(NOW, "11"))
    rlm.watch(15)
    assert (formed(rlm), rlm.gaps()[0]["missing"]) == ([], 2)


def test_a_missed_turnus_reading_is_noticed_and_substituted_in_time(desk):
    desk.clock.time = T0 - DAY
    desk.load("meters", meter(metering="SLP"))
    desk.send(entry(T0 - DAY, "100"))
    desk.watch(2 * DAY + HOUR)
    assert [(gap["from"], gap["deadline"]) for gap in desk.gaps()] == [
        ("2026-12-01T05:00:00Z", "2026-12-15T23:00:00Z")
    ]
    desk.clock.advance(2 * DAY)
    desk.send(entry(T0 + 3 * DAY, "104"))
    desk.watch(60)
    assert formed(desk) == []
    desk.watch(8 * DAY)
    desk.forward()
    assert [(each.amount, each.qualifier, each.method) for each in desk.holdings(NB).readings.values()] == [
        ("101", "201", "ZQ8")
    ]
    desk.send(entry(T0, "100.5"))
    desk.forward()
    assert [(each.amount, each.qualifier) for each in desk.holdings(NB).readings.values()] == [
        ("100.5", "220")
    ]


def test_estimates_are_fitted_after_a_long_outage_too(rlm):
    rlm.clock.time = T0 + 60
    rlm.send(*hourly(T0 - HOUR, 10, 12))
    rlm.watch(2 * HOUR + 20 * 60)
    assert [each[0] for each in formed(rlm)] == ["14.000", "16.000"]
    rlm.watch(98 * HOUR)
    rlm.send(entry(T0 + 100 * HOUR, "13"))
    rlm.watch(120)
    assert formed(rlm) == [("12.010", "ersatz", "Z75", "ZQ8"), ("12.020", "ersatz", "Z75", "ZQ8")]
