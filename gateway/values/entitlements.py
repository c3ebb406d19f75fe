"""Who is owed which value, and in what form (WiM Gas 2.0, 4.4.3)."""

from collections.abc import Collection, Container, Iterator, Mapping
from decimal import ROUND_HALF_UP, Decimal
from enum import IntEnum

import msgspec

from gateway.registry.meters import RLM, SLP, Assignment, Series
from gateway.values.ledger import Key, Version
from gateway.values.plausibility import Dial
from protocols import codes, obis
from protocols.codes import STRENGTH, Status
from protocols.edifact.mscons import Quantity
from protocols.times import HOUR

_ZERO, _LITRE = Decimal("0.000"), Decimal("0.001")


class Form(IntEnum):
    """Stored in the table `forwarded`, so a number never changes its meaning."""

    JSON = 0
    LASTGANG = 1
    ZAEHLERSTAND = 2


class Owed(msgspec.Struct, frozen=True, gc=False):
    """`versions` is the reading, or those that an hour lies between. MSCONS carry `quantity`."""

    form: Form
    partner: str
    series: Series
    assignment: Assignment
    time: int
    versions: tuple[Version, ...]
    quantity: Quantity | None = None
    is_device_change: bool = False


def _rounded(version: Version) -> Decimal:
    """MSCONS allows three decimals. Rounding readings, not differences, keeps the sum of the hours exact."""
    return Decimal(version.value).quantize(_LITRE, ROUND_HALF_UP)


def _quantity(time: int, amount: Decimal, status: Status, method: str | None, hint: str | None) -> Quantity:
    qualifier = codes.qualifier(status, method)
    written = f"{amount:f}".rstrip("0").rstrip(".")
    if qualifier == codes.TRUE:
        return Quantity(time, written, qualifier, None, None, hint)
    if qualifier == codes.UNUSABLE:
        return Quantity(time, written, qualifier)
    return Quantity(time, written, qualifier, method, None, None if hint == codes.READ_BY_CUSTOMER else hint)


def reading_quantity(version: Version) -> Quantity:
    return _quantity(version.time, _rounded(version), version.status, version.method, version.hint)


def _strength(version: Version) -> tuple[int, bool]:
    return STRENGTH[version.status], version.method is not None


def hour_quantity(time: int, *parts: tuple[Series, Version, Version]) -> Quantity:
    """The advance between the readings at both ends, with the weakest of their statuses.

    An hour in which the meter was exchanged has two parts. An unusable reading, or a register that runs
    backwards, gives no quantity: the hour goes out as an unusable 0.
    """
    total, hint, weakest = _ZERO, None, parts[0][2]
    for series, start, end in parts:
        advance = _rounded(end) - _rounded(start)
        if advance < 0 and Dial(series).rolls_over(start, end):
            advance, hint = (
                Dial(series).advance(_rounded(start), _rounded(end), is_rollover=True),
                codes.ROLLOVER,
            )
        if not start.status is end.status is Status.WAHR:
            weakest = min(weakest, end, start, key=_strength)
        if advance < 0 or weakest.status is Status.FEHLERHAFT:
            return Quantity(time, "0", codes.UNUSABLE)
        total += advance
    return _quantity(time, total, weakest.status, weakest.method, hint)


def owed(
    series: Series,
    changed: Collection[int],
    current: Mapping[Key, Version],
    listening: Container[str],
    device_changes: Container[Key] = (),
) -> Iterator[Owed]:
    """All that partners are owed because the readings at these times have changed.

    `current` has those readings and their neighbours. `listening` are the LFs that have a values_url.
    """
    hours: set[int] = set()
    ends = {each.valid_until for each in series.assignments}
    for time in changed:
        if (version := current.get((series.id, time))) is None:
            continue
        if time % HOUR == 0:
            hours.update((time - HOUR, time))
        is_exchange = (series.id, time) in device_changes
        is_event = is_exchange or (time in ends and series.is_event(time))
        served: set[str | None] = set()
        for each in reversed(series.at(time)):  # at a boundary, a partner that stays gets the reading once
            is_owed = is_exchange or (each.metering == SLP and (is_event or each.is_turnus(time)))
            if is_owed and each.nb not in served and obis.is_market_reading(series.obis):
                served.add(each.nb)
                quantity = reading_quantity(version)
                yield Owed(Form.ZAEHLERSTAND, each.nb, series, each, time, (version,), quantity, is_exchange)
            # An SLP meter's other readings are personal data.
            may_see = each.metering == RLM or each.lf_values or is_owed
            if may_see and each.lf and each.lf in listening and each.lf not in served:
                served.add(each.lf)
                yield Owed(Form.JSON, each.lf, series, each, time, (version,))
    for time in hours:
        start, end = current.get((series.id, time)), current.get((series.id, time + HOUR))
        if start and end and (owner := _owner_of_hour(series, time)):
            quantity = hour_quantity(time, (series, start, end))
            yield Owed(Form.LASTGANG, owner.nb, series, owner, time, (start, end), quantity)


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
