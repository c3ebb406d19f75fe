"""By when a value must be with the NB (WiM Gas 2.0, 4.4.3)."""

from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

from gateway.registry.meters import Series
from protocols import gasday, times, werktage

WERKTAGE = 10
AT_RISK_WERKTAGE = 3


class Deadline(NamedTuple):
    at_risk_from: int
    end: int


@lru_cache(maxsize=1024)
def after(day: date) -> Deadline:
    """The end of the 10th Werktag after a day. It is at risk during its last three."""
    last = werktage.shifted(day, WERKTAGE)
    risky = werktage.shifted(last, 1 - AT_RISK_WERKTAGE)
    return Deadline(
        times.from_german(risky, times.MIDNIGHT), times.from_german(last + timedelta(days=1), times.MIDNIGHT)
    )


def of_reading(time: int) -> Deadline:
    """For a Turnus reading, or one that an event has triggered."""
    return after(gasday.containing(time))


@lru_cache(maxsize=2048)  # the gap filler asks for the same two months of every silent meter
def of_hour(end: int) -> Deadline:
    """An hour is owed at once. This is when its month must be final."""
    day = gasday.containing(end - 1)
    return after((day.replace(day=28) + timedelta(days=4)).replace(day=1) - timedelta(days=1))


def of(series: Series, time: int) -> Deadline:
    return of_hour(time) if series.is_hourly(time) else of_reading(time)
