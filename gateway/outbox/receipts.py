"""What partners say about our files, and what follows if they say nothing (CONTRL AHB 1.0, APERAK AHB 1.1)."""

from collections.abc import Mapping
from datetime import date, time

import sqlalchemy as sa
from sqlalchemy import Connection

from gateway import alarms
from gateway.outbox import deliveries
from gateway.outbox.deliveries import OVERDUE, Channel, Delivery, State
from gateway.runtime.errors import UserError
from gateway.store.schema import Id, Instant, metadata
from protocols import times, werktage
from protocols.edifact import aperak, contrl, interchange
from protocols.edifact.interchange import Envelope
from protocols.errors import FormatError, quoted

CONTRL, APERAK = "CONTRL", "APERAK"
WHOLE_FILE = 0  # in place of the number of a message

rejections = sa.Table(
    "rejections",
    metadata,
    sa.Column("delivery_id", Id, primary_key=True),
    sa.Column("message", sa.Integer, primary_key=True),
    sa.Column("detail", sa.Text, nullable=False),
    sa.Column("resent_at", Instant),
)
_files = deliveries.deliveries.c


def awaited(message_type: str, *, is_gas: bool) -> str | None:
    """In gas every file but a CONTRL gets a CONTRL. In electricity a good business case gets an APERAK instead."""
    if message_type == CONTRL or (message_type == APERAK and not is_gas):
        return None
    return CONTRL if is_gas else APERAK


def _next_noon(now: float) -> int:
    return times.from_german(werktage.shifted(times.german(now).date(), 1), time(12))


def answer_due(delivery: Delivery, now: float, contrl_minutes: float) -> int | None:
    if delivery.awaits is None:
        return None
    due = _next_noon(now) if delivery.awaits == APERAK else int(now + contrl_minutes * times.MINUTE)
    year = times.german(due).year
    for eve, after in ((date(year, 3, 31), date(year, 4, 2)), (date(year, 9, 30), date(year, 10, 2))):
        if times.from_german(eve, time(18)) <= due < (end := times.from_german(after, times.MIDNIGHT)):
            return end  # around a change of formats, answers may be late
    return due


