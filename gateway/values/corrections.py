"""What operators do to readings."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import msgspec
from sqlalchemy import Connection

from gateway.config import Config
from gateway.outbox import deliveries, receipts
from gateway.outbox.deliveries import Delivery
from gateway.registry import meters
from gateway.registry.meters import Series
from gateway.registry.periods import FOREVER
from gateway.runtime.errors import UserError
from gateway.values.checks import admission
from gateway.values.checks.admission import Outcome, Source, Taken
from gateway.values.forwarding import given, quantities
from gateway.values.gaps import finding
from gateway.values.ledger import originals, progress, readings
from gateway.values.ledger.originals import Kept
from gateway.values.ledger.readings import History, Origin, Span, Version
from protocols import codes, obis, times
from protocols.codes import Status
from protocols.edifact.codes import Reason
from protocols.phrases import joined, phrase
from protocols.readings.model import Reading, Refusal

MAX_NOTE = 500


class Evidence(NamedTuple):
    """A signed original, and the time of the reading that came in it."""

    time: int
    original: Kept


def series_of(connection: Connection, meter: str, register: str | None) -> Series:
    """The register of a meter that an operator means."""
    registers = meters.by_meter(connection, [meter]).get(meter, [])
    if not registers:
        raise UserError(phrase("meter {meter} is not in the master data", meter=meter))
    found = None
    if register:
        found = meters.register(registers, register)
    elif len(registers) == 1:
        found = registers[0]
    if found is None:
        choices = ", ".join(each.obis for each in registers)
        raise UserError(
            phrase(
                "meter {meter} has the registers {choices}; choose with --obis", meter=meter, choices=choices
            )
        )
    return found


def history(connection: Connection, series: Series, time: int) -> History:
    """The versions of a reading, oldest first. It raises if there is no such reading."""
    found = readings.histories(connection, [Span(series.id, time, time)])
    if not found:
        raise UserError(
            phrase("meter {meter} has no reading at {time}", meter=series.meter, time=times.shown(time))
        )
    return found[series.id, time]


def evidence(connection: Connection, series: Series, time: int) -> list[Evidence]:
    """The signed originals of a reading, latest first. For an estimate, also those of the readings around it."""
    versions = history(connection, series, time)[::-1]
    if versions[0].origin is Origin.ESTIMATE:
        before = _nearest_true(connection, series, time - 1, backwards=True)
        after = _nearest_true(connection, series, time + 1, backwards=False)
        versions += [each for each in (before, after) if each]
    time_by_original: dict[int, int] = {}
    for version in versions:
        if version.original_id:
            time_by_original.setdefault(version.original_id, version.time)
    found = []
    for original_id, reading_time in time_by_original.items():
        if kept := originals.find(connection, original_id):
            found.append(Evidence(reading_time, kept))
    return found


def _nearest_true(connection: Connection, series: Series, start: int, *, backwards: bool) -> Version | None:
    for versions in readings.walk(connection, series.id, start, backwards=backwards):
        if versions[-1].status is Status.WAHR:
            return versions[-1]
    return None


def _check_lengths(name: str, note: str | None) -> None:
    if max(len(name), len(note or "")) > MAX_NOTE:
        raise UserError(phrase("a name or note may have {limit} characters at most", limit=MAX_NOTE))


def _unless_refused(outcome: Outcome) -> Taken:
    if isinstance(outcome, Refusal):
        raise UserError(phrase("{reject}: {detail}", reject=outcome.code, detail=outcome.detail))
    return outcome


def _enter(connection: Connection, reading: Reading, source: Source, now: float, config: Config) -> Taken:
    """Put one reading through the checks. It raises if the reading is refused."""
    _check_lengths(source.actor, source.note)
    [outcome] = admission.take(connection, [(source, reading)], now, config)
    return _unless_refused(outcome)


def _choices(meanings: Mapping[str, str]) -> str:
    return joined(
        ", ",
        (phrase("{choice} ({meaning})", choice=code, meaning=meaning) for code, meaning in meanings.items()),
    )


def correct(
    connection: Connection,
    reading: Reading,
    by: str,
    note: str | None,
    now: float,
    config: Config,
    *,
    is_sure: bool = False,
) -> Taken:
    """Store an operator's value under the same rules as a gateway's. It raises if the value looks like a slip."""
    origin = Origin.CONFIRMED if is_sure else Origin.SUPPLIED
    source = Source(f"operator {by}", note=note, origin=origin, is_deliberate=True)
    outcome = _enter(connection, reading, source, now, config)
    if outcome is Taken.IMPLAUSIBLE:
        series = series_of(connection, reading.meter, reading.obis)
        cause = history(connection, series, reading.time)[-1].cause
        raise UserError(
            phrase(
                "{value} is implausible: {cause}. If it is right, add --confirm",
                value=reading.value,
                cause=cause,
            )
        )
    # Unlike a gateway, an operator is here to be asked for a reason that the NB can be told.
    valid = [code for code in codes.REASONS if codes.is_korrekturgrund(code, codes.TRUE, hourly=False)]
    if outcome is Taken.STORED and reading.status is Status.WAHR and reading.reason not in (None, *valid):
        choices = _choices({code: codes.REASONS[code].meaning for code in valid})
        raise UserError(
            phrase(
                "{reason} cannot be the reason for a true value; choose from {choices}",
                reason=reading.reason,
                choices=choices,
            )
        )
    return outcome


def confirm(
    connection: Connection,
    series: Series,
    time: int,
    hint: str | None,
    by: str,
    note: str | None,
    now: float,
    config: Config,
) -> Reading:
    """Declare that a value which was held to be unusable is true after all."""
    doubted = readings.supplied(history(connection, series, time))
    if doubted is None or doubted.status is not Status.FEHLERHAFT:
        raise UserError(
            phrase(
                "the reading at {time} is not fehlerhaft, so there is nothing to confirm",
                time=times.shown(time),
            )
        )
    if hint not in (None, *codes.CONFIRMATIONS):
        choices = _choices(codes.CONFIRMATIONS)
        raise UserError(phrase("the hint must be one of {choices}", choices=choices))
    reading = Reading(
        series.meter, series.obis, time, doubted.value, Status.WAHR, captured=doubted.captured, hint=hint
    )
    source = Source(f"operator {by}", note=note, origin=Origin.CONFIRMED, is_deliberate=True)
    _enter(connection, reading, source, now, config)
    return reading


def declare_fault(connection: Connection, series: Series, reason: str, now: float) -> int:
    """Declare that no true values are to be expected for the open gaps of a series. Returns how many there are."""
    if reason not in codes.REASONS:
        raise UserError(
            phrase(
                "{reason} is not a reason code for gas; {example} means a faulty meter",
                reason=reason,
                example=Reason.METER_FAULTY,
            )
        )
    state = progress.load(connection, [series.id], now)[series.id]
    count = finding.declare_fault(connection, Span(series.id, 0, FOREVER), state, reason, now)
    progress.save(connection, [state])
    return count


def resend(
    connection: Connection,
    reference: str,
    now: float,
    rebuild: Callable[[Delivery, Mapping[int, str]], int] | None = None,
) -> int:
    """Send the rejected messages of a delivery once more. Returns the number of values, or else of messages.

    `rebuild` writes messages without values anew, if it can, and returns how many.
    """
    delivery = deliveries.named(connection, reference)
    messages = receipts.claim_for_resend(connection, delivery, now)
    if not messages:
        return 0
    if delivery.first_time is None:
        return (rebuild(delivery, messages) if rebuild else 0) or receipts.reissue(
            connection, delivery, messages, now
        )
    return given.void(connection, delivery, messages)


def correct_quantity(
    connection: Connection, series: Series, reading: Reading, by: str, note: str | None, now: float
) -> Taken:
    """State a correction quantity for the period from `captured` to `time`, or cancel one by making it fehlerhaft."""
    if not obis.is_market_reading(series.obis):
        raise UserError(phrase("{obis} is no volume register", obis=series.obis))
    if reading.time > now or not quantities.covering(series, reading.captured or 0, reading.time):
        raise UserError(phrase("the period must be over, and lie within one NB's time at one Messlokation"))
    _check_lengths(by, note)
    stated = msgspec.structs.replace(reading, obis=obis.difference(series.obis))
    source = Source(f"operator {by}", note=note)
    return _unless_refused(quantities.state(connection, stated, source, now, is_rlm=False))
