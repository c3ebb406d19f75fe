"""Instants, held as whole Unix seconds, and the ways in which machines and people write them."""

import math
import re
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import lru_cache
from typing import NamedTuple

from protocols import zones
from protocols.errors import FormatError, quoted
from protocols.phrases import phrase

GERMANY = zones.GERMANY
MINUTE = 60
HOUR = 3600
DAY = 24 * HOUR
MIDNIGHT = time(0)
FIRST = -62_135_337_600  # 0001-01-04: from here on an instant can be written in any zone

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d([.,]\d+)?)?(?P<offset>Z|[+-]\d\d(:?\d\d)?)?", re.ASCII)
_TYPED = re.compile(
    r"(?:(?P<y>\d{4})[-/.](?P<m>\d\d?)[-/.](?P<d>\d\d?)|(?P<D>\d\d?)\. ?(?P<M>\d\d?)\. ?(?P<Y>\d{4}|\d\d))"
    r"(?:(?:T|,? (?:- |um )?)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?"
    r"(?: ?(?P<half>[AP])M)?(?: ?UHR)? ?\(?(?P<zone>[^()]*)\)?)?",
    re.ASCII | re.IGNORECASE,
)
_MONTHS = (
    "jan januar january jän jänner",
    "feb februar february",
    "mär mrz märz mar march",
    "apr april",
    "mai may",
    "jun juni june",
    "jul juli july",
    "aug august",
    "sep sept september",
    "okt oktober oct october",
    "nov november",
    "dez dezember dec december",
)
_MONTH_NUMBERS = {name: number for number, names in enumerate(_MONTHS, 1) for name in names.split()}
# As `datetime` says it.
_OUT_OF_RANGE = (
    phrase("year 0 is out of range"),
    phrase("month must be in 1..12"),
    phrase("day is out of range for month"),
    phrase("hour must be in 0..23"),
    phrase("minute must be in 0..59"),
    phrase("second must be in 0..59"),
)
_WEEKDAY = re.compile(r"(?i)(?:mo|di|mi|do|fr|sa|so|tu|we|th|su)[a-z]*\.?,? ")
_DAY_AND_MONTH = re.compile(r"(?P<day>\d\d?)\.?[ -]?(?P<month>[^\W\d]+)\.?[ -](?=\d\d)")
_MONTH_AND_DAY = re.compile(r"(?P<month>[^\W\d]+)\.? (?P<day>\d\d?),? (?=\d{4})")
_COMPACT = re.compile(r"(20\d\d)([01]\d)([0-3]\d)(?:[T ]?(\d\d)(\d\d)(\d\d)?(Z?))?", re.ASCII)


def _why(error: Exception) -> str:
    """Why a time does not exist, as a phrase if it is in words that we know."""
    return next((each for each in _OUT_OF_RANGE if each == str(error)), str(error))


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
        raise FormatError(phrase("{text} is too long for a time", text=quoted(text)))
    return _parse_iso(text)


@lru_cache(maxsize=1024)
def _parse_iso(text: str) -> int:
    match = _ISO.fullmatch(text.strip().upper())
    if not match:
        raise FormatError(phrase("{text} is not a time such as 2026-12-01T05:00:00Z", text=quoted(text)))
    if not match["offset"]:
        raise FormatError(
            phrase("time {text} has no offset; add Z for UTC, or one such as +01:00", text=quoted(text))
        )
    try:
        moment = datetime.fromisoformat(match[0])
        if moment.year == 1 or (moment.year, moment.month) == (9999, 12):  # another zone could overflow
            raise ValueError(phrase("the year is out of range"))
    except ValueError as error:
        raise FormatError(
            phrase("time {text} does not exist: {theirs}", text=quoted(text), theirs=_why(error))
        ) from None
    return (moment - _EPOCH) // timedelta(seconds=1)


class DoubledHourError(FormatError):
    """A time that comes twice, as the clocks go back."""

    def __init__(self, first: datetime) -> None:
        second = first.replace(fold=1)
        super().__init__(
            phrase(
                "{time:%d.%m.%Y %H:%M} is ambiguous in {zone}: the clocks go back; "
                "write {first} for the first or {second} for the second",
                time=first,
                zone=_name(first.tzinfo),
                first=first.isoformat(timespec="minutes"),
                second=second.isoformat(timespec="minutes"),
            )
        )
        self.instants = int(first.timestamp()), int(second.timestamp())


def _name(zone: tzinfo | None) -> str:
    return phrase("German time") if zone is GERMANY else str(zone)


def from_german(day: date, clock: time, zone: tzinfo = GERMANY) -> int:
    """The instant of a German legal time, or of one in another zone. One that is skipped or repeated is refused."""
    first = datetime.combine(day, clock.replace(fold=0), zone)
    early, late = first.timestamp(), first.replace(fold=1).timestamp()
    if early > late:
        raise FormatError(
            phrase(
                "{time:%d.%m.%Y %H:%M} does not exist in {zone}: the clocks go forward",
                time=first,
                zone=_name(zone),
            )
        )
    if early < late:
        raise DoubledHourError(first)
    return int(early)


class Typed(NamedTuple):
    """A date or time as it was written. 24:00 is the next day's midnight, with `is_end_of_day`."""

    day: date
    clock: time | None = None
    zone: tzinfo | None = None
    is_end_of_day: bool = False
    has_short_year: bool = False

    @property
    def may_be_a_date(self) -> bool:
        """Spreadsheets cannot tell a date from its midnight."""
        return self.clock == MIDNIGHT and not self.zone and not self.is_end_of_day

    def instant(self, day_start: time) -> int:
        """A bare date means `day_start`, in German time."""
        if self.day.year == 9999:
            raise FormatError(phrase("{day:%d.%m.%Y} is too far away", day=self.day))
        if self.clock is None:
            return from_german(self.day, day_start)
        return from_german(self.day, self.clock, self.zone or GERMANY)


