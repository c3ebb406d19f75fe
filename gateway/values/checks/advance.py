"""How far a register has advanced between two usable readings, of whatever status."""

from collections.abc import Sequence
from decimal import ROUND_HALF_UP, Decimal
from itertools import pairwise

from sqlalchemy import Connection

from gateway.registry.meters import Series
from gateway.values.checks.dial import Dial, agree
from gateway.values.ledger import readings
from gateway.values.ledger.readings import Span, Version
from protocols import codes
from protocols.codes import Status

_LITRE = Decimal("0.001")


def rounded(version: Version) -> Decimal:
    """MSCONS allows three decimals. Rounding readings, not differences, keeps the sum of the hours exact."""
    return Decimal(version.value).quantize(_LITRE, ROUND_HALF_UP)


def turns(series: Series, start: Version, end: Version, between: Sequence[Version] = ()) -> int:
    """How often the register has gone round. `between` are the readings between the two, in time order."""
    turn = Dial(series).turn
    if turn is None:
        return 0
    return sum(_turns_of_step(old, new, turn) for old, new in pairwise([start, *between, end]))


def _turns_of_step(old: Version, new: Version, turn: int) -> int:
    """Between true values the plausibility check has decided. Beside an estimate, the shorter way round counts."""
    difference = Decimal(new.value) - Decimal(old.value)
    if old.status is new.status is Status.WAHR:
        return 1 if difference < 0 and new.hint == codes.ROLLOVER else 0
    if abs(difference) <= Decimal(turn) / 2:
        return 0
    if difference < 0:
        return 1
    # An estimate may have run past the top, which the register had not. But a long period can be most of a turn.
    return -1 if difference > Decimal(turn) * Decimal("0.9") else 0


def of(series: Series, start: Version, end: Version, between: Sequence[Version] = ()) -> Decimal:
    """The advance, which is negative if the register runs backwards. Values that agree have none."""
    advance = rounded(end) - rounded(start)
    if count := turns(series, start, end, between):
        return advance + count * (Dial(series).turn or 0)
    if advance < 0 and agree(Decimal(start.value), Decimal(end.value)):
        return Decimal(0)
    return advance


def readings_between(connection: Connection, series: Series, start: int, end: int) -> list[Version]:
    """The true readings inside a period, which show its rollovers. A register without digits has none to show."""
    if Dial(series).turn is None:
        return []
    inside = readings.latest(connection, [Span(series.id, start + 1, end - 1)])
    return [each for each in inside.values() if each.status is Status.WAHR]
