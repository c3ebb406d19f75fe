"""True things that look suspicious. None of their readings may be refused."""

from itertools import accumulate, pairwise
from random import Random

from ..locations import set_turnus
from ..model import M3, History, Pace
from . import HOURLY, Story


def _middle(history: History, random: Random) -> int:
    """An index of the grid with several readings on either side."""
    count = len(history.site.grid)
    return random.randint(max(3, count // 4), count * 2 // 3 - 1)


def _scale(history: History, first: int, last: int | None, factor: float) -> None:
    """Scale some advances. No story scales an hourly meter up, so its flow stays within its size."""
    flow = history.location.flow
    advances = [later - earlier for earlier, later in pairwise(flow.totals)]
    advances[first:last] = [int(advance * factor) for advance in advances[first:last]]
    flow.totals = [0, *accumulate(advances)]


def new_boiler(history: History, random: Random) -> None:
    _scale(history, 0, _middle(history, random), 1 / random.uniform(2, 6))


def first_cold_day(history: History, random: Random) -> None:
    """The heating starts after a time of hot water only, or of no flow at all."""
    _scale(history, 0, _middle(history, random), random.choice([0, 0.02, 0.1]))


def standstill(history: History, random: Random) -> None:
    first = _middle(history, random)
    _scale(history, first, first + random.randint(1, len(history.site.grid) // 4), 0)


def five_digits(history: History, random: Random) -> None:
    history.location.meters[0].digits = 5


def rollover(history: History, random: Random) -> None:
    meter, index = history.location.meters[0], _middle(history, random)
    # A register that stands still at all nines cannot be told from a device that has no value.
    meter.start = meter.range - 2 - random.randint(meter.flow.totals[index], meter.flow.totals[index + 1])


def five_digits_and_yearly_turnus(history: History, random: Random) -> None:
    five_digits(history, random)
    history.location.meters[0].size = None
    set_turnus(history.location, history.site, "yearly")


def rollover_in_a_big_year(history: History, random: Random) -> None:
    """The year's advance is a fifth of the register, so only the monthly readings show that it is real."""
    _scale(history, 0, None, 20_000 * M3 / history.location.flow.totals[12])
    rollover(history, random)


LEVELS = (
    Story("new-boiler", new_boiler),
    Story("first-cold-day", first_cold_day, HOURLY),
    Story("standstill", standstill),
)
REGISTERS = (
    Story("rollover", rollover, prepare=five_digits),
    Story("rollover-yearly-turnus", rollover_in_a_big_year, (Pace.MONTHLY,), five_digits_and_yearly_turnus),
)
