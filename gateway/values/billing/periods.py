"""The billing values of an SLP Marktlokation: readings with their factors, energy, and correction energy."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

import msgspec

from gateway.registry import meters
from gateway.registry.factors import Kind
from gateway.registry.meters import SLP, Assignment, Series
from gateway.values.billing import conversion
from gateway.values.billing.conversion import Billed, Conversion
from gateway.values.billing.locations import Supply
from gateway.values.billing.review import Review
from gateway.values.forwarding import entitlements, files, messages, quantities
from gateway.values.forwarding.entitlements import Form
from gateway.values.forwarding.exchanges import Exchanges
from gateway.values.forwarding.given import Entry, Slot
from gateway.values.ledger import readings
from protocols import codes, energy, obis
from protocols.codes import Status
from protocols.edifact import mscons
from protocols.edifact.mscons import Line, Quantity
from protocols.gasday import Period
from protocols.readings.model import DAY_ONLY
from protocols.times import HOUR

_BILLABLE = (Status.WAHR, Status.ERSATZ)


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
    found = {time for each in series.assignments for time in (each.valid_from, each.valid_until)} | set(
        series.events or ()
    )
    for each in series.assignments:
        time = max(first, each.valid_from) - 1
        while each.metering == SLP and (time := each.next_turnus(time)) <= min(last, each.valid_until):
            found.add(time)
    return sorted(time for time in found if first <= time <= last)


def _factor_lines(factor: Conversion, start: int, end: int) -> list[Line]:
    start, end = Period.DAY.around(start)[0], Period.DAY.around(end)[0]  # the handbook allows gas days only
    values = ((obis.BRENNWERT, factor.brennwert), (obis.ZUSTANDSZAHL, factor.z))
    return [
        Line(code, [Quantity(start, entitlements.written(v), codes.TRUE, until=end)])
        for code, v in values
        if v and start < end
    ]


def _is_ready(review: Review, entry: Entry, end: int) -> bool:
    if entry.is_news and (earliest := review.filer.earliest_date(end)) > review.filer.minute:
        review.hold(earliest, end)
        return False
    return entry.is_news


def _next_end(review: Review, series: Series) -> int:
    """A change also touches the period that it lies in."""
    return (
        max(review.last, series.next_slot(review.last))
        if series.assignments[-1].metering == SLP
        else review.last
    )


def review_readings(review: Review, series: Series, nb: str) -> None:
    last = min(_next_end(review, series), review.filer.minute + HOUR)
    times = reading_times(series, review.first, last)
    exchanges = Exchanges(review.connection, [(series, times)]).readings if times else set()
    standing = readings.current(review.connection, [(series.id, time) for time in times])
    review.load_given([(series.id, review.first, last)])
    owed = set()
    for time in times:
        is_exchange, version = (series.id, time) in exchanges, standing.get((series.id, time))
        for lf, owner in reading_owners(series, time, nb, is_exchange=is_exchange).items():
            if version is None or version.status not in _BILLABLE:
                continue
            owed.add((series.id, time, int(Form.BILLING_READING), int(lf)))
            if owner.malo_id != review.location.id:
                continue
            start, factor = series.previous_slot(time) if owner.valid_from < time else time, None
            if start < time:
                factor = conversion.conversion(review.factors, Kind.BILLING, series, owner, start, time)
            if isinstance(factor, Kind):
                continue
            quantity = conversion.quantity(time, None, entitlements.rounded(version), version)
            if messages.has_rolled_over(review.connection, series, owner, time):
                quantity = msgspec.structs.replace(quantity, hint=codes.ROLLOVER)
            billed = Billed(quantity, [version], [factor] if factor else [])
            text = f"{owner.melo_id} {start} {billed.text}"
            entry = review.entry(series.id, time, Form.BILLING_READING, lf, text, billed.marks)
            if _is_ready(review, entry, time):
                body = mscons.Zaehlerstand(
                    *(review.filer.minute, owner.melo_id, series.meter, series.obis),
                    billed.replacing(entry.before, is_interval=False),
                    is_exchange,
                    version.captured == DAY_ONLY,
                    _factor_lines(factor, start, time) if factor else (),
                )
                review.send(lf, [*review.filer.storno(entry.before, "VL"), (body, [entry])])
    review.cancel_all_but(Form.BILLING_READING, "VL", owed)


def review_energy(review: Review, supplies: Sequence[Supply]) -> None:
    """Whole kWh for each period. One that the master data or the readings no longer bear out is cancelled."""
    periods = [
        (s.lf, *period)
        for s in supplies
        if s.metering == SLP
        for period in s.periods(review.first, review.last)
    ]
    last = max([review.last, *(end for _, _, end in periods)])
    review.load_given([(review.id, review.first, last)])
    owed = set()
    for lf, start, end in periods:
        parts = review.location.parts(start, end)
        standing = readings.current(
            review.connection, [(p.series.id, time) for p in parts for time in (p.start, p.end)]
        )
        days = Period.DAY.around(start)[0], Period.DAY.around(end)[0]
        billed = conversion.energy_of(parts, standing, review.factors, Kind.BILLING, days, 0)
        if billed and billed.quantity.qualifier != codes.PROVISIONAL:
            entry = review.entry(review.id, end, Form.BILLING_ENERGY, lf, billed.text, billed.marks)
            owed.add(entry.slot)
            if _is_ready(review, entry, end):
                line = Line(obis.ENERGY, [billed.replacing(entry.before)])
                body = mscons.Energiemenge(review.filer.minute, review.location.id, [line])
                review.send(lf, [*review.filer.storno(entry.before, "EM"), (body, [entry])])
    review.cancel_all_but(Form.BILLING_ENERGY, "EM", owed)


def review_corrections(review: Review, series: Series, nb: str) -> None:
    """A correction quantity goes out as energy, on its Messlokation."""
    side_id = meters.side_ids(review.connection, [series.meter], obis.difference(series.obis)).get(
        series.meter
    )
    if side_id is None:
        return
    span = (side_id, review.first, review.filer.minute)
    review.load_given([span])
    review.cancel_all_but(Form.BILLING_ENERGY, "EM", set(_corrections(review, series, nb, span)))


def _corrections(review: Review, series: Series, nb: str, span: tuple[int, int, int]) -> Iterator[Slot]:
    """Sends what is new, and yields the slots of all that stand."""
    for (side_id, end), (*_, version) in readings.histories(review.connection, [span]).items():
        start = version.captured or 0
        owner = quantities.covering(series, start, end)
        if not owner or owner.nb != nb or not owner.lf or version.status not in _BILLABLE:
            continue
        if any(
            each.lf != owner.lf
            for each in series.assignments
            if each.valid_from < end and start < each.valid_until
        ):
            continue
        yield side_id, end, int(Form.BILLING_ENERGY), int(owner.lf)
        factor = conversion.conversion(review.factors, Kind.BILLING, series, owner, start, end)
        if isinstance(factor, Kind) or owner.malo_id != review.location.id:
            continue
        amount = energy.rounded(factor.of(Decimal(version.value)), 3)
        billed = Billed(conversion.quantity(start, end, amount, version), [version], [factor])
        entry = review.entry(side_id, end, Form.BILLING_ENERGY, owner.lf, billed.text, billed.marks)
        if entry.is_news:
            quantity = files.corrected(billed.quantity, [version.reason, "ZA5"], is_interval=True)
            body = mscons.Energiemenge(review.filer.minute, owner.melo_id, [Line(obis.ENERGY, [quantity])])
            review.send(owner.lf, [*review.filer.storno(entry.before, "EM"), (body, [entry])])
