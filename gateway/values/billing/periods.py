"""The billing values of an SLP Marktlokation: readings with their factors, energy, and correction energy."""

from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

import msgspec

from gateway.registry.factors import Kind
from gateway.registry.meters import SLP, Assignment, Series
from gateway.values.billing import conversion
from gateway.values.billing.conversion import Billed, Conversion
from gateway.values.billing.locations import Part, Supply
from gateway.values.billing.review import Review
from gateway.values.checks import advance
from gateway.values.forwarding import differences, entitlements, files, messages, quantities
from gateway.values.forwarding.differences import Cause
from gateway.values.forwarding.entitlements import Form
from gateway.values.forwarding.exchanges import Exchanges
from gateway.values.forwarding.given import Entry, Held, Slot
from gateway.values.forwarding.shelves import Shelf
from gateway.values.ledger import readings
from gateway.values.ledger.readings import Span, Version
from protocols import energy, obis
from protocols.codes import Status
from protocols.edifact import mscons
from protocols.edifact.codes import Hint, Quality, Reason
from protocols.edifact.mscons import Line, Quantity
from protocols.gasday import Period
from protocols.readings.model import DAY_ONLY
from protocols.times import HOUR

_BILLABLE = (Status.WAHR, Status.ERSATZ)


class _Period(NamedTuple):
    """A span that one LF is billed for."""

    lf: str
    start: int
    end: int


def reading_owners(series: Series, time: int, nb: str, *, is_exchange: bool) -> dict[str, Assignment]:
    """The LFs that are owed a reading. One that stays has it as the end of a period."""
    if obis.billing_rank(series.obis) is None:
        return {}
    owners = entitlements.owners(series, time, is_exchange=is_exchange)
    return {
        each.lf: each
        for each in owners
        if each.lf and each.malo_id and each.nb == nb and each.metering == SLP
    }


def reading_times(series: Series, first: int, last: int) -> list[int]:
    """The instants in a span at which a Zählerstand may be owed."""
    found = set(series.events or ())
    for each in series.assignments:
        found |= {each.valid_from, each.valid_until}
        if each.metering == SLP:
            time = each.next_turnus(max(first, each.valid_from) - 1)
            while time <= min(last, each.valid_until):
                found.add(time)
                time = each.next_turnus(time)
    return sorted(time for time in found if first <= time <= last)


def period_start(series: Series, owner: Assignment, time: int) -> int:
    """The start of the period that a reading closes for an LF. The reading that opens a supply closes none."""
    return series.previous_slot(time) if owner.valid_from < time else time


def _gas_day_start(time: int) -> int:
    start, _ = Period.DAY.around(time)
    return start


def _factor_lines(factor: Conversion, start: int, end: int) -> list[Line]:
    start, end = _gas_day_start(start), _gas_day_start(end)  # the handbook allows gas days only
    if start >= end:
        return []
    values = {obis.BRENNWERT: factor.brennwert, obis.ZUSTANDSZAHL: factor.z}
    return [
        Line(code, [Quantity(start, entitlements.written(value), Quality.TRUE, until=end)])
        for code, value in values.items()
        if value
    ]


def _hold_if_early(review: Review, end: int) -> bool:
    """Put a value off if its message would have to be dated in the future. Returns whether it was put off."""
    earliest = review.filer.earliest_date(end)
    if earliest > review.filer.minute:
        review.hold(earliest, end)
        return True
    return False


def _replace(review: Review, entry: Entry, body: mscons.Body) -> None:
    """Send a message, after the Storno of the one that it replaces, if there is one."""
    *_, lf = entry.slot
    review.send(f"{lf:013}", [*review.filer.storno(entry.before, mscons.application(body)), (body, [entry])])


def _last_touched(review: Review, series: Series) -> int:
    """The end of what a review has to look at. For an SLP meter a change also touches the period that it lies in."""
    if series.assignments[-1].metering == SLP:
        return max(review.last, series.next_slot(review.last))
    return review.last


def _shelves_of(review: Review, meter: str, code: str) -> list[Shelf]:
    """Those of a register at any of the Messlokationen, under any spelling that its code has had."""
    return [each for each in review.shelf_ids if each.meter == meter and obis.same_register(each.obis, code)]


def review_readings(review: Review, series: Series, nb: str) -> None:
    """Send the readings of a register that LFs are owed, and cancel those that they are owed no longer."""
    last = min(_last_touched(review, series), review.filer.minute + HOUR)
    times = reading_times(series, review.first, last)
    exchanges = Exchanges(review.connection, [(series, times)]).readings if times else set()
    current = readings.current(review.connection, [(series.id, time) for time in times])
    review.load_given(_shelves_of(review, series.meter, series.obis), review.first, last)
    owed: set[Slot] = set()
    for time in times:
        version = current.get((series.id, time))
        if version is None or version.status not in _BILLABLE:
            continue
        is_exchange = (series.id, time) in exchanges
        for lf, owner in reading_owners(series, time, nb, is_exchange=is_exchange).items():
            slot = review.slot(entitlements.shelf_of_readings(series, owner), time, Form.BILLING_READING, lf)
            owed.add(slot)
            if owner.malo_id == review.location.id:  # otherwise the review of that Marktlokation sends it
                _send_reading(review, series, slot, owner, version, is_exchange=is_exchange)
    review.cancel_all_but(Form.BILLING_READING, owed)


