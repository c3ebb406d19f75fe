"""Values for readings that are missing, formed by the market's methods. No I/O.

Each is the register's value, rounded on the running total, so the hours always sum to the register's advance.
"""

from collections.abc import Mapping, Sequence
from decimal import ROUND_HALF_UP, Decimal
from typing import NamedTuple

from protocols import times
from protocols.times import DAY, HOUR

INTERPOLATED, APPORTIONED, COMPARABLE_DAYS, HELD = "Z92", "ZQ8", "Z95", "Z93"
LONGEST_INTERPOLATION = 3 * HOUR  # between the readings on both sides: two missing ones
WEEK = 7 * DAY
COMPARABLE = 3

_LITRE = Decimal("0.001")


class Point(NamedTuple):
    time: int
    value: Decimal


class Profile:
    """What a meter passed in comparable hours: on the three same weekdays before the gap, else on the three days."""

    def __init__(self, measured: Mapping[int, Decimal], gap_start: int) -> None:
        self._measured = measured
        self._gap_start = gap_start

    def _advance(self, end: int) -> Decimal | None:
        first, last = self._measured.get(end - HOUR), self._measured.get(end)
        return None if first is None or last is None or last < first else last - first

    def hour(self, end: int) -> Decimal | None:
        for period in (WEEK, DAY):
            skip = -((self._gap_start - end) // period)
            earlier = (_same_clock_time(end, end - (skip + n) * period) for n in range(COMPARABLE))
            if known := [advance for time in earlier if (advance := self._advance(time)) is not None]:
                return sum(known, Decimal(0)) / len(known)
        return None

    def last_hour(self) -> Decimal:
        return self._advance(self._gap_start // HOUR * HOUR) or Decimal(0)


def _same_clock_time(instant: int, earlier: int) -> int:
    """People keep German time across a clock change."""
    now, then = times.german(instant).utcoffset(), times.german(earlier).utcoffset()
    assert now is not None and then is not None
    return earlier + int((now - then).total_seconds())


def _running(start: int, end: int, weights: Mapping[int, Decimal]) -> dict[int, Decimal]:
    """The total of hourly weights up to each full hour and the end. A part of an hour counts in proportion."""
    totals, total, previous = {}, Decimal(0), start
    for hour, weight in weights.items():
        until = min(hour, end)
        total += weight * (until - previous) / HOUR
        totals[until], previous = total, until
    return totals


def _hours(start: int, end: int) -> range:
    return range(start // HOUR * HOUR + HOUR, end + HOUR, HOUR)


def _rounded(value: Decimal) -> Decimal:
    return value.quantize(_LITRE, ROUND_HALF_UP)


def between(
    start: Point, end: Point, slots: Sequence[int], profile: Profile | None
) -> tuple[str, dict[int, Decimal]]:
    """The advance is known: interpolate a short gap, and apportion a longer one by the profile or evenly."""
    advance, span = end.value - start.value, end.time - start.time
    shares = {slot: Decimal(slot - start.time) / span for slot in slots}
    is_short = span <= LONGEST_INTERPOLATION
    if profile and not is_short:
        weights = {
            hour: weight
            for hour in _hours(start.time, end.time)
            if (weight := profile.hour(hour)) is not None
        }
        totals = _running(start.time, end.time, weights)
        if (
            len(weights) == len(_hours(start.time, end.time))
            and totals[end.time]
            and set(slots) <= set(totals)
        ):
            shares = {slot: totals[slot] / totals[end.time] for slot in slots}
    return INTERPOLATED if is_short else APPORTIONED, {
        s: _rounded(start.value + advance * shares[s]) for s in slots
    }


def after(start: Point, slots: Sequence[int], profile: Profile) -> dict[int, tuple[str, Decimal]]:
    """Nothing is known yet: take each hour from comparable days, or else hold the last hour that was measured."""
    known = {hour: profile.hour(hour) for hour in _hours(start.time, slots[-1])}
    held = profile.last_hour()
    totals = _running(
        start.time, slots[-1], {hour: held if each is None else each for hour, each in known.items()}
    )
    return {
        slot: (HELD if known.get(slot) is None else COMPARABLE_DAYS, _rounded(start.value + totals[slot]))
        for slot in slots
        if slot in totals
    }


def of_mean(start: Point, end: Point | None, slots: Sequence[int]) -> dict[int, tuple[str, Decimal]]:
    """A pressure or temperature is interpolated, or held while nothing has come after it."""
    if end is None:
        return dict.fromkeys(slots, (HELD, start.value))
    return {slot: (INTERPOLATED, value) for slot, value in between(start, end, slots, None)[1].items()}
