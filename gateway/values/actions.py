"""What operators do to readings."""

from collections import Counter

from sqlalchemy import Connection

from gateway.clock import Clock
from gateway.config import Readings
from gateway.errors import UserError
from gateway.outbox import deliveries
from gateway.outbox.deliveries import State
from gateway.registry import meters
from gateway.store.database import Database
from gateway.values import forwarded, intake, payloads, rejects
from gateway.values.intake import Source, Taken
from protocols import codes
from protocols.codes import Status
from protocols.readings.model import Reading, Refusal

MAX_NOTE = 500


def only_register(connection: Connection, meter: str) -> str:
    """The OBIS code of a meter that has just one."""
    registers = [series.obis for series in meters.by_meter(connection, [meter]).get(meter, [])]
    if not registers:
        raise UserError(f"meter {meter} is not in the master data")
    if len(registers) > 1:
        raise UserError(f"meter {meter} has the registers {', '.join(registers)}; choose one with --obis")
    return registers[0]


def correct(
    connection: Connection, reading: Reading, by: str, note: str | None, now: float, settings: Readings
) -> Taken:
    """Store an operator's value under the same rules as a gateway's."""
    if max(len(by), len(note or "")) > MAX_NOTE:
        raise UserError(f"a name or note may have {MAX_NOTE} characters at most")
    [outcome] = intake.take(connection, [(Source(f"operator {by}", None, note), reading)], now, settings)
    if isinstance(outcome, Refusal):
        raise UserError(f"{outcome.code}: {outcome.detail}")
    # Unlike a gateway, an operator is here to be asked for a reason that the NB can be told.
    valid = [code for code in codes.REASONS if codes.is_korrekturgrund(code, codes.TRUE, hourly=False)]
    if outcome is Taken.STORED and reading.status is Status.WAHR and reading.reason not in (None, *valid):
        choices = ", ".join(f"{code} ({codes.REASONS[code].meaning})" for code in valid)
        raise UserError(f"{reading.reason} cannot be the reason for a true value; choose from {choices}")
    return outcome


def retry_rejects(
    database: Database, selection: rejects.Selection, by: str, clock: Clock, settings: Readings
) -> Counter[str]:
    """Judge rejects again in the order of their arrival, in short transactions that leave the daemon room."""
    with database.reading() as connection:
        waiting = rejects.payload_ids(connection, selection)
    counts: Counter[str] = Counter()
    for start in range(0, len(waiting), 50):
        with database.writing() as connection:
            for payload_id in waiting[start : start + 50]:
                counts += payloads.retry(connection, payload_id, selection, clock.now(), settings, by)
    return counts


def resend(connection: Connection, reference: str) -> int:
    """Send what a rejected delivery held once more. Returns the number of values or Stornos."""
    delivery = deliveries.named(connection, reference)
    if delivery.state != State.REJECTED:
        raise UserError(f"delivery {reference} is {delivery.state}; only a rejected one can be sent again")
    if delivery.kind == "MSCONS 13006":  # it names a message, not a value, so it cannot be out of date
        deliveries.update(connection, delivery.id, state=State.PENDING, next_attempt_at=0)
        return delivery.items
    return forwarded.void(connection, delivery.id)
