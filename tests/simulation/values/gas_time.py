"""Gas days and German time. All instants are in UTC, so that adding an hour is safe at a clock change."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

GERMANY = ZoneInfo("Europe/Berlin")
MINUTE = timedelta(minutes=1)
HOUR = timedelta(hours=1)
DAY = timedelta(days=1)
FOREVER = datetime(2999, 1, 1, tzinfo=UTC)


def gas_day(year: int, month: int, day: int) -> datetime:
    """The start of a gas day: 06:00 German time."""
    return datetime(year, month, day, 6, tzinfo=GERMANY).astimezone(UTC)


def gas_day_of(time: datetime) -> datetime:
    """The start of the gas day that contains this time."""
    local = time.astimezone(GERMANY)
    start = gas_day(local.year, local.month, local.day)
    return start if start <= time else days_later(start, -1)


def days_later(start: datetime, days: int) -> datetime:
    """The start of the gas day that comes so many days after this one."""
    date = start.astimezone(GERMANY).date() + timedelta(days=days)
    return gas_day(date.year, date.month, date.day)


def months_later(start: datetime, months: int) -> datetime:
    """The start of the gas month that comes so many months after this one."""
    local = start.astimezone(GERMANY)
    year, month = divmod(local.year * 12 + local.month - 1 + months, 12)
    return gas_day(year, month + 1, 1)


def eve_of_clock_change(year: int, month: int) -> datetime:
    """The start of the gas day of 23 hours (March) or 25 hours (October)."""
    start = gas_day(year, month, 20)
    while days_later(start, 1) - start == DAY:
        start = days_later(start, 1)
    return start


def show(time: datetime) -> str:
    return "open" if time == FOREVER else f"{time:%Y-%m-%dT%H:%MZ}"
