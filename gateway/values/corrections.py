"""What operators do to readings."""

from collections import Counter
from itertools import islice

import msgspec
from sqlalchemy import Connection

from gateway.config import Config
from gateway.outbox import deliveries, receipts
from gateway.registry import meters
from gateway.registry.meters import Series
from gateway.runtime.clock import Clock
from gateway.runtime.errors import UserError
from gateway.store.database import Database
from gateway.values.checks import admission
from gateway.values.checks.admission import Source, Taken
from gateway.values.forwarding import given, quantities
from gateway.values.gaps import finding
from gateway.values.intake import payloads
from gateway.values.intake.payloads import Opened, PayloadDecoder
from gateway.values.ledger import originals, progress, readings, rejects
from gateway.values.ledger.originals import Kept
from gateway.values.ledger.readings import History, Origin
from protocols import codes, obis, times
from protocols.codes import Status
from protocols.readings.model import Reading, Refusal

MAX_NOTE = 500
_FILE_CHUNK = 2000


def series_of(connection: Connection, meter: str, register: str | None) -> Series:
    """The register of a meter that an operator means."""
    registers = meters.by_meter(connection, [meter]).get(meter, [])
    if not registers:
        raise UserError(f"meter {meter} is not in the master data")
    found = (
        meters.register(registers, register) if register else registers[0] if len(registers) == 1 else None
    )
    if found is None:
        raise UserError(
            f"meter {meter} has the registers {', '.join(s.obis for s in registers)}; choose with --obis"
        )
    return found


def history(connection: Connection, series: Series, time: int) -> History:
    found = readings.histories(connection, [(series.id, time, time)])
    if not found:
        raise UserError(f"meter {series.meter} has no reading at {times.shown(time)}")
    return found[series.id, time]


def evidence(connection: Connection, series: Series, time: int) -> list[tuple[int, Kept]]:
    """The signed originals of a reading, latest first. For an estimate, also those of the readings around it."""
    versions = history(connection, series, time)[::-1]
    if versions[0].origin is Origin.ESTIMATE:
        for start, backwards in ((time - 1, True), (time + 1, False)):
            around = (each[-1] for each in readings.walk(connection, series.id, start, backwards=backwards))
            versions += islice((each for each in around if each.status is Status.WAHR), 1)
    times_of = {each.original_id: each.time for each in reversed(versions)}
    wanted = dict.fromkeys(each.original_id for each in versions if each.original_id)
    return [(times_of[each], kept) for each in wanted if (kept := originals.find(connection, each))]


def _enter(connection: Connection, reading: Reading, source: Source, now: float, config: Config) -> Taken:
    if max(len(source.actor), len(source.note or "")) > MAX_NOTE:
        raise UserError(f"a name or note may have {MAX_NOTE} characters at most")
    [outcome] = admission.take(connection, [(source, reading)], now, config)
    if isinstance(outcome, Refusal):
        raise UserError(f"{outcome.code}: {outcome.detail}")
    return outcome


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
    outcome = _enter(
        connection, reading, Source(f"operator {by}", None, note, origin, is_deliberate=True), now, config
    )
    if outcome is Taken.IMPLAUSIBLE:
        cause = history(connection, series_of(connection, reading.meter, reading.obis), reading.time)[
            -1
        ].cause
        raise UserError(f"{reading.value} is implausible: {cause}. If it is right, add --confirm")
    # Unlike a gateway, an operator is here to be asked for a reason that the NB can be told.
    valid = [code for code in codes.REASONS if codes.is_korrekturgrund(code, codes.TRUE, hourly=False)]
    if outcome is Taken.STORED and reading.status is Status.WAHR and reading.reason not in (None, *valid):
        choices = ", ".join(f"{code} ({codes.REASONS[code].meaning})" for code in valid)
        raise UserError(f"{reading.reason} cannot be the reason for a true value; choose from {choices}")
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
            f"the reading at {times.shown(time)} is not fehlerhaft, so there is nothing to confirm"
        )
    if hint not in (None, *codes.CONFIRMATIONS):
        raise UserError(
            f"the hint must be one of {', '.join(f'{c} ({m})' for c, m in codes.CONFIRMATIONS.items())}"
        )
    reading = Reading(
        series.meter, series.obis, time, doubted.value, Status.WAHR, captured=doubted.captured, hint=hint
    )
    _enter(
        connection,
        reading,
        Source(f"operator {by}", None, note, Origin.CONFIRMED, is_deliberate=True),
        now,
        config,
    )
    return reading


def declare_fault(connection: Connection, series: Series, reason: str, now: float) -> int:
    """No true values are to be expected for the open gaps of a series. Returns how many gaps there are."""
    if reason not in codes.REASONS:
        raise UserError(f"{reason} is not a reason code for gas; Z81 means a faulty meter")
    state = progress.load(connection, [series.id], now)[series.id]
    count = finding.declare_fault(connection, series, state, reason, now)
    progress.save(connection, [state])
    return count


def import_file(
    database: Database, opened: Opened, clock: Clock, config: Config
) -> tuple[Counter[str], list[Refusal]]:
    """Record the readings of a file, in short transactions that leave the daemon room."""
    outcomes = []
    for start in range(0, len(opened.items), _FILE_CHUNK):
        part = slice(start, start + _FILE_CHUNK)
        chunk = msgspec.structs.replace(opened, items=opened.items[part], positions=opened.positions[part])
        with database.writing() as connection:
            outcomes += payloads.record(connection, [chunk], clock.now(), config)
    return payloads.tally(outcomes), [each for row in outcomes for each in row if isinstance(each, Refusal)]


def retry_rejects(
    database: Database, selection: rejects.Selection, by: str, clock: Clock, config: Config
) -> Counter[str]:
    """Judge rejects again in the order of their arrival, in short transactions that leave the daemon room."""
    with database.reading() as connection:
        waiting = rejects.payload_ids(connection, selection)
    counts: Counter[str] = Counter()
    decoder = PayloadDecoder.of(config)
    for start in range(0, len(waiting), 50):
        with database.writing() as connection:
            for payload_id in waiting[start : start + 50]:
                counts += payloads.retry(connection, payload_id, selection, decoder, clock.now(), config, by)
    return counts


def resend(connection: Connection, reference: str, now: float) -> int:
    """Send the rejected messages of a delivery once more. Returns the number of values, or else of messages."""
    delivery = deliveries.named(connection, reference)
    messages = receipts.claim_for_resend(connection, delivery, now)
    if not messages:
        return 0
    if delivery.first_time is None:  # it holds no values, so it cannot be out of date
        return receipts.reissue(connection, delivery, messages, now)
    return given.void(connection, delivery, messages)


def correct_quantity(
    connection: Connection, series: Series, reading: Reading, by: str, note: str | None, now: float
) -> Taken:
    """State a correction quantity for the period from `captured` to `time`, or cancel one by making it fehlerhaft."""
    if not obis.is_market_reading(series.obis):
        raise UserError(f"{series.obis} is no volume register")
    if reading.time > now or not quantities.covering(series, reading.captured or 0, reading.time):
        raise UserError("the period must be over, and lie within one NB's time at one Messlokation")
    if max(len(by), len(note or "")) > MAX_NOTE:
        raise UserError(f"a name or note may have {MAX_NOTE} characters at most")
    stated = msgspec.structs.replace(reading, obis=obis.difference(series.obis))
    outcome = quantities.state(connection, stated, Source(f"operator {by}", note=note), now, is_rlm=False)
    if isinstance(outcome, Refusal):
        raise UserError(f"{outcome.code}: {outcome.detail}")
    return outcome
