"""Quantities for a period (MSCONS 13009): a register's advance between two readings, and correction quantities."""

from collections.abc import Iterator, Sequence

import msgspec
from sqlalchemy import Connection

from gateway.registry import meters
from gateway.registry.meters import SLP, Assignment, Series
from gateway.registry.periods import FOREVER
from gateway.values.checks import status_table
from gateway.values.checks.admission import MAX_VERSIONS, Outcome, Source, Taken
from gateway.values.forwarding import entitlements, files, given
from gateway.values.forwarding.entitlements import Form
from gateway.values.forwarding.files import Message, MsconsFiles
from gateway.values.forwarding.given import Entry
from gateway.values.ledger import readings
from gateway.values.ledger.readings import Version
from protocols import codes, obis
from protocols.codes import Status
from protocols.edifact import mscons
from protocols.edifact.codes import Application, Reason
from protocols.readings.model import Reading, Refusal, RejectCode
from protocols.times import DAY

_RECALCULATED = Reason.CALCULATION_CHANGED
_LONGEST_PERIOD = 367 * DAY


def state(connection: Connection, reading: Reading, source: Source, now: float, *, is_rlm: bool) -> Outcome:
    """Store a quantity in a side series of its meter, under the status rules. `captured` is the start of its period."""
    series = meters.side_series(connection, reading.meter, reading.obis)
    history = readings.histories(connection, [(series.id, reading.time, reading.time)]).get(
        (series.id, reading.time), []
    )
    if history and status_table.repeats(reading, history[-1:]) and history[-1].captured == reading.captured:
        return Taken.DUPLICATE
    if source.sender and len(history) >= MAX_VERSIONS:
        return Refusal(
            RejectCode.TOO_LARGE, f"it has {MAX_VERSIONS} versions already", reading.meter, reading.time
        )
    if refusal := status_table.judge(history[-1].status if history else None, reading, is_rlm=is_rlm):
        return refusal
    said = (reading.value, reading.status, reading.reason, reading.method)
    actor = readings.actor_ids(connection, [source.actor])[source.actor]
    version = Version(series.id, reading.time, len(history) + 1, *said, int(now), actor, source.note)
    readings.append(
        connection, [msgspec.structs.replace(version, captured=reading.captured, sender=source.sender)]
    )
    return Taken.STORED


def covering(series: Series, start: int, end: int) -> Assignment | None:
    """The last assignment of a period, if one NB and one Messlokation have all of it."""
    inside = [each for each in series.assignments if each.valid_from < end and start < each.valid_until]
    length = sum(min(end, each.valid_until) - max(start, each.valid_from) for each in inside)
    return inside[-1] if length == end - start > 0 and len({(e.nb, e.melo_id) for e in inside}) == 1 else None


def register_of(connection: Connection, side: Series) -> Series | None:
    """The register whose correction quantities a side series holds."""
    registers = meters.by_meter(connection, [side.meter]).get(side.meter, [])
    return next(
        (e for e in registers if obis.is_market_reading(e.obis) and obis.difference(e.obis) == side.obis),
        None,
    )


def corrections(
    filer: MsconsFiles, side: Series, register: Series, version: Version
) -> Iterator[tuple[str, list[Message]]]:
    """A correction quantity goes to the NB, and one that has become fehlerhaft is cancelled."""
    owner = covering(register, version.captured or 0, version.time)
    if owner is None or version.sender:
        return
    book = given.Book(filer.connection, [(each.id, version.time, version.time) for each in (side, register)])
    slot = (side.id, version.time, int(Form.QUANTITY), int(owner.nb))
    reading = book.get((register.id, version.time, Form.ZAEHLERSTAND, int(owner.nb)))
    quantity = msgspec.structs.replace(
        entitlements.reading_quantity(version), time=version.captured or 0, until=version.time
    )
    line = mscons.Line(
        side.obis, [files.corrected(quantity, [version.reason, _RECALCULATED], is_interval=True)]
    )
    entry = Entry(slot, given.digest(f"{owner.melo_id} {version.version}"), (0, 0), book.get(slot), True)
    if version.status is Status.FEHLERHAFT:
        given.forget(filer.connection, [slot])
        yield owner.nb, filer.storno(entry.before, Application.ENERGIEMENGE)
    elif entry.is_news:
        body = mscons.Energiemenge(filer.minute, owner.melo_id, [line], filer.document(reading))
        yield owner.nb, [*filer.storno(entry.before, Application.ENERGIEMENGE), (body, [entry])]


def advances(
    filer: MsconsFiles, series: Series, changed: Sequence[int], partners: set[str]
) -> Iterator[tuple[str, list[Message]]]:
    """For those NBs that have agreed to it: the advance over each period that a changed reading opens or closes.

    That of a period which is no more is cancelled, or the NB would count its volume twice.
    """
    book = given.Book(filer.connection, [(series.id, changed[0], changed[-1] + _LONGEST_PERIOD)])
    left = {slot: each for slot, each in book.items() if slot[2] == Form.QUANTITY}
    sent = {slot[1] for slot in left}
    edges = [t for t in changed if t in sent or series.next_slot(t - 1) == t or series.around(t)[1]]
    ends = {end for time in edges for end in (time, series.next_slot(time)) if end < FOREVER}
    ends |= sent if edges else set()
    for end in sorted(ends):
        start = series.previous_slot(end)
        owner = covering(series, start, end)
        if not owner or owner.metering != SLP or owner.nb not in partners or series.next_slot(end - 1) != end:
            continue
        found = readings.current(filer.connection, [(series.id, start), (series.id, end)])
        first, last = found.get((series.id, start)), found.get((series.id, end))
        if not first or not last or end > filer.minute:
            continue
        quantity = msgspec.structs.replace(
            entitlements.hour_quantity(start, (series, first, last)), until=end
        )
        slot = (series.id, end, int(Form.QUANTITY), int(owner.nb))
        before = left.pop(slot, None)
        entry = Entry(
            slot,
            given.digest(f"{owner.melo_id} {start} {quantity.qualifier} {quantity.amount} {quantity.method}"),
            (0, 0),
            before,
            True,
        )
        if entry.is_news:
            latest = max(first, last, key=lambda each: each.recorded_at)
            reasons = (
                [latest.reason, _RECALCULATED] if before and quantity.qualifier != codes.UNUSABLE else []
            )
            line = mscons.Line(
                obis.difference(series.obis), [files.corrected(quantity, reasons, is_interval=True)]
            )
            yield (
                owner.nb,
                [
                    *filer.storno(before, Application.ENERGIEMENGE),
                    (mscons.Energiemenge(filer.minute, owner.melo_id, [line]), [entry]),
                ],
            )
    surplus = [slot for slot in left if slot[1] in ends]
    given.forget(filer.connection, surplus)
    for slot in surplus:
        yield f"{slot[3]:013}", filer.storno(left[slot], Application.ENERGIEMENGE)
