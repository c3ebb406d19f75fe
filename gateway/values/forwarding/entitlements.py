"""Who is owed which value, and in what form (WiM Gas 2.0, 4.4.3)."""

from collections.abc import Collection, Container, Iterator, Mapping, Sequence
from decimal import Decimal
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import msgspec

from gateway.registry.meters import RLM, SLP, Assignment, Series
from gateway.values.checks import advance
from gateway.values.forwarding.shelves import Shelf
from gateway.values.ledger.readings import Key, Version
from protocols import codes, energy, obis
from protocols.codes import STRENGTH, Status
from protocols.edifact.mscons import Quantity
from protocols.gasday import Period
from protocols.times import HOUR

_ZERO = Decimal("0.000")


class Form(IntEnum):
    """Stored in the table `given`, so a number never changes its meaning."""

    JSON = 0
    LASTGANG = 1
    ZAEHLERSTAND = 2
    QUALITY = 3
    QUANTITY = 4  # the advance between two readings, or a correction quantity
    # From the NB to the LF.
    BILLING_READING = 5
    BILLING_ENERGY = 6
    BALANCING_HOUR = 7
    BILLING_HOUR = 8
    BALANCING_MONTH = 9
    BILLING_MONTH = 10


BILLING_FORMS = frozenset(each for each in Form if each >= Form.BILLING_READING)

# Looking up the member of an enum is slow in Python 3.11.
_JSON, _LASTGANG, _TRUE = Form.JSON, Form.LASTGANG, Status.WAHR


class Owed(msgspec.Struct, frozen=True, gc=False):
    """`versions` is the reading, or those that an hour or a period lies between. MSCONS carry `quantity`."""

    form: Form
    partner: str
    shelf: Shelf
    series: Series
    assignment: Assignment
    time: int
    versions: tuple[Version, ...]
    quantity: Quantity | None = None
    is_device_change: bool = False

    @property
    def cause(self) -> Key:
        """A reading that brings this up when it is marked as due."""
        return self.versions[0].series_id, self.versions[0].time


class Counted(NamedTuple):
    """What one register has counted. `between` are the readings that show any rollover in a long period."""

    series: Series
    start: Version
    end: Version
    between: Sequence[Version] = ()


def shelf_of_readings(series: Series, assignment: Assignment) -> Shelf:
    return Shelf(assignment.melo_id, series.obis, series.meter)


def shelf_of_intervals(series: Series, assignment: Assignment) -> Shelf:
    """That of a register's hours, or of a series of means."""
    return Shelf(assignment.melo_id, obis.hourly(series.obis))


def _quantity(time: int, amount: Decimal, status: Status, method: str | None, hint: str | None) -> Quantity:
    qualifier = codes.qualifier(status, method)
    text = written(amount)
    if qualifier == codes.TRUE:
        return Quantity(time, text, qualifier, None, None, hint)
    if qualifier == codes.UNUSABLE:
        return Quantity(time, text, qualifier)
    return Quantity(time, text, qualifier, method, None, None if hint == codes.READ_BY_CUSTOMER else hint)


def mean_quantity(series: Series, start: int, version: Version) -> Quantity:
    amount = energy.rounded(Decimal(version.value), obis.decimals(series.obis))
    quantity = _quantity(start, amount, version.status, version.method, None)
    return msgspec.structs.replace(quantity, until=version.time)


def written(amount: Decimal) -> str:
    text = f"{amount + 0:f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def reading_quantity(version: Version) -> Quantity:
    return _quantity(version.time, advance.rounded(version), version.status, version.method, version.hint)


def strength(version: Version) -> tuple[int, bool]:
    return STRENGTH[version.status], version.method is not None


def interval_quantity(time: int, *parts: Counted) -> Quantity:
    """The advance between the readings at both ends, with the weakest of their statuses.

    An hour in which the meter was exchanged has two parts. An unusable reading, or a register that runs
    backwards, gives no quantity: the interval goes out as an unusable 0.
    """
    total, hint, weakest = _ZERO, None, parts[0].end
    for part in parts:
        volume = advance.of(*part)
        if advance.turns(*part) > 0:
            hint = codes.ROLLOVER
        weakest = min(weakest, part.end, part.start, key=strength)
        if volume < 0 or weakest.status is Status.FEHLERHAFT:
            return Quantity(time, "0", codes.UNUSABLE)
        total += volume
    return _quantity(time, total, weakest.status, weakest.method, hint)


def runs_backwards(owed: Owed) -> bool:
    """Whether an interval is unusable although the readings at both its ends are usable."""
    if owed.quantity is None or owed.quantity.qualifier != codes.UNUSABLE or len(owed.versions) < 2:
        return False
    return all(codes.qualifier(each.status, each.method) != codes.UNUSABLE for each in owed.versions)


