"""Values for readings that are missing, formed by the market's methods. No I/O.

Each is the register's value, rounded on the running total, so the hours always sum to the register's advance.
"""

from collections.abc import Mapping, Sequence
from decimal import ROUND_HALF_UP, Decimal
from typing import NamedTuple

from protocols import times
from protocols.edifact.codes import Method
from protocols.times import DAY, HOUR

LONGEST_INTERPOLATION = 3 * HOUR  # between the readings on both sides: two missing ones
WEEK = 7 * DAY
COMPARABLE = 3  # days that an hour is compared with

_LITRE = Decimal("0.001")


class Point(NamedTuple):
    time: int
    value: Decimal


class Estimate(NamedTuple):
    method: Method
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
        """The mean advance in the hours that are comparable to the one with this end, if any was measured."""
        for period in (WEEK, DAY):
            nearest = end + (self._gap_start - end) // period * period  # the last that is not in the gap
            ends = [_same_clock_time(end, nearest - back * period) for back in range(COMPARABLE)]
            known = [advance for advance in map(self._advance, ends) if advance is not None]
            if known:
                return sum(known, Decimal(0)) / len(known)
        return None

    def last_hour(self) -> Decimal:
        """The advance in the last full hour before the gap, or 0 if that was not measured."""
        return self._advance(self._gap_start // HOUR * HOUR) or Decimal(0)


def _same_clock_time(instant: int, earlier: int) -> int:
    """Shift an earlier time by any clock change between the two, since people's habits follow German time."""
    now, then = times.german(instant).utcoffset(), times.german(earlier).utcoffset()
    assert now is not None and then is not None
    return earlier + int((now - then).total_seconds())


def _running_totals(start: int, end: int, weights: Mapping[int, Decimal]) -> dict[int, Decimal]:
    """The total of hourly weights up to each full hour and the end. A part of an hour counts in proportion."""
    totals, total, previous = {}, Decimal(0), start
    for hour, weight in weights.items():
        until = min(hour, end)
        total += weight * (until - previous) / HOUR
        totals[until], previous = total, until
    return totals


def _hours(start: int, end: int) -> range:
    """The end of each hour that lies wholly or partly between two times."""
    return range(start // HOUR * HOUR + HOUR, end + HOUR, HOUR)


def _rounded(value: Decimal) -> Decimal:
    return value.quantize(_LITRE, ROUND_HALF_UP)


def between(
    start: Point, end: Point, slots: Sequence[int], profile: Profile | None
) -> tuple[Method, dict[int, Decimal]]:
    """Spread a known advance over the slots between two readings. Returns the method and the values.

    A short gap is interpolated. A longer one is apportioned by the profile, or else evenly.
    """
    advance, span = end.value - start.value, end.time - start.time
    is_short = span <= LONGEST_INTERPOLATION
    shares = None
    if profile and not is_short:
        shares = _shares_by_profile(start.time, end.time, slots, profile)
    if shares is None:
        shares = {slot: Decimal(slot - start.time) / span for slot in slots}
    method = Method.INTERPOLATED if is_short else Method.APPORTIONED
    return method, {slot: _rounded(start.value + advance * shares[slot]) for slot in slots}


def _shares_by_profile(
    start: int, end: int, slots: Sequence[int], profile: Profile
) -> dict[int, Decimal] | None:
    """The share of the whole advance that each slot has reached, or None if the profile cannot tell."""
    weights = {}
    for hour in _hours(start, end):
        weight = profile.hour(hour)
        if weight is None:
            return None
        weights[hour] = weight
    totals = _running_totals(start, end, weights)
    if not totals[end] or any(slot not in totals for slot in slots):
        return None
    return {slot: totals[slot] / totals[end] for slot in slots}


def after(start: Point, slots: Sequence[int], profile: Profile) -> dict[int, Estimate]:
    """Continue from the last reading: take each hour from comparable days, or else hold the last measured hour."""
    known = {hour: profile.hour(hour) for hour in _hours(start.time, slots[-1])}
    held = profile.last_hour()
    weights = {hour: held if advance is None else advance for hour, advance in known.items()}
    totals = _running_totals(start.time, slots[-1], weights)
    formed = {}
    for slot in slots:
        if slot in totals:
            method = Method.HELD if known.get(slot) is None else Method.HISTORICAL
            formed[slot] = Estimate(method, _rounded(start.value + totals[slot]))
    return formed


def of_mean(start: Point, end: Point | None, slots: Sequence[int]) -> dict[int, Estimate]:
    """Interpolate a pressure or temperature, or hold it while nothing has come after it."""
    if end is None:
        return dict.fromkeys(slots, Estimate(Method.HELD, start.value))
    _, values = between(start, end, slots, None)
    return {slot: Estimate(Method.INTERPOLATED, value) for slot, value in values.items()}
