"""Readings that come late, twice, out of order or never, and files that a partner refuses."""

from dataclasses import replace
from datetime import timedelta
from random import Random

from ..gas_time import DAY, HOUR
from ..model import HOME_NB, History, Reading, Refusal
from . import HOURLY, NoRoom, Story
from .false_readings import inner_readings


def _delay(history: History, random: Random) -> timedelta:
    return random.randint(1, 9) * (HOUR if history.location.is_hourly else 5 * DAY)


def _a_few(history: History, random: Random) -> list[Reading]:
    return random.sample(history.readings, min(len(history.readings), random.randint(1, 4)))


def _outage(history: History, random: Random) -> list[Reading]:
    return inner_readings(history, random, random.randint(1, 6) if history.location.is_hourly else 1)


def late(history: History, random: Random) -> None:
    """The gateway is cut off, and then sends what it has kept."""
    readings = _outage(history, random)
    arrives = readings[-1].arrives + _delay(history, random)
    for reading in readings:
        reading.arrives = arrives


def out_of_order(history: History, random: Random) -> None:
    for reading in _a_few(history, random):
        reading.arrives += _delay(history, random)


def twice(history: History, random: Random) -> None:
    for reading in _a_few(history, random):
        history.readings.append(replace(reading, arrives=reading.arrives + _delay(history, random)))


def never(history: History, random: Random) -> None:
    _lose(history, _outage(history, random))


def billed_by_us(history: History, random: Random) -> None:
    """Only an LF that gets our NB's hours sees which of them are provisional."""
    history.location.periods = [replace(period, nb=HOME_NB) for period in history.location.periods]


def lands_in_a_gap(history: History, random: Random) -> None:
    """Of seven missing readings one comes after all, while the gap is open or after it has closed."""
    readings = inner_readings(history, random, 7)
    found = readings.pop(random.randint(2, 4))
    _lose(history, readings)
    found.arrives = readings[-1].time + random.randint(0, 5) * HOUR


def _lose(history: History, readings: list[Reading]) -> None:
    """Lose them with their repeats and corrections."""
    lost = {(reading.meter, reading.time) for reading in readings}
    if any(time in (meter.installed, meter.removed) for meter, time in lost):
        raise NoRoom
    history.readings = [each for each in history.readings if (each.meter, each.time) not in lost]


def file_refused(history: History, random: Random) -> None:
    history.refusals.append(Refusal(random.choice(history.site.grid[:-2]), whole_file=True))


def message_refused(history: History, random: Random) -> None:
    history.refusals.append(Refusal(random.choice(history.site.grid[:-2]), whole_file=False))


# With the share of histories that have each. A refused file hits the whole site, so it is rare.
STORIES = {
    Story("never", never): 0.15,
    Story("lands-in-a-gap", lands_in_a_gap, HOURLY, billed_by_us): 0.08,
    Story("late", late): 0.15,
    Story("out-of-order", out_of_order): 0.15,
    Story("twice", twice): 0.15,
    Story("file-refused", file_refused): 0.02,
    Story("message-refused", message_refused): 0.06,
}