class Fates:
    """What has become of messages. It asks the store once for each delivery."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._known: dict[int, tuple[Delivery | None, dict[int, str]]] = {}

    def of(self, delivery_id: int, message: int) -> tuple[Delivery | None, str | None]:
        """The delivery, and why the partner does not have this message of it, if it was rejected."""
        if delivery_id not in self._known:
            delivery = deliveries.by_id(self._connection, delivery_id)
            is_rejected = delivery is not None and delivery.state == State.REJECTED
            self._known[delivery_id] = (
                delivery,
                causes(self._connection, delivery) if delivery and is_rejected else {},
            )
        delivery, found = self._known[delivery_id]
        return delivery, found.get(WHOLE_FILE) or found.get(message)


def causes(connection: Connection, delivery: Delivery) -> dict[int, str]:
    """For each message of a rejected delivery that the partner does not have."""
    query = sa.select(rejections.c.message, rejections.c.detail).where(
        rejections.c.delivery_id == delivery.id
    )
    return {row[0]: row[1] for row in connection.execute(query)} or {
        WHOLE_FILE: delivery.detail or "rejected"
    }


def _settle(connection: Connection, delivery: Delivery, state: State, detail: str | None, now: float) -> None:
    sent_at = delivery.sent_at or int(now)  # the answer can overtake our own note of the sending
    changes = {"sent_at": sent_at, "answer_due": None, "answered_at": int(now)}
    deliveries.update(connection, delivery.id, state=state, detail=detail, **changes)
    others = sa.exists().where(_files.answer_due == OVERDUE, _files.partner == delivery.partner)
    if delivery.answer_due == OVERDUE and not connection.scalar(sa.select(others)):
        alarms.clear(connection, alarms.Kind.ACKNOWLEDGEMENT_MISSING, delivery.partner, now)


def accept(connection: Connection, delivery: Delivery, detail: str | None, now: float) -> None:
    connection.execute(rejections.delete().where(rejections.c.delivery_id == delivery.id))
    alarms.clear(connection, alarms.Kind.DELIVERY_REJECTED, delivery.reference, now)
    _settle(connection, delivery, State.ACCEPTED, detail, now)


def reject(connection: Connection, delivery: Delivery, message: int, detail: str, now: float) -> None:
    key = {"delivery_id": delivery.id, "message": message}
    if connection.scalar(sa.select(rejections.c.detail).filter_by(**key)) is not None:
        return
    connection.execute(rejections.insert(), key | {"detail": detail})
    count = connection.scalar(sa.select(sa.func.count()).where(rejections.c.delivery_id == delivery.id))
    summary = detail + f"; {count} messages are rejected in all" * (count != 1)
    _settle(connection, delivery, State.REJECTED, summary, now)
    about = f"{delivery.kind} to {delivery.partner}: {summary}"
    alarms.raise_(connection, alarms.Kind.DELIVERY_REJECTED, delivery.reference, about, now)


def _ours(connection: Connection, partner: str, reference: str) -> Delivery | None:
    delivery = deliveries.by_reference(connection, reference)
    return (
        delivery if delivery and (delivery.partner, delivery.channel) == (partner, Channel.EDIFACT) else None
    )


def on_contrl(connection: Connection, partner: str, receipt: contrl.Receipt, now: float) -> str | None:
    """Returns what is wrong with the receipt itself, if anything."""
    delivery = _ours(connection, partner, receipt.reference)
    if delivery is None:
        return f"the CONTRL is about {quoted(receipt.reference)}, which we did not send to {partner}"
    # After a crash a file may go out twice. Then one copy is accepted, and the other is refused as a duplicate.
    duplicate = f"CONTRL {contrl.DUPLICATE}, "
    rejected = causes(connection, delivery) if delivery.state == State.REJECTED else {}
    if receipt.code == contrl.DUPLICATE and delivery.attempts > 1 and delivery.answered_at is None:
        accept(connection, delivery, "refused as a duplicate, so an earlier attempt had arrived", now)
    elif not receipt.is_accepted:
        if receipt.code != contrl.DUPLICATE or delivery.answered_at is None:
            reject(connection, delivery, WHOLE_FILE, f"CONTRL {receipt.explanation}", now)
    elif delivery.state != State.ACCEPTED and all(each.startswith(duplicate) for each in rejected.values()):
        until = times.shown(_next_noon(delivery.sent_at or now))
        is_final = delivery.kind == APERAK
        accept(
            connection, delivery, None if is_final else f"by CONTRL; an APERAK may follow until {until}", now
        )
    return None


class AperakRecorder:
    """Applies the verdicts of one partner."""

    def __init__(self, connection: Connection, partner: str, now: float) -> None:
        self._connection = connection
        self._partner = partner
        self._now = now
        self._documents: dict[int, dict[str | None, int]] = {}

    def apply(self, verdict: aperak.Verdict) -> str | None:
        """Returns what is wrong with the verdict itself, if anything."""
        reference = verdict.reference or verdict.document.rpartition("M")[0]
        delivery = _ours(self._connection, self._partner, reference)
        if delivery is None:
            return f"the APERAK is about {quoted(reference)}, which we did not send to {self._partner}"
        if not verdict.errors:
            if delivery.state != State.REJECTED:
                accept(self._connection, delivery, None, self._now)
            return None
        said = f"APERAK {'; '.join(map(str, verdict.errors[:3]))}"
        if (number := self._number(delivery, verdict)) is None:
            return f"{said}, about a message {quoted(verdict.document)} that is not in {reference}"
        reject(self._connection, delivery, number, f"message {number}: {said}", self._now)
        return None

    def _number(self, delivery: Delivery, verdict: aperak.Verdict) -> int | None:
        if delivery.id not in self._documents:
            try:
                messages = interchange.read(deliveries.content(self._connection, delivery.id))
            except (UserError, FormatError):  # pruned or erased
                return None
            self._documents[delivery.id] = {each.document: int(each.number) for each in messages}
        numbers = self._documents[delivery.id]
        by_number = (n for n in numbers.values() if verdict.number.lstrip("0") == str(n) or len(numbers) == 1)
        return numbers.get(verdict.document) or next(by_number, None)


_IS_LATE = _files.answer_due.between(OVERDUE + 1, sa.bindparam("now"))
_ANY_LATE = sa.select(sa.exists().where(_IS_LATE))


def is_any_overdue(connection: Connection, now: float) -> bool:
    return bool(connection.scalar(_ANY_LATE, {"now": int(now)}))


def raise_overdue(connection: Connection, now: float) -> None:
    late = deliveries.deliveries.update().where(_IS_LATE)
    marked = late.values(answer_due=OVERDUE, detail="no " + _files.awaits + " has come in time")
    for partner in set(connection.scalars(marked.returning(_files.partner), {"now": int(now)})):
        query = sa.select(sa.func.count(), sa.func.min(_files.sent_at), sa.func.max(_files.awaits))
        count, since, awaits = connection.execute(
            query.where(_files.answer_due == OVERDUE, _files.partner == partner)
        ).one()
        detail = f"no {awaits} has come for {count} of our files, the first sent {times.shown(since)}"
        alarms.raise_(connection, alarms.Kind.ACKNOWLEDGEMENT_MISSING, partner, detail, now)


def settle(connection: Connection, delivery: Delivery, *, has_arrived: bool, by: str, now: float) -> None:
    """Record what an operator has learnt from the partner by other means."""
    if delivery.state == State.PENDING:
        raise UserError(f"delivery {delivery.reference} has not been sent yet")
    if has_arrived:
        accept(connection, delivery, f"settled by {by}", now)
    else:
        reject(connection, delivery, WHOLE_FILE, f"it did not arrive, says {by}", now)


def claim_for_resend(connection: Connection, delivery: Delivery, now: float) -> Mapping[int, str]:
    """The rejected messages that have not been sent again yet. From now on they count as sent again."""
    if delivery.state != State.REJECTED:
        raise UserError(
            f"delivery {delivery.reference} is {delivery.state}; only a rejected one can be sent again"
        )
    waiting = (rejections.c.delivery_id == delivery.id) & rejections.c.resent_at.is_(None)
    claimed = rejections.update().where(waiting).values(resent_at=int(now))
    alarms.clear(connection, alarms.Kind.DELIVERY_REJECTED, delivery.reference, now)
    return {
        row[0]: row[1]
        for row in connection.execute(claimed.returning(rejections.c.message, rejections.c.detail))
    }


def reissue(connection: Connection, delivery: Delivery, numbers: Mapping[int, str], now: float) -> int:
    """Queue messages again as they are, under a new reference. Returns how many."""
    everything = interchange.read(deliveries.content(connection, delivery.id))
    messages = [each for each in everything if WHOLE_FILE in numbers or int(each.number) in numbers]
    header, reference = everything[0].header, deliveries.new_reference(now)
    envelope = Envelope(header.sender, header.recipient, reference, int(now), header.unb.get(6))
    bodies = [
        [str(s).replace(delivery.reference, reference) if s.tag == "BGM" else str(s) for s in each.segments][
            1:
        ]
        for each in messages
    ]
    deliveries.add(
        connection,
        (delivery.partner, delivery.channel),
        reference=reference,
        kind=delivery.kind,
        file_name=envelope.file_name(everything[0].type),
        items=len(bodies),
        content=interchange.write(envelope, everything[0].unh.elements[1], bodies),
        now=now,
        awaits=delivery.awaits,
    )
    return len(bodies)
