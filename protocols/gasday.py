"""The gas day: from 06:00 to 06:00 German legal time, and so 23, 24 or 25 hours long."""

from datetime import date, datetime, time, timedelta
from functools import lru_cache

from protocols.times import GERMANY, german

START = time(6)


@lru_cache(maxsize=1024)
def start_of(day: date) -> int:
    return int(datetime.combine(day, START, GERMANY).timestamp())


@lru_cache(maxsize=1024)
def containing(instant: int) -> date:
    """The gas day in which an instant lies, named by the date on which it starts."""
    local = german(instant)
    return local.date() - timedelta(days=local.time() < START)


def is_start(instant: int) -> bool:
    return start_of(containing(instant)) == instant