def _send_reading(
    review: Review, series: Series, slot: Slot, owner: Assignment, version: Version, *, is_exchange: bool
) -> None:
    """Send a reading with the factors of the period that it closes, if those are known and it is news."""
    time = version.time
    start = period_start(series, owner, time)
    factor = None
    if start < time:
        factor = conversion.conversion(review.factors, Kind.BILLING, series, owner, start, time)
    if isinstance(factor, Kind):
        return
    quantity = conversion.quantity(time, None, advance.rounded(version), version)
    if messages.has_rolled_over(review.connection, series, owner, time):
        quantity = msgspec.structs.replace(quantity, hint=Hint.ROLLOVER)
    billed = Billed(quantity, [version], [factor] if factor else [])
    text = f"{owner.melo_id} {start} {billed.text}"
    entry = review.entry(slot, text, billed.marks)
    if not entry.is_news or _hold_if_early(review, time):
        return
    body = mscons.Zaehlerstand(
        dated=review.filer.minute,
        melo_id=owner.melo_id,
        meter_id=series.meter,
        obis=series.obis,
        quantity=billed.replacing(entry.before, is_interval=False),
        is_device_change=is_exchange,
        is_day_only=version.captured == DAY_ONLY,
        factors=_factor_lines(factor, start, time) if factor else (),
    )
    _replace(review, entry, body)


def review_energy(review: Review, supplies: Sequence[Supply]) -> None:
    """Send whole kWh for each period. One that the master data or the readings no longer bear out is cancelled."""
    periods: list[_Period] = []
    for supply in supplies:
        if supply.metering == SLP:
            periods += [
                _Period(supply.lf, start, end) for start, end in supply.periods(review.first, review.last)
            ]
    last = max([review.last, *(each.end for each in periods)])
    review.load_given([review.shelf], review.first, last)
    held = {each.slot: each for each in review.held(Form.BILLING_ENERGY)}
    owed, differing = set(), {}
    for lf, start, end in periods:
        slot = review.slot(review.shelf, end, Form.BILLING_ENERGY, lf)
        if start < review.kept_from:  # it cannot be formed again, which does not make it wrong
            owed.add(slot)
            if slot in held and _has_changed_since(review, held[slot]):
                differing[slot] = Cause.PRUNED
            continue
        billed = _energy(review, start, end)
        if billed is None or billed.quantity.qualifier == Quality.PROVISIONAL:
            continue
        owed.add(slot)
        entry = review.entry(slot, billed.text, billed.marks)
        if entry.is_news and not _hold_if_early(review, end):
            line = Line(obis.ENERGY, [billed.replacing(entry.before)])
            _replace(review, entry, mscons.Energiemenge(review.filer.minute, review.location.id, [line]))
    review.cancel_all_but(Form.BILLING_ENERGY, owed)
    differences.replace(review.connection, held, differing, review.filer.now)


def _has_changed_since(review: Review, held: Held) -> bool:
    """Whether a reading that closes a period has been corrected since its energy was sent."""
    closing = readings.current(review.connection, [(each.id, held.time) for each in review.location.series])
    return any(held.predates(version) for version in closing.values())


def _energy(review: Review, start: int, end: int) -> Billed | None:
    def between(part: Part) -> list[Version]:
        return advance.readings_between(review.connection, part.series, part.start, part.end)

    parts = review.location.parts(start, end)
    keys = [(part.series.id, time) for part in parts for time in (part.start, part.end)]
    current = readings.current(review.connection, keys)
    gas_days = _gas_day_start(start), _gas_day_start(end)
    return conversion.energy_of(
        parts, current, review.factors, Kind.BILLING, gas_days, places=0, between=between
    )


def review_corrections(review: Review, series: Series, nb: str) -> None:
    """Send the correction quantities of a register as energy, on its Messlokation, and cancel those that are gone."""
    side = quantities.side_of(review.connection, series)
    if side is None:
        return
    review.load_given(_shelves_of(review, side.meter, side.obis), review.first, review.filer.minute)
    owed: set[Slot] = set()
    for version in readings.latest(
        review.connection, [Span(side.id, review.first, review.filer.minute)]
    ).values():
        start, end = version.captured or 0, version.time
        owner = quantities.covering(series, start, end)
        if not owner or owner.nb != nb or version.status not in _BILLABLE:
            continue
        if owner.lf and _has_one_lf(series, start, end):
            slot = review.slot(
                entitlements.shelf_of_readings(side, owner), end, Form.BILLING_ENERGY, owner.lf
            )
            owed.add(slot)
            _send_correction(review, series, slot, owner, version)
    review.cancel_all_but(Form.BILLING_ENERGY, owed)


def _has_one_lf(series: Series, start: int, end: int) -> bool:
    return (
        len({each.lf for each in series.assignments if each.valid_from < end and start < each.valid_until})
        == 1
    )


def _send_correction(review: Review, series: Series, slot: Slot, owner: Assignment, version: Version) -> None:
    """Send a correction quantity, if it belongs to this Marktlokation, its factors are known and it is news."""
    start, end = version.captured or 0, version.time
    factor = conversion.conversion(review.factors, Kind.BILLING, series, owner, start, end)
    if isinstance(factor, Kind) or owner.malo_id != review.location.id:
        return
    amount = energy.rounded(factor.of(Decimal(version.value)), 3)
    billed = Billed(conversion.quantity(start, end, amount, version), [version], [factor])
    entry = review.entry(slot, billed.text, billed.marks)
    if entry.is_news:
        reasons = [version.reason, Reason.CALCULATION_CHANGED]
        line = Line(obis.ENERGY, [files.corrected(billed.quantity, reasons, is_interval=True)])
        _replace(review, entry, mscons.Energiemenge(review.filer.minute, owner.melo_id, [line]))
