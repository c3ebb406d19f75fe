"""Makes locations and meters at which nothing goes wrong."""

import math
from itertools import accumulate, pairwise
from random import Random

from .gas_time import DAY, FOREVER, GERMANY
from .model import (
    LFS,
    M3,
    NBS,
    OPERATING_VOLUME,
    STANDARD_VOLUME,
    Flow,
    Location,
    Meter,
    Pace,
    Period,
    Site,
)

QMAX = {"G4": 6 * M3, "G16": 25 * M3, "G65": 100 * M3}  # An hour.
TURNUS_MONTHS = {"monthly": 1, "quarterly": 3, "yearly": 12}


def make_location(random: Random, site: Site, history: int, is_neighbour: bool = False) -> Location:
    serial = history * 2 + is_neighbour
    if site.pace is Pace.HOURLY:
        size, obis = random.choice(list(QMAX)), random.choice([OPERATING_VOLUME, STANDARD_VOLUME])
        advances = _hourly_advances(random, site, size, obis)
    else:
        size, obis = "G4", OPERATING_VOLUME
        advances = _household_advances(random, site)
    flow = Flow(site.grid, [0, *accumulate(advances)])
    meter = Meter(
        id=f"7ABC00{serial:08}",
        flow=flow,
        start=random.randrange(20_000 * M3, 45_000 * M3),
        installed=site.grid[0],
        removed=site.closes,
        digits=random.choice([5, 5, 6, None]),
        size=random.choice([size, None]),
    )
    period = Period(site.grid[0], FOREVER, random.choice(NBS), random.choice(LFS))
    location = Location(f"DE00999912345{serial:020}", _malo_id(serial), obis, flow, [meter], [period])
    if site.pace is not Pace.HOURLY:
        set_turnus(
            location, site, "yearly" if site.pace is Pace.YEARLY else random.choice(list(TURNUS_MONTHS))
        )
        location.lf_values = random.random() < 0.3
    return location


def set_turnus(location: Location, site: Site, turnus: str) -> None:
    """The first Turnus date is the site's second reading."""
    location.turnus = turnus
    step = 1 if site.pace is Pace.YEARLY else TURNUS_MONTHS[turnus]
    location.turnus_dates = site.grid[1::step]


def _hourly_advances(random: Random, site: Site, size: str, obis: str) -> list[int]:
    """A day's rhythm with noise. Gas under pressure has a standard volume beyond the meter's Qmax."""
    level = QMAX[size] * random.uniform(0.1, 0.45)
    if obis == STANDARD_VOLUME:
        level *= random.choice([1, 3])
    rhythm = [1 + 0.4 * math.sin(time.hour / 24 * math.tau) for time in site.grid[1:]]
    return [int(level * share * random.uniform(0.8, 1.2)) for share in rhythm]


def _household_advances(random: Random, site: Site) -> list[int]:
    """A house that burns seven times as much in January as in July."""
    a_year = random.uniform(1000, 1800) * M3
    advances = []
    for start, end in pairwise(site.grid):
        season = 1.0
        if site.pace is Pace.MONTHLY:
            season += 0.75 * math.cos((start.astimezone(GERMANY).month - 1) / 12 * math.tau)
        advances.append(int(a_year * (end - start) / (365 * DAY) * season * random.uniform(0.9, 1.1)))
    return advances


def _malo_id(serial: int) -> str:
    digits = f"5{serial:09}"
    total = sum(map(int, digits[0::2])) + 2 * sum(map(int, digits[1::2]))
    return f"{digits}{-total % 10}"
