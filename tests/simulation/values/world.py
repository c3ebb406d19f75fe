"""Makes sites and their histories. Each follows from the seed and its own number alone."""

from collections.abc import Iterable
from datetime import datetime
from random import Random

from .gas_time import DAY, HOUR, MINUTE, eve_of_clock_change, gas_day, months_later
from .locations import make_location
from .model import Channel, History, Location, Meter, Pace, Reading, Site
from .stories import NoRoom, Story, false_readings, flow, master_data, transport

HISTORIES_PER_SITE = 50
PACES = (Pace.HOURLY, Pace.MONTHLY, Pace.HOURLY, Pace.YEARLY, Pace.HOURLY)
BEFORE_READINGS = (*flow.LEVELS, *flow.REGISTERS, *master_data.STORIES)
AFTER_READINGS = (*false_readings.STORIES, *transport.STORIES)
STORIES = {story.name: story for story in BEFORE_READINGS + AFTER_READINGS}


def make_site(seed: int, number: int, histories: Iterable[int], only: list[str] | None = None) -> Site:
    """With `only`, every history has just those stories, as far as they fit the site."""
    random = Random(f"site {seed} {number}")
    pace = PACES[number % len(PACES)]
    # These cycles have no common divisor, so that a few sites have one of each and many have every combination.
    has_nb_role, prunes = number % 7 in (1, 2), number % 4 == 1
    if only is not None:
        paces = [each for each in PACES if all(each in STORIES[name].paces for name in only)] or PACES
        pace = paces[number % len(paces)]
        prunes = prunes or any(STORIES[name].needs_pruning for name in only)
    if pace is Pace.HOURLY:
        site = _hourly_site(random, seed, number, has_nb_role, prunes)
    else:
        site = _slow_site(random, seed, number, has_nb_role, prunes, pace)
    site.histories = [_make_history(site, history, only) for history in histories]
    return site


def _hourly_site(random: Random, seed: int, number: int, has_nb_role: bool, prunes: bool) -> Site:
    """A day and a half. One in twenty has four days, so that gaps have comparable days."""
    starts = (eve_of_clock_change(2026, 10), eve_of_clock_change(2027, 3), gas_day(2026, 11, 30))
    start = starts[number // 2 % len(starts)]
    grid = [start + hour * HOUR for hour in range(101 if random.random() < 1 / 20 else 37)]
    ticks, hour = [], 0
    while hour < len(grid) - 1:
        ticks.append(grid[hour] + 20 * MINUTE)
        hour += random.choice([1, 2, 3, 5, 7])
    # The clock stops before another reading is due.
    ticks += [grid[-1] + minutes * MINUTE for minutes in (20, 38, 56)]
    site = Site(seed, number, Pace.HOURLY, grid, ticks, ticks[-3], has_nb_role)
    if prunes:
        # Nothing younger than 100 days can be pruned, so the meters leave before the clock jumps.
        site.closes, site.retention_days = grid[-1], 100
        site.prunes_at = grid[len(grid) // 2] + 100 * DAY + 30 * MINUTE
        ticks += [grid[-1] + 2 * DAY, site.prunes_at, site.prunes_at + HOUR]
    return site


def _slow_site(random: Random, seed: int, number: int, has_nb_role: bool, prunes: bool, pace: Pace) -> Site:
    """Fifteen months or eight years. The clock stops after each reading, and often when it is missed or overdue."""
    start = months_later(gas_day(2026, 11, 1), random.randrange(12))
    months = range(16) if pace is Pace.MONTHLY else range(0, 9 * 12, 12)
    grid = [months_later(start, month) for month in months]
    ticks = [time + delay for time in grid for delay in (HOUR, 4 * DAY, 24 * DAY)]
    ticks = [tick for tick in ticks[:-6] if tick - HOUR in grid or random.random() < 0.5] + ticks[-6:]
    site = Site(seed, number, pace, grid, ticks, ticks[-3], has_nb_role)
    if prunes:
        site.prunes_at, site.retention_days = ticks[-5], 200 if pace is Pace.MONTHLY else 1200
    return site


def _make_history(site: Site, number: int, only: list[str] | None) -> History:
    random = Random(f"history {site.seed} {number}")
    history = History(number, site, [make_location(random, site, number)])
    if only is None:
        stories = _choose_stories(random, site)
    else:
        stories = [story for story in STORIES.values() if story.name in only and story.fits(site)]
    for story in stories:
        if story.prepare:
            story.prepare(history, random)
    history.first_rows = history.location.rows()
    _tell([story for story in stories if story in BEFORE_READINGS], history, random)
    for location in history.locations:
        for meter in location.meters:
            history.readings += _true_readings(site, location, meter)
    _tell([story for story in stories if story in AFTER_READINGS], history, random)
    _settle_arrivals(history)
    return history


def _choose_stories(random: Random, site: Site) -> list[Story]:
    families = (
        (flow.LEVELS, 0.25),
        (flow.REGISTERS, 0.12),
        (master_data.STORIES, 0.5),
        (false_readings.STORIES, 0.45),
    )
    stories = []
    for family, share in families:
        if random.random() < share:
            stories.append(random.choice([story for story in family if story.fits(site)]))
    for story, share in transport.STORIES.items():
        if random.random() < share and story.fits(site):
            stories.append(story)
    return stories


def _tell(stories: list[Story], history: History, random: Random) -> None:
    for story in stories:
        try:
            story.tell(history, random)
        except NoRoom:
            continue
        history.stories.append(story.name)


def _true_readings(site: Site, location: Location, meter: Meter) -> list[Reading]:
    times = {*site.grid, *location.partner_changes(), meter.installed, meter.removed}
    last = min(meter.removed, site.grid[-1])
    return [
        Reading(location, meter, time, meter.shows(time), time, _channel(meter, time))
        for time in sorted(times)
        if meter.installed <= time <= last
    ]


def _channel(meter: Meter, time: datetime) -> Channel:
    if meter.radio_id and time not in (meter.installed, meter.removed):
        return Channel.RADIO
    return Channel.GATEWAY


def _settle_arrivals(history: History) -> None:
    """All that comes at all comes before the end, and no correction comes before what it corrects."""
    first_arrival = {}
    for reading in history.readings:
        reading.arrives = min(reading.arrives, history.site.last_arrival)
        if not reading.is_correction:
            key = (reading.meter, reading.time)
            first_arrival[key] = min(reading.arrives, first_arrival.get(key, reading.arrives))
    for reading in history.readings:
        if reading.is_correction:
            reading.arrives = max(reading.arrives, first_arrival[reading.meter, reading.time])
    history.readings.sort(key=lambda reading: (reading.arrives, reading.is_correction))
