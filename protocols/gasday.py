"""The gas day: from 06:00 to 06:00 German legal time, and so 23, 24 or 25 hours long."""

from datetime import date, datetime, time, timedelta
from enum import Enum
from functools import lru_cache

from protocols.times import GERMANY, HOUR, german

START = time(6)


@lru_cache(maxsize=1024)
def start_of(day: date) -> int:
    return int(datetime.combine(day, START, GERMANY).timestamp())


@lru_cache(maxsize=1024)
def containing(instant: int) -> date:
    """The gas day in which an instant lies, named by the date on which it starts."""
    local = german(instant)
    if local.time() < START:
        return local.date() - timedelta(days=1)
    return local.date()


@lru_cache(maxsize=1024)
def is_start(instant: int) -> bool:
    return start_of(containing(instant)) == instant


class Period(Enum):
    HOUR = "hour"
    DAY = "gas day"
    MONTH = "gas month"

    def around(self, instant: int) -> tuple[int, int]:
        """The start and the end of the period in which an instant lies."""
        if self is Period.HOUR:
            return instant // HOUR * HOUR, instant // HOUR * HOUR + HOUR
        day = containing(instant)
        if self is Period.DAY:
            return start_of(day), start_of(day + timedelta(days=1))
        in_next_month = day.replace(day=28) + timedelta(days=4)
        return start_of(day.replace(day=1)), start_of(in_next_month.replace(day=1))
