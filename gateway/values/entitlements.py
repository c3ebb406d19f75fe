"""Who is owed which value, and in what form (WiM Gas 2.0, 4.4.3)."""

from collections.abc import Collection, Container, Iterator, Mapping
from decimal import ROUND_HALF_UP, Decimal
from enum import IntEnum

import msgspec

from gateway.registry.meters import RLM, SLP, Assignment, Series
from gateway.values.ledger import Key, Version
from protocols import codes
from protocols.codes import STRENGTH, Status
from protocols.edifact.mscons import Quantity
from protocols.times import HOUR

_LITRE = Decimal("0.001")


class Form(IntEnum):
    """Stored in the table `forwarded`, so a number never changes its meaning."""

    JSON = 0
    LASTGANG = 1
    ZAEHLERSTAND = 2


class Owed(msgspec.Struct, frozen=True, gc=False):
    """`versions` is the reading, or the two that an hour lies between. MSCONS carry `quantity`."""

    form: Form
    partner: str
    series: Series
    assignment: Assignment
    time: int
    versions: tuple[Version, ...]
    quantity: Quantity | None = None


def _rounded(version: Version) -> Decimal:
    """MSCONS allows three decimals. Rounding readings, not differences, keeps the sum of the hours exact."""
    return Decimal(version.value).quantize(_LITRE, ROUND_HALF_UP)


def _quantity(time: int, amount: Decimal, status: Status, method: str | None) -> Quantity:
    qualifier = codes.qualifier(status, method)
    written = f"{amount:f}".rstrip("0").rstrip(".")
    return Quantity(time, written, qualifier, method if qualifier == codes.PROPOSED else None)


def reading_quantity(version: Version) -> Quantity:
    return _quantity(version.time, _rounded(version), version.status, version.method)


def _strength(version: Version) -> tuple[int, bool]:
    return STRENGTH[version.status], version.method is not None


def hour_quantity(start: Version, end: Version) -> Quantity:
    """The advance between two readings, with the weaker status of the two.

    An unusable reading, or a register that runs backwards, gives no quantity: the hour goes out as an unusable 0.
    """
    weaker = end if start.status is end.status is Status.WAHR else min(end, start, key=_strength)
    advance = _rounded(end) - _rounded(start)
    if weaker.status is Status.FEHLERHAFT or advance < 0:
        return Quantity(start.time, "0", codes.UNUSABLE)
    return _quantity(start.time, advance, weaker.status, weaker.method)


def owed(
    series: Series, changed: Collection[int], current: Mapping[Key, Version], listening: Container[str]
) -> Iterator[Owed]:
    """All that partners are owed because the readings at these times have changed.

    `current` has those readings and their neighbours. `listening` are the LFs that have a values_url.
    """
    hours: set[int] = set()
    for time in changed:
        if (version := current.get((series.id, time))) is None:
            continue
        if time % HOUR == 0:
            hours.update((time - HOUR, time))
        served: set[str | None] = set()
        for each in reversed(series.at(time)):  # at a boundary, a partner that stays gets the reading once
            is_turnus = each.metering == SLP and each.is_turnus(time)
            if is_turnus and each.nb not in served:
                served.add(each.nb)
                yield Owed(
                    Form.ZAEHLERSTAND, each.nb, series, each, time, (version,), reading_quantity(version)
                )
            # An SLP meter's other readings are personal data.
            may_see = each.metering == RLM or each.lf_values or is_turnus
            if may_see and each.lf and each.lf in listening and each.lf not in served:
                served.add(each.lf)
                yield Owed(Form.JSON, each.lf, series, each, time, (version,))
    for time in hours:
        start, end = current.get((series.id, time)), current.get((series.id, time + HOUR))
        if start and end and (owner := _owner_of_hour(series, time)):
            yield Owed(Form.LASTGANG, owner.nb, series, owner, time, (start, end), hour_quantity(start, end))


def _owner_of_hour(series: Series, start: int) -> Assignment | None:
    """The assignment whose NB is entitled to the whole hour."""
    for first in series.assignments:
        if first.metering == RLM and first.valid_from <= start < first.valid_until:
            if start + HOUR <= first.valid_until:
                return first
            ends = series.at(start + HOUR)
            return (
                first if any((last.nb, last.melo_id) == (first.nb, first.melo_id) for last in ends) else None
            )
    return None
