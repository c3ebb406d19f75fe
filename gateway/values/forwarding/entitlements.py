"""Who is owed which value, and in what form (WiM Gas 2.0, 4.4.3)."""

from collections.abc import Collection, Container, Iterator, Mapping
from decimal import ROUND_HALF_UP, Decimal
from enum import IntEnum

import msgspec

from gateway.registry.meters import RLM, SLP, Assignment, Series
from gateway.values.checks.plausibility import Dial
from gateway.values.ledger.readings import Key, Version
from protocols import codes, energy, obis
from protocols.codes import STRENGTH, Status
from protocols.edifact.mscons import Quantity
from protocols.gasday import Period
from protocols.times import HOUR

_ZERO, _LITRE = Decimal("0.000"), Decimal("0.001")


class Form(IntEnum):
    """Stored in the table `forwarded`, so a number never changes its meaning."""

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


# Looking up the member of an enum is slow in Python 3.11.
_JSON, _LASTGANG, _TRUE = Form.JSON, Form.LASTGANG, Status.WAHR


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


def rounded(version: Version) -> Decimal:
    """MSCONS allows three decimals. Rounding readings, not differences, keeps the sum of the hours exact."""
    return Decimal(version.value).quantize(_LITRE, ROUND_HALF_UP)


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
    return _quantity(version.time, rounded(version), version.status, version.method, version.hint)


def strength(version: Version) -> tuple[int, bool]:
    return STRENGTH[version.status], version.method is not None


def advance(series: Series, start: Version, end: Version) -> Decimal:
    """Negative if the register runs backwards."""
    first, last = rounded(start), rounded(end)
    if last < first and (dial := Dial(series)).rolls_over(start, end):
        return dial.advance(first, last, is_rollover=True)
    return last - first


def hour_quantity(time: int, *parts: tuple[Series, Version, Version]) -> Quantity:
    """The advance between the readings at both ends, with the weakest of their statuses.

    An hour in which the meter was exchanged has two parts. An unusable reading, or a register that runs
    backwards, gives no quantity: the hour goes out as an unusable 0.
    """
    total, hint, weakest = _ZERO, None, parts[0][2]
    for series, start, end in parts:
        volume = advance(series, start, end)
        if rounded(end) < rounded(start):
            hint = codes.ROLLOVER
        if not start.status is end.status is Status.WAHR:
            weakest = min(weakest, end, start, key=strength)
        if volume < 0 or weakest.status is Status.FEHLERHAFT:
            return Quantity(time, "0", codes.UNUSABLE)
        total += volume
    return _quantity(time, total, weakest.status, weakest.method, hint)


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
    if (
        period
        or device_changes
        or series.events
        or any(e.metering == SLP or e.lf in listening for e in series.assignments)
    ):
        for time in changed:
            if version := current.get((series.id, time)):
                yield from _for_reading(
                    series, version, listening, period, (series.id, time) in device_changes
                )
    owner, series_id = None, series.id
    hours = {hour for time in changed if not time % HOUR for hour in (time - HOUR, time)}
    for time in () if period else sorted(hours):
        start, end = current.get((series_id, time)), current.get((series_id, time + HOUR))
        if not start or not end:
            continue
        if owner is None or time + HOUR > owner.valid_until:
            owner = owner_of_hour(series, time)
        if owner:
            quantity = _plain_hour(start, end) or hour_quantity(time, (series, start, end))
            yield Owed(_LASTGANG, owner.nb, series, owner, time, (start, end), quantity)


def _plain_hour(start: Version, end: Version) -> Quantity | None:
    """Nearly every hour lies between true values of three decimals, and whole litres are quicker than Decimal."""
    first, last = start.value, end.value
    if start.status is not _TRUE or end.status is not _TRUE or first[-4:-3] != "." or last[-4:-3] != ".":
        return None
    litres = int(last.replace(".", "")) - int(first.replace(".", ""))
    amount = f"{litres // 1000}.{litres % 1000:03}".rstrip("0").rstrip(".")
    return Quantity(start.time, amount, codes.TRUE) if litres >= 0 else None


def _for_reading(
    series: Series, version: Version, listening: Container[str], period: Period | None, is_exchange: bool
) -> list[Owed]:
    time, found = version.time, []
    at = series.at(time - 1)[-1:] if period else series.at(time)
    if (
        len(at) == 1
        and at[0].metering == RLM
        and not (is_exchange or series.events or period or version.sender)
    ):
        lf = at[0].lf
        return [Owed(_JSON, lf, series, at[0], time, (version,))] if lf and lf in listening else []
    entitled = owners(series, time, is_exchange=is_exchange)
    served = {version.sender}  # at a boundary, a partner that stays gets the reading once
    for each in entitled:
        if each.nb not in served:
            served.add(each.nb)
            quantity = reading_quantity(version)
            found.append(
                Owed(Form.ZAEHLERSTAND, each.nb, series, each, time, (version,), quantity, is_exchange)
            )
    for each in reversed(at):
        # An SLP meter's other readings are personal data.
        may_see = each.metering == RLM or each.lf_values or each in entitled
        if may_see and each.lf and each.lf in listening and each.lf not in served:
            served.add(each.lf)
            found.append(Owed(Form.JSON, each.lf, series, each, time, (version,)))
        if period and each.nb not in served and time <= each.valid_until:
            form = Form.LASTGANG if obis.is_condition(series.obis) else Form.QUALITY
            quantity = mean_quantity(series, period.around(time - 1)[0], version)
            found.append(Owed(form, each.nb, series, each, time, (version,), quantity))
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
