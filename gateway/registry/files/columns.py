"""What a column of master data is, and how a stored value looks in it."""

from collections.abc import Callable, Mapping
from datetime import time
from decimal import Decimal
from typing import Any, NamedTuple

import msgspec

from gateway.registry.partners import Role
from gateway.registry.periods import FOREVER
from protocols import times
from protocols.errors import FormatError
from protocols.phrases import phrase
from protocols.tables import writing
from protocols.tables.writing import Verbatim


class Column(NamedTuple):
    """`names` are its other titles, such as the German console's, separated by commas.

    A column with a `day_start` holds times, and a bare date in it means that time of day. One with a `unit` holds
    numbers, and its `parse` is given the factor that leads to that unit. One with `roles` names partners.
    """

    parse: Callable[..., Any] = str
    names: str = ""
    is_required: bool = False
    may_be_empty: bool = False  # although it is required
    day_start: time | None = None
    unit: str | None = None
    roles: tuple[Role, ...] = ()
    fields: tuple[str, ...] = ()  # that it is stored in, if not one of its own name


Columns = Mapping[str, Column]


class Moment(NamedTuple):
    instant: int


Cell = str | int | Decimal | Moment | None  # a bool is an int
Cells = dict[str, Cell]


def period(day_start: time, *, is_required: bool = True) -> dict[str, Column]:
    since = "Gültig ab, Gültig von, Ab, Von, Beginn, from, start, start date"
    until = "Gültig bis, Bis, Ende, until, valid to, end, end date"
    return {
        "valid_from": Column(int, since, is_required, day_start=day_start),
        "valid_until": Column(int, until, day_start=day_start),
    }


def cells_of(thing: msgspec.Struct) -> Cells:
    """Its fields as cells. The start and the end of all time are empty ones."""
    cells: Cells = {
        name: None if value == "" else value for name, value in msgspec.structs.asdict(thing).items()
    }
    for name in ("valid_from", "valid_until"):
        if isinstance(instant := cells.get(name), int):
            cells[name] = Moment(instant) if 0 < instant < FOREVER else None
    return cells


_YES = phrase("yes")


def shown(cell: Cell) -> str | None:
    """A cell in a sentence. None stands for one that is empty or says no."""
    if isinstance(cell, Moment):
        return times.shown(cell.instant)
    if cell is None or isinstance(cell, bool):
        return _YES if cell else None
    return f"{cell:f}" if isinstance(cell, Decimal) else str(cell)


def written(cell: Cell, column: Column) -> writing.Cell:
    """A cell in a file, so that it is read back as it is."""
    if isinstance(cell, Moment):
        return Verbatim(_time(cell.instant, column.day_start))
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, int | Decimal):
        number = Decimal(cell)
        may_be_thousands = number.as_tuple().exponent == -3 and 1 <= number < 1000
        return number.quantize(Decimal("0.0001")) if may_be_thousands else number
    return cell or ""


def _time(instant: int, day_start: time | None) -> str:
    local = times.german(instant)
    if local.time() == day_start:
        return f"{local:%d.%m.%Y}"
    try:
        is_plain = times.from_german(local.date(), local.time()) == instant and local.time() != times.MIDNIGHT
    except FormatError:
        is_plain = False
    return f"{local:%d.%m.%Y %H:%M:%S}" if is_plain and not local.second else local.isoformat()
