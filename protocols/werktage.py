"""The market's calendar. A Werktag is no Saturday, Sunday, 24 or 31 December, or holiday in any federal state."""

from datetime import date, timedelta
from functools import lru_cache


@lru_cache(maxsize=4096)
def is_werktag(day: date) -> bool:
    from bdew_datetimes import is_bdew_working_day  # here to save start-up time: it is slow to import

    return is_bdew_working_day(day)


def shifted(day: date, count: int) -> date:
    """The count-th Werktag after a day, or before it if the count is negative. The day itself is not counted."""
    step = timedelta(days=1 if count > 0 else -1)
    for _ in range(abs(count)):
        day += step
        while not is_werktag(day):
            day += step
    return day