def _in_digits(text: str) -> str:
    """Rewrite a date that has words in it, or no separators."""
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second, zone = compact.groups()
        return f"{year}-{month}-{day}" + (f"T{hour}:{minute}:{second or '00'}{zone}" if hour else "")
    if weekday := _WEEKDAY.match(text):
        text = text[weekday.end() :]
    named = _DAY_AND_MONTH.match(text) or _MONTH_AND_DAY.match(text)
    if named and (number := _MONTH_NUMBERS.get(named["month"].lower())):
        return f"{named['day']}.{number}.{text[named.end() :]}"
    return text


def _not_a_date(text: str) -> FormatError:
    if re.match(r"\d\d?[/-]\d\d?[/-]\d\d", text):
        return FormatError(
            phrase("in {text} day and month are ambiguous; write 01.10.2026 or 2026-10-01", text=quoted(text))
        )
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        return FormatError(
            phrase("{text} looks like Excel's day number; format the column as a date", text=quoted(text))
        )
    return FormatError(phrase("{text} is not a date such as 01.10.2026 or 2026-10-01", text=quoted(text)))


def split(text: str) -> Typed:
    """Read a date or time as people type it. A fraction of a second is dropped."""
    spaced = " ".join(text.split())
    match = _TYPED.fullmatch(spaced) or _TYPED.fullmatch(_in_digits(spaced))
    if not match:
        raise _not_a_date(text)
    written = match["y"] or match["Y"]
    year = int(written) + (2000 if len(written) == 2 else 0)
    if _is_span(match):
        raise FormatError(
            phrase("{text} looks like a span; give the one time at which the value held", text=quoted(text))
        )
    zone = zones.parse(match["zone"]) if match["zone"] else None
    try:
        day = date(year, int(match["m"] or match["M"]), int(match["d"] or match["D"]))
        typed = Typed(day, zone=zone, has_short_year=len(written) == 2)
        if match["hour"]:
            typed = _at(typed, _hour(match), int(match["minute"]), int(match["second"] or 0))
    except (ValueError, OverflowError) as error:
        raise FormatError(
            phrase("{text} does not exist: {theirs}", text=quoted(text), theirs=_why(error))
        ) from None
    if year < 1970:
        raise FormatError(phrase("{text} is before 1970", text=quoted(text)))
    return typed


def _is_span(match: re.Match[str]) -> bool:
    """Whether it is 06:00-07:00. Only a machine writes a zone west of Greenwich, and that with seconds or a T."""
    rest = match["zone"] or ""
    is_by_machine = bool(match["second"]) or match[0][10:11] in ("T", "t")
    return rest.startswith(("- ", "–", "bis")) or (rest.startswith("-") and not is_by_machine)


def _hour(match: re.Match[str]) -> int:
    hour = int(match["hour"])
    if not match["half"]:
        return hour
    if not 1 <= hour <= 12:
        raise ValueError(phrase("with AM or PM, the hour must be in 1..12"))
    return hour % 12 + (12 if match["half"].upper() == "P" else 0)


def _at(typed: Typed, hour: int, minute: int, second: int) -> Typed:
    if (hour, minute, second) == (24, 0, 0):
        day = typed.day if typed.day.year == 9999 else typed.day + timedelta(days=1)
        return typed._replace(day=day, clock=MIDNIGHT, is_end_of_day=True)
    return typed._replace(clock=time(hour, minute, second))


def parse_date(text: str) -> date:
    """Read a calendar day as people type it."""
    return split(text).day


def parse_typed(text: str, day_start: time) -> int:
    """Read a date or time as people type it, in German time unless it names a zone. A bare date means `day_start`."""
    return split(text).instant(day_start)


def parse_relative(text: str, now: float, after: int | None = None) -> int:
    """Read `now`, `+5m`, `+1h30m`, `14:30`, or a date with a time.

    A time of day is today's or, given `after`, the first one after that instant.
    """
    text = text.strip()
    if text.lower() == "now":
        return int(now)
    if text.startswith("+"):
        if not re.fullmatch(r"\+( ?[0-9]{1,5} ?(s|min|m|h|d)){1,4}", text.lower()):
            raise FormatError(phrase("{text} is not a span such as +90s, +5m or +1h30m", text=quoted(text)))
        units = {"s": 1, "m": MINUTE, "h": HOUR, "d": 24 * HOUR}
        return math.ceil(now) + sum(
            int(n) * units[unit] for n, unit in re.findall(r"(\d+) ?([smhd])", text.lower())
        )
    if re.fullmatch(r"\d\d?:\d\d(:\d\d)?( ?Uhr)?", text, re.ASCII | re.IGNORECASE):
        reference = german(now if after is None else after)
        typed = split(f"{reference:%Y-%m-%d} {text}")
        assert typed.clock is not None
        if after is not None and typed.clock <= reference.time() and not typed.is_end_of_day:
            typed = typed._replace(day=typed.day + timedelta(days=1))
        return typed.instant(MIDNIGHT)
    if not re.match(r"\d+[-./]", text):
        raise FormatError(
            phrase("{text} is not a time such as 14:30, +5m or 2026-12-01T14:30", text=quoted(text))
        )
    return parse_typed(text, time(0))


@lru_cache(maxsize=256)
def shown(instant: float) -> str:
    """An instant in a sentence, in German time."""
    return f"{german(instant):%d.%m.%Y %H:%M:%S}"
