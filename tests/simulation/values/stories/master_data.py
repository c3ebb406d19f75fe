"""Exchanges, removals and changes of partner, and how the operator hears of them.

Each story changes the truth and schedules imports. After the last import the master data are true.
"""

from dataclasses import replace
from datetime import datetime
from random import Random

from ..gas_time import DAY, HOUR, MINUTE, days_later
from ..locations import make_location
from ..model import LFS, M3, NBS, History, Import, Meter, Pace, Row
from . import HOURLY, SLOW, Story


def _some_time(history: History, random: Random) -> datetime:
    """When a fitter comes. It leaves time for a late import and for readings after that."""
    grid = history.site.grid
    if history.site.pace is Pace.HOURLY:
        return random.choice(grid[8:-16]) + random.choice([0, 0, 25]) * MINUTE
    return random.choice(grid[2:-3]) + 2 * DAY + random.randint(2, 9) * HOUR


def _some_gas_day(history: History, random: Random) -> datetime:
    grid = history.site.grid
    if history.site.pace is Pace.HOURLY:
        return days_later(grid[0], random.randint(1, (len(grid) - 10) // 24))
    return days_later(random.choice(grid[2:-3]), random.choice([0, 2]))


def _ahead(history: History, time: datetime) -> datetime:
    """The last tick before that time."""
    return max(tick for tick in history.site.ticks if tick < time)


def _late(history: History, random: Random, time: datetime) -> datetime:
    if history.site.pace is Pace.HOURLY:
        return time + random.randint(3, 10) * HOUR
    return time + random.randint(5, 40 if history.site.pace is Pace.MONTHLY else 20) * DAY


def _exchange(history: History, random: Random, time: datetime) -> Meter:
    """Exchange the meter, and return the new one."""
    old = history.location.meters[0]
    start = random.choice([0, random.randrange(3000 * M3)])
    new = replace(old, id=old.id.replace("ABC", "NEW"), start=start, installed=time)
    old.removed = time
    history.location.meters.append(new)
    return new


def _rows_of(history: History, meter: Meter) -> list[Row]:
    return [row for row in history.location.rows() if row.meter is meter]


def exchange(history: History, random: Random) -> None:
    time = _some_time(history, random)
    _exchange(history, random, time)
    history.imports.append(Import(_ahead(history, time), history.location.rows()))


def exchange_late(history: History, random: Random) -> None:
    time = _some_time(history, random)
    _exchange(history, random, time)
    history.imports.append(Import(_late(history, random, time), history.location.rows()))


def exchange_late_retried(history: History, random: Random) -> None:
    exchange_late(history, random)
    history.imports[-1].then_retries_rejects = True


def with_radio_module(history: History, random: Random) -> None:
    """The module moves along at an exchange."""
    history.location.meters[0].radio_id = f"{history.number + 1:08}"


def exchange_at_wrong_location(history: History, random: Random) -> None:
    neighbour = make_location(random, history.site, history.number, is_neighbour=True)
    neighbour.obis = history.location.obis
    neighbour.meters[0].size = None  # Its flow was made for another kind of volume.
    history.locations.append(neighbour)
    history.first_rows += neighbour.rows()
    time = _some_time(history, random)
    new = _exchange(history, random, time)
    [row] = neighbour.rows()
    wrong = [replace(row, end=time), replace(row, meter=new, start=time, size=new.size)]
    right = history.location.rows() + neighbour.rows()
    history.imports.append(Import(_ahead(history, time), wrong))
    history.imports.append(Import(_late(history, random, time), right, then_retries_rejects=True))


def exchange_after_planned_time(history: History, random: Random) -> None:
    planned = _some_time(history, random)
    new = _exchange(history, random, planned)
    history.imports.append(Import(_ahead(history, planned), history.location.rows()))
    history.location.meters[0].removed = new.installed = planned + 4 * HOUR
    heard = max(_late(history, random, planned), new.installed + HOUR)
    history.imports.append(Import(heard, history.location.rows(), then_retries_rejects=True))


def exchange_new_meter_first(history: History, random: Random) -> None:
    time = _some_time(history, random)
    new = _exchange(history, random, time)
    history.imports.append(Import(_ahead(history, time), _rows_of(history, new)))
    history.imports.append(
        Import(_late(history, random, time), _rows_of(history, history.location.meters[0]))
    )


def exchange_old_meter_first(history: History, random: Random) -> None:
    time = _some_time(history, random)
    new = _exchange(history, random, time)
    history.imports.append(Import(_ahead(history, time), _rows_of(history, history.location.meters[0])))
    history.imports.append(
        Import(_late(history, random, time), _rows_of(history, new), then_retries_rejects=True)
    )


def removal(history: History, random: Random) -> None:
    time = history.location.meters[0].removed = _some_time(history, random)
    history.imports.append(Import(_ahead(history, time), history.location.rows()))


def removal_late(history: History, random: Random) -> None:
    time = history.location.meters[0].removed = _some_time(history, random)
    history.imports.append(Import(_late(history, random, time), history.location.rows()))


def _change_partner(history: History, random: Random, role: str, is_late: bool) -> None:
    """One new row says it, as the manual advises."""
    time = _some_gas_day(history, random)
    [before] = history.location.periods
    if role == "LF":
        after = replace(before, start=time, lf=random.choice([lf for lf in LFS if lf != before.lf]))
    else:
        after = replace(before, start=time, nb=random.choice([nb for nb in NBS if nb != before.nb]))
    history.location.periods = [replace(before, end=time), after]
    heard = _late(history, random, time) if is_late else _ahead(history, time)
    history.imports.append(Import(heard, history.location.rows()[1:]))


def lf_change(history: History, random: Random) -> None:
    _change_partner(history, random, "LF", is_late=False)


def lf_change_late(history: History, random: Random) -> None:
    _change_partner(history, random, "LF", is_late=True)


def nb_change(history: History, random: Random) -> None:
    _change_partner(history, random, "NB", is_late=False)


def nb_change_late(history: History, random: Random) -> None:
    _change_partner(history, random, "NB", is_late=True)


def first_file_again(history: History, random: Random) -> None:
    """The old file undoes a change of LF. The operator notices only if the import warns."""
    lf_change(history, random)
    at = _late(history, random, history.location.periods[1].start)
    history.imports.append(Import(at, list(history.first_rows), if_warned=history.location.rows()))


def same_file_again(history: History, random: Random) -> None:
    history.imports.append(Import(_some_time(history, random), history.location.rows()))


def meter_imported_late(history: History, random: Random) -> None:
    history.first_rows = []
    history.imports.append(Import(_late(history, random, history.site.grid[0]), history.location.rows()))


def with_second_register(history: History, random: Random) -> None:
    """Taking back the values of one register must leave those of the other alone."""
    history.location.has_second_register = True


def without_size(history: History, random: Random) -> None:
    history.location.meters[0].size = None


def _add_size(history: History, at: datetime) -> None:
    history.location.meters[0].size = "G65" if history.location.is_hourly else "G25"
    history.imports.append(Import(at, history.location.rows()))


def size_added(history: History, random: Random) -> None:
    _add_size(history, _some_time(history, random))


def size_added_after_pruning(history: History, random: Random) -> None:
    _add_size(history, history.site.prunes_at + MINUTE)


STORIES = (
    Story("exchange", exchange),
    Story("exchange-late", exchange_late),
    Story("exchange-late-retried", exchange_late_retried),
    Story("exchange-late-radio", exchange_late_retried, HOURLY, with_radio_module),
    Story("exchange-wrong-location", exchange_at_wrong_location),
    Story("exchange-after-planned-time", exchange_after_planned_time),
    Story("exchange-new-meter-first", exchange_new_meter_first, SLOW),  # Two RLM meters at once are refused.
    Story("exchange-old-meter-first", exchange_old_meter_first),
    Story("removal", removal),
    Story("removal-late", removal_late),
    Story("removal-late-two-registers", removal_late, HOURLY, with_second_register),
    Story("lf-change", lf_change),
    Story("lf-change-late", lf_change_late),
    Story("nb-change", nb_change),
    Story("nb-change-late", nb_change_late),
    Story("first-file-again", first_file_again),
    Story("same-file-again", same_file_again),
    Story("meter-imported-late", meter_imported_late),
    Story("size-added", size_added, prepare=without_size),
    Story("size-added-after-pruning", size_added_after_pruning, prepare=without_size, needs_pruning=True),
)