def owners(series: Series, time: int, *, is_exchange: bool) -> list[Assignment]:
    """The assignments whose partners are owed the reading at an instant as a Zählerstand, the later first."""
    if not obis.is_market_reading(series.obis):
        return []
    is_asked = is_exchange or bool(series.events and time in series.events)
    return [
        each
        for each in reversed(series.at(time))
        if is_asked or (each.metering == SLP and (each.is_turnus(time) or series.is_event(time)))
    ]


def owed(
    series: Series,
    changed: Collection[int],
    current: Mapping[Key, Version],
    listening: Container[str],
    device_changes: Container[Key] = (),
) -> Iterator[Owed]:
    """All that partners are owed because the readings at these times have changed. None gets its own value back.

    `current` has those readings and their neighbours. `listening` are the LFs that have a values_url.
    """
    period = obis.mean_over(series.obis)
    has_readers = any(each.metering == SLP or each.lf in listening for each in series.assignments)
    if period or device_changes or series.events or has_readers:
        for time in changed:
            version = current.get((series.id, time))
            if version and period:
                yield from _for_mean(series, version, listening, period)
            elif version:
                yield from _for_reading(series, version, listening, (series.id, time) in device_changes)
    if not period:
        yield from _hours(series, changed, current)


def _hours(series: Series, changed: Collection[int], current: Mapping[Key, Version]) -> Iterator[Owed]:
    """The hours that the changed readings open or close."""
    owner, shelf, series_id = None, None, series.id
    starts = {start for edge in changed if not edge % HOUR for start in (edge - HOUR, edge)}
    for time in sorted(starts):
        start, end = current.get((series_id, time)), current.get((series_id, time + HOUR))
        if not start or not end:
            continue
        if owner is None or time + HOUR > owner.valid_until:
            owner = owner_of_hour(series, time)
            shelf = shelf_of_intervals(series, owner) if owner else None
        if owner and shelf:
            quantity = _plain_hour(start, end) or interval_quantity(time, Counted(series, start, end))
            yield Owed(_LASTGANG, owner.nb, shelf, series, owner, time, (start, end), quantity)


def _plain_hour(start: Version, end: Version) -> Quantity | None:
    """Nearly every hour lies between true values of up to three decimals. Whole litres are quicker than Decimal."""
    if start.status is not _TRUE or end.status is not _TRUE:
        return None
    first, last = _litres(start.value), _litres(end.value)
    if first is None or last is None or last < first:
        return None
    whole, rest = divmod(last - first, 1000)
    return Quantity(start.time, f"{whole}.{rest:03}".rstrip("0") if rest else str(whole), codes.TRUE)


@lru_cache(maxsize=2)  # the end of one hour is the start of the next
def _litres(value: str) -> int | None:
    whole, _, fraction = value.partition(".")
    return int(whole + fraction.ljust(3, "0")) if len(fraction) <= 3 else None


def _as_json(lf: str, series: Series, assignment: Assignment, version: Version) -> Owed:
    return Owed(
        _JSON, lf, shelf_of_readings(series, assignment), series, assignment, version.time, (version,)
    )


def _for_reading(
    series: Series, version: Version, listening: Container[str], is_exchange: bool
) -> list[Owed]:
    time, found = version.time, []
    assigned = series.at(time)
    is_plain_hourly = (
        len(assigned) == 1 and assigned[0].metering == RLM and not (is_exchange or series.events)
    )
    entitled = [] if is_plain_hourly else owners(series, time, is_exchange=is_exchange)
    served = {version.sender}  # at a boundary, a partner that stays gets the reading once
    for each in entitled:
        if each.nb not in served:
            served.add(each.nb)
            shelf, quantity = shelf_of_readings(series, each), reading_quantity(version)
            found.append(
                Owed(Form.ZAEHLERSTAND, each.nb, shelf, series, each, time, (version,), quantity, is_exchange)
            )
    for each in reversed(assigned):
        if each.lf and each.lf in listening and each.lf not in served and _may_see(each, entitled):
            served.add(each.lf)
            found.append(_as_json(each.lf, series, each, version))
    return found


def _may_see(assignment: Assignment, entitled: Sequence[Assignment]) -> bool:
    """Whether the LF gets a reading. Those of an SLP meter are personal data, unless they are for billing."""
    return assignment.metering == RLM or assignment.lf_values or assignment in entitled


def _for_mean(series: Series, version: Version, listening: Container[str], period: Period) -> list[Owed]:
    """A mean stands for the time before its stamp, and belongs to those who had that time."""
    time, found = version.time, []
    for each in series.at(time - 1)[-1:]:
        if each.lf and each.lf in listening and each.lf != version.sender and _may_see(each, ()):
            found.append(_as_json(each.lf, series, each, version))
        if each.nb != version.sender and time <= each.valid_until:
            form = Form.LASTGANG if obis.is_condition(series.obis) else Form.QUALITY
            start, _ = period.around(time - 1)
            shelf, quantity = shelf_of_intervals(series, each), mean_quantity(series, start, version)
            found.append(Owed(form, each.nb, shelf, series, each, time, (version,), quantity))
    return found


def owner_of_hour(series: Series, start: int) -> Assignment | None:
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
