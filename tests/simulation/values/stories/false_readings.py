"""Readings that do not show what the register showed.

The readings of an exchange or a removal are never false: the fitter takes them.
"""

from dataclasses import replace
from random import Random

from ..gas_time import DAY, HOUR, MINUTE
from ..model import M3, Channel, History, Pace, Reading
from . import HOURLY, SLOW, NoRoom, Story


def longest_series(history: History) -> list[Reading]:
    """The readings of the meter that has the most, in time order."""
    series = [[each for each in history.readings if each.meter is meter] for meter in history.location.meters]
    return sorted(max(series, key=len), key=lambda reading: reading.time)


def inner_readings(history: History, random: Random, count: int) -> list[Reading]:
    """So many readings in a row, with at least two others on either side."""
    series = longest_series(history)
    if len(series) < count + 4:
        raise NoRoom
    first = random.randint(2, len(series) - count - 2)
    return series[first : first + count]


def _first_reading(history: History) -> Reading:
    return min(history.readings, key=lambda reading: reading.time)


def _raise(readings: list[Reading], random: Random) -> None:
    """By the same amount, so that the false readings agree with each other."""
    excess = random.randint(25_000, 35_000) * M3
    for reading in readings:
        reading.litres = reading.meter.wrapped(reading.litres + excess)


def _run_length(history: History, random: Random) -> int:
    return 2 if history.site.pace is Pace.YEARLY else random.randint(2, 3)


def first_zero(history: History, random: Random) -> None:
    _first_reading(history).litres = 0


def first_high(history: History, random: Random) -> None:
    _raise([_first_reading(history)], random)


def spike(history: History, random: Random) -> None:
    _raise(inner_readings(history, random, 1), random)


def highs_in_a_row(history: History, random: Random) -> None:
    _raise(inner_readings(history, random, _run_length(history, random)), random)


def highs_alternating(history: History, random: Random) -> None:
    _raise(inner_readings(history, random, 2 * _run_length(history, random) - 1)[::2], random)


def high_at_the_end(history: History, random: Random) -> None:
    """No reading follows that could expose it."""
    last = longest_series(history)[-1]
    if last.time == last.meter.removed:
        raise NoRoom
    _raise([last], random)


def all_nines(history: History, random: Random) -> None:
    for reading in inner_readings(history, random, _run_length(history, random)):
        reading.litres = (reading.meter.range or 10**6 * M3) - 1


def near_the_top(history: History, random: Random) -> None:
    meter = history.location.meters[0]
    meter.digits, meter.start = 5, random.randrange(90_500 * M3, 92_000 * M3)


def zeros(history: History, random: Random) -> None:
    for reading in inner_readings(history, random, random.randint(1, _run_length(history, random))):
        reading.litres = 0


def in_the_fifty_thousands(history: History, random: Random) -> None:
    meter = history.location.meters[0]
    meter.digits, meter.start = 5, random.randrange(48_000 * M3, 54_000 * M3)


def dropped_digit(history: History, random: Random) -> None:
    """62000 is typed as 6200, in the latest reading or an earlier one."""
    [reading] = inner_readings(history, random, 1)
    last = longest_series(history)[-1]
    if random.random() < 0.5 and last.time != last.meter.removed:
        reading = last
    reading.litres = reading.litres // (10 * M3) * M3


def slightly_false(history: History, random: Random) -> None:
    """Nobody can tell it from a true reading."""
    reading, following = inner_readings(history, random, 2)
    reading.litres = reading.meter.wrapped(
        reading.litres + reading.meter.counted(reading.time, following.time) // 5
    )


def false_then_corrected(history: History, random: Random) -> None:
    [reading] = inner_readings(history, random, 1)
    if reading.channel is Channel.RADIO:
        raise NoRoom
    delay = random.randint(1, 6) * (HOUR if history.location.is_hourly else 4 * DAY)
    correction = replace(reading, arrives=reading.arrives + delay, is_correction=True)
    if random.random() < 0.5:
        _raise([reading], random)
    else:
        reading.litres += 7
    history.readings.append(correction)


def substitute_too_high(history: History, random: Random) -> None:
    """The gateway's own estimate lies above the next true reading."""
    reading, following = inner_readings(history, random, 2)
    if reading.channel is Channel.RADIO:
        raise NoRoom
    reading.litres = reading.meter.wrapped(following.litres + random.randint(100, 2000))
    reading.is_substitute = True


def whole_cubic_metres(history: History, random: Random) -> None:
    """The customer leaves out the decimals, shortly after the meter has sent them."""
    candidates = [each for each in longest_series(history)[1:] if each.time in history.location.turnus_dates]
    if not candidates:
        raise NoRoom
    reading = random.choice(candidates)
    earlier = reading.time - 20 * MINUTE
    history.readings.append(replace(reading, time=earlier, litres=reading.meter.shows(earlier)))
    reading.litres -= reading.litres % M3
    reading.channel = Channel.CUSTOMER


STORIES = (
    Story("first-zero", first_zero),
    Story("first-high", first_high),
    Story("spike", spike),
    Story("highs-in-a-row", highs_in_a_row),
    Story("highs-alternating", highs_alternating),
    Story("high-at-the-end", high_at_the_end),
    Story("all-nines", all_nines),
    Story("zeros-near-the-top", zeros, (Pace.HOURLY, Pace.MONTHLY), near_the_top),
    Story("dropped-digit", dropped_digit, (Pace.YEARLY,), in_the_fifty_thousands),
    Story("slightly-false", slightly_false),
    Story("false-then-corrected", false_then_corrected),
    Story("substitute-too-high", substitute_too_high, HOURLY),
    Story("whole-cubic-metres", whole_cubic_metres, SLOW),
)
