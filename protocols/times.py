"""Instants, held as whole Unix seconds, and the ways in which machines and people write them."""

import math
import re
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from protocols.errors import FormatError, quoted

GERMANY = ZoneInfo("Europe/Berlin")
MINUTE = 60
HOUR = 3600
DAY = 24 * HOUR
MIDNIGHT = time(0)
FIRST = -62_135_337_600  # 0001-01-04: from here on an instant can be written in any zone

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d([.,]\d+)?)?(?P<offset>Z|[+-]\d\d(:?\d\d)?)?", re.ASCII)
_TYPED = re.compile(
    r"(?:(?P<y>\d{4})[-/](?P<m>\d\d?)[-/](?P<d>\d\d?)|(?P<D>\d\d?)\. ?(?P<M>\d\d?)\. ?(?P<Y>\d{4}|\d\d))"
    r"(?:(?:T|,? +)(?P<clock>\d\d?:\d\d(?::\d\d)?)(?:[.,]0+)?(?: ?UHR)? ?(?P<offset>Z|[+-]\d\d(?::?\d\d)?)?)?",
    re.ASCII,
)


def utc(instant: float) -> datetime:
    return _EPOCH + timedelta(seconds=instant)


def german(instant: float) -> datetime:
    return utc(instant).astimezone(GERMANY)


@lru_cache(maxsize=1024)
def iso(instant: int) -> str:
    """Write an instant as 2026-12-01T05:00:00Z."""
    return utc(instant).isoformat().replace("+00:00", "Z")


def iso_milliseconds(instant: float) -> str:
    return utc(instant).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def parse_iso(text: str) -> int:
    """Read an ISO 8601 time with an offset. A fraction of a second is dropped."""
    if len(text) > 40:
        raise FormatError(f"{quoted(text)} is too long for a time")
    return _parse_iso(text)


@lru_cache(maxsize=1024)
def _parse_iso(text: str) -> int:
    match = _ISO.fullmatch(text.strip().upper())
    if not match:
        raise FormatError(f"{quoted(text)} is not a time such as 2026-12-01T05:00:00Z")
    if not match["offset"]:
        raise FormatError(f"time {quoted(text)} has no offset; add Z for UTC, or one such as +01:00")
    try:
        moment = datetime.fromisoformat(match[0])
        if moment.year == 1 or (moment.year, moment.month) == (9999, 12):  # another zone could overflow
            raise ValueError("the year is out of range")
    except ValueError as error:
        raise FormatError(f"time {quoted(text)} does not exist: {error}") from None
    return (moment - _EPOCH) // timedelta(seconds=1)


def from_german(day: date, clock: time) -> int:
    """The instant of a German legal time. One that a clock change skips or repeats is refused."""
    first = datetime.combine(day, clock, GERMANY)
    early, late = first.timestamp(), first.replace(fold=1).timestamp()
    if early > late:
        raise FormatError(f"{first:%d.%m.%Y %H:%M} does not exist in German time: the clocks go forward")
    if early < late:
        raise FormatError(
            f"{first:%d.%m.%Y %H:%M} is ambiguous in German time: the clocks go back; "
            f"write {first:%Y-%m-%dT%H:%M}+02:00 for the first or {first:%Y-%m-%dT%H:%M}+01:00 for the second"
        )
    return int(early)


class _Typed(NamedTuple):
    day: date
    clock: time | None
    offset: str | None


def _split(text: str) -> _Typed:
    match = _TYPED.fullmatch(" ".join(text.upper().split()))
    if not match:
        if re.match(r"\d\d?[/-]\d\d?[/-]\d\d", text):
            raise FormatError(
                f"in {quoted(text)} day and month are ambiguous; write 01.10.2026 or 2026-10-01"
            )
        if re.fullmatch(r"\d{5}([.,]\d+)?", text):
            raise FormatError(f"{quoted(text)} looks like Excel's day number; format the column as a date")
        raise FormatError(f"{quoted(text)} is not a date such as 01.10.2026 or 2026-10-01")
    written = match["y"] or match["Y"]
    year = int(written) + (2000 if len(written) == 2 else 0)
    try:
        day = date(year, int(match["m"] or match["M"]), int(match["d"] or match["D"]))
        clock = None
        if match["clock"]:
            hour, _, rest = match["clock"].partition(":")
            clock = time.fromisoformat(f"{hour.zfill(2)}:{rest}")
    except ValueError as error:
        raise FormatError(f"{quoted(text)} does not exist: {error}") from None
    if year < 1970:
        raise FormatError(f"{quoted(text)} is before 1970")
    return _Typed(day, clock, match["offset"])


def parse_date(text: str) -> date:
    """Read a calendar day as people type it."""
    return _split(text).day


def parse_typed(text: str, day_start: time, *, midnight_is_date: bool = False) -> int:
    """Read a date or time as people type it, in German time unless it has an offset.

    A bare date means `day_start`. Spreadsheets cannot tell a date from its midnight: pass `midnight_is_date`.
    """
    day, clock, offset = _split(text)
    if day.year == 9999:
        raise FormatError(f"{quoted(text)} is too far away")
    if offset:
        return parse_iso(f"{day}T{clock}{offset}")
    if clock is None or (midnight_is_date and clock == time(0)):
        clock = day_start
    return from_german(day, clock)


def parse_relative(text: str, now: float, after: int | None = None) -> int:
    """Read `now`, `+5m`, `+1h30m`, `14:30`, or a date with a time.

    A time of day is today's or, given `after`, the first one after that instant.
    """
    text = text.strip()
    if text.lower() == "now":
        return int(now)
    if text.startswith("+"):
        if not re.fullmatch(r"\+( ?[0-9]{1,5} ?(s|min|m|h|d)){1,4}", text.lower()):
            raise FormatError(f"{quoted(text)} is not a span such as +90s, +5m or +1h30m")
        units = {"s": 1, "m": MINUTE, "h": HOUR, "d": 24 * HOUR}
        return math.ceil(now) + sum(
            int(n) * units[unit] for n, unit in re.findall(r"(\d+) ?([smhd])", text.lower())
        )
    if re.fullmatch(r"\d\d?:\d\d(:\d\d)?( ?Uhr)?", text, re.ASCII | re.IGNORECASE):
        reference = german(now if after is None else after)
        day, clock, _ = _split(f"{reference:%Y-%m-%d} {text}")
        assert clock is not None
        if after is not None and clock <= reference.time():
            day += timedelta(days=1)
        return from_german(day, clock)
    if not re.match(r"\d+[-./]", text):
        raise FormatError(f"{quoted(text)} is not a time such as 14:30, +5m or 2026-12-01T14:30")
    return parse_typed(text, time(0))


@lru_cache(maxsize=256)
def shown(instant: float) -> str:
    """An instant in a sentence, in German time."""
    return f"{german(instant):%d.%m.%Y %H:%M:%S}"
