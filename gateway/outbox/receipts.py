"""What partners say about our files, and what follows if they say nothing (CONTRL AHB 1.0, APERAK AHB 1.1)."""

from collections.abc import Mapping
from datetime import date, time
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy import Connection

from gateway import alarms
from gateway.outbox import deliveries, proofs
from gateway.outbox.deliveries import OVERDUE, Channel, Delivery, State
from gateway.runtime.errors import UserError
from gateway.store.schema import Id, Instant, Words, metadata
from protocols import times, werktage
from protocols.edifact import aperak, contrl, interchange, versions
from protocols.edifact.interchange import Envelope
from protocols.errors import FormatError, quoted
from protocols.phrases import joined, phrase

CONTRL, APERAK = "CONTRL", "APERAK"
WHOLE_FILE = 0  # in place of the number of a message

rejections = sa.Table(
    "rejections",
    metadata,
    sa.Column("delivery_id", Id, primary_key=True),
    sa.Column("message", sa.Integer, primary_key=True),
    sa.Column("detail", Words, nullable=False),
    sa.Column("resent_at", Instant),
)
_files = deliveries.deliveries.c


def awaited(message_type: str, *, is_gas: bool) -> str | None:
    """The type of message with which the partner will acknowledge one of this type, if any.

    In gas every file but a CONTRL gets a CONTRL. In electricity a good business case gets an APERAK instead.
    """
    if message_type == CONTRL or (message_type == APERAK and not is_gas):
        return None
    return CONTRL if is_gas else APERAK


def _next_noon(now: float) -> int:
    """Noon of the next Werktag."""
    return times.from_german(werktage.shifted(times.german(now).date(), 1), time(12))


def answer_due(delivery: Delivery, now: float, contrl_minutes: float) -> int | None:
    if delivery.awaits is None:
        return None
    due = _next_noon(now) if delivery.awaits == APERAK else int(now + contrl_minutes * times.MINUTE)
    year = times.german(due).year
    for eve, after in ((date(year, 3, 31), date(year, 4, 2)), (date(year, 9, 30), date(year, 10, 2))):
        start, end = times.from_german(eve, time(18)), times.from_german(after, times.MIDNIGHT)
        if start <= due < end:
            return end  # around a change of formats, answers may be late
    return due


class Fate(NamedTuple):
    """What has become of one message."""

    delivery: Delivery | None
    rejection: str | None  # why the partner does not have the message


class Fates:
    """Looks up what has become of messages. It asks the store once for each delivery."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._known: dict[int, tuple[Delivery | None, dict[int, str]]] = {}

    def of(self, delivery_id: int, message: int) -> Fate:
        if delivery_id not in self._known:
            delivery = deliveries.by_id(self._connection, delivery_id)
            rejected = {}
            if delivery and delivery.state == State.REJECTED:
                rejected = causes(self._connection, delivery)
            self._known[delivery_id] = (delivery, rejected)
        delivery, rejected = self._known[delivery_id]
        return Fate(delivery, rejected.get(WHOLE_FILE) or rejected.get(message))

    def is_refused_singly(self, delivery_id: int, message: int) -> bool:
        self.of(delivery_id, message)
        _, rejected = self._known[delivery_id]
        return message in rejected


def causes(connection: Connection, delivery: Delivery) -> dict[int, str]:
    """Why the partner does not have messages of a rejected delivery, by their numbers."""
    query = sa.select(rejections.c.message, rejections.c.detail).where(
        rejections.c.delivery_id == delivery.id
    )
    found = {row.message: row.detail for row in connection.execute(query)}
    return found or {WHOLE_FILE: delivery.detail or phrase("rejected")}


def _record_answer(
    connection: Connection, delivery: Delivery, state: State, detail: str | None, now: float
) -> None:
    sent_at = delivery.sent_at or int(now)  # the answer can overtake our own note of the sending
    changes = {"sent_at": sent_at, "answer_due": None, "answered_at": int(now)}
    deliveries.update(connection, delivery.id, state=state, detail=detail, **changes)
    others = sa.exists().where(_files.answer_due == OVERDUE, _files.partner == delivery.partner)
    if delivery.answer_due == OVERDUE and not connection.scalar(sa.select(others)):
        alarms.clear(connection, alarms.Kind.ACKNOWLEDGEMENT_MISSING, delivery.partner, now)


def accept(connection: Connection, delivery: Delivery, detail: str | None, now: float) -> None:
    connection.execute(rejections.delete().where(rejections.c.delivery_id == delivery.id))
    alarms.clear(connection, alarms.Kind.DELIVERY_REJECTED, delivery.reference, now)
    _record_answer(connection, delivery, State.ACCEPTED, detail, now)


def reject(connection: Connection, delivery: Delivery, message: int, detail: str, now: float) -> None:
    key = {"delivery_id": delivery.id, "message": message}
    if connection.scalar(sa.select(rejections.c.detail).filter_by(**key)) is not None:
        return
    connection.execute(rejections.insert(), key | {"detail": detail})
    count = connection.scalar(sa.select(sa.func.count()).where(rejections.c.delivery_id == delivery.id))
    summary = detail
    if count != 1:
        summary = phrase("{detail}; {count} messages are rejected in all", detail=detail, count=count)
    _record_answer(connection, delivery, State.REJECTED, summary, now)
    about = phrase(
        "{kind} to {partner}: {summary}", kind=delivery.kind, partner=delivery.partner, summary=summary
    )
    alarms.raise_(connection, alarms.Kind.DELIVERY_REJECTED, delivery.reference, about, now)


def _sent_to(connection: Connection, partner: str, reference: str) -> Delivery | None:
    """The EDIFACT file with this reference, if we have sent it to this partner."""
    delivery = deliveries.by_reference(connection, reference)
    return (
        delivery if delivery and (delivery.partner, delivery.channel) == (partner, Channel.EDIFACT) else None
    )


def on_contrl(connection: Connection, partner: str, receipt: contrl.Receipt, now: float) -> str | None:
    """Apply a partner's CONTRL to the delivery that it is about. Returns what is wrong with the CONTRL, if anything."""
    delivery = _sent_to(connection, partner, receipt.reference)
    if delivery is None:
        return phrase(
            "the CONTRL is about {reference}, which we did not send to {partner}",
            reference=quoted(receipt.reference),
            partner=partner,
        )
    # After a crash a file may go out twice. Then one copy is accepted, and the other is refused as a duplicate.
    duplicate = f"CONTRL {contrl.DUPLICATE}, "
    rejected = causes(connection, delivery) if delivery.state == State.REJECTED else {}
    if receipt.code == contrl.DUPLICATE and delivery.attempts > 1 and delivery.answered_at is None:
        accept(connection, delivery, phrase("refused as a duplicate, so an earlier attempt had arrived"), now)
    elif not receipt.is_accepted:
        if receipt.code != contrl.DUPLICATE or delivery.answered_at is None:
            said = phrase("CONTRL {explanation}", explanation=receipt.explanation)
            reject(connection, delivery, WHOLE_FILE, said, now)
    elif delivery.state != State.ACCEPTED and all(each.startswith(duplicate) for each in rejected.values()):
        detail = None
        if delivery.kind != APERAK:
            until = times.shown(_next_noon(delivery.sent_at or now))
            detail = phrase("by CONTRL; an APERAK may follow until {until}", until=until)
        accept(connection, delivery, detail, now)
    return None


class AperakRecorder:
    """Applies the verdicts in one partner's APERAKs to the deliveries that they are about."""

    def __init__(self, connection: Connection, partner: str, now: float) -> None:
        self._connection = connection
        self._partner = partner
        self._now = now
        self._documents: dict[int, dict[str | None, int]] = {}

    def apply(self, verdict: aperak.Verdict) -> str | None:
        """Accept or reject what the verdict is about. Returns what is wrong with the verdict, if anything."""
        reference = verdict.reference or verdict.document.rpartition("M")[0]
        delivery = _sent_to(self._connection, self._partner, reference)
        if delivery is None:
            return phrase(
                "the APERAK is about {reference}, which we did not send to {partner}",
                reference=quoted(reference),
                partner=self._partner,
            )
        if not verdict.errors:
            if delivery.state != State.REJECTED:
                accept(self._connection, delivery, None, self._now)
            return None
        said = phrase("APERAK {errors}", errors=joined("; ", verdict.errors[:3]))
        if (number := self._message_number(delivery, verdict)) is None:
            return phrase(
                "{what}, about a message {document} that is not in {reference}",
                what=said,
                document=quoted(verdict.document),
                reference=reference,
            )
        detail = phrase("message {number}: {what}", number=number, what=said)
        reject(self._connection, delivery, number, detail, self._now)
        return None

    def _message_number(self, delivery: Delivery, verdict: aperak.Verdict) -> int | None:
        """Find the message that a verdict means: by its document, else by its number, or the only one."""
        if delivery.id not in self._documents:
            try:
                messages = interchange.read(deliveries.content(self._connection, delivery.id))
            except (UserError, FormatError):  # pruned or erased
                return None
            self._documents[delivery.id] = {each.document: int(each.number) for each in messages}
        numbers = self._documents[delivery.id]
        if by_document := numbers.get(verdict.document):
            return by_document
        for number in numbers.values():
            if verdict.number.lstrip("0") == str(number) or len(numbers) == 1:
                return number
        return None


_IS_LATE = _files.answer_due.between(OVERDUE + 1, sa.bindparam("now"))
_ANY_LATE = sa.select(sa.exists().where(_IS_LATE))


def is_any_overdue(connection: Connection, now: float) -> bool:
    return bool(connection.scalar(_ANY_LATE, {"now": int(now)}))


def raise_overdue(connection: Connection, now: float) -> None:
    """Mark the deliveries whose answer is late, and raise one alarm for each of their partners."""
    late = deliveries.deliveries.update().where(_IS_LATE)
    details = {
        each: sa.literal(phrase("no {awaited} has come in time", awaited=each), Words)
        for each in (CONTRL, APERAK)
    }
    marked = late.values(answer_due=OVERDUE, detail=sa.case(details, value=_files.awaits))
    for partner in set(connection.scalars(marked.returning(_files.partner), {"now": int(now)})):
        query = sa.select(sa.func.count(), sa.func.min(_files.sent_at), sa.func.max(_files.awaits))
        count, since, awaits = connection.execute(
            query.where(_files.answer_due == OVERDUE, _files.partner == partner)
        ).one()
        detail = phrase(
            "no {awaited} has come for {count} of our files, the first sent {time}",
            awaited=awaits,
            count=count,
            time=times.shown(since),
        )
        alarms.raise_(connection, alarms.Kind.ACKNOWLEDGEMENT_MISSING, partner, detail, now)


def lacks_receipt(connection: Connection, delivery: Delivery) -> bool:
    """Whether AS4 has been tried in vain. Such a file holds up those behind it, until it is settled."""
    is_tried = delivery.state == State.PENDING and delivery.attempts > 0
    return is_tried and proofs.find(connection, delivery.id) is not None


def settle(connection: Connection, delivery: Delivery, *, has_arrived: bool, by: str, now: float) -> None:
    """Record what an operator has learnt from the partner by other means."""
    if delivery.state == State.PENDING and not lacks_receipt(connection, delivery):
        raise UserError(phrase("delivery {reference} has not been sent yet", reference=delivery.reference))
    if has_arrived:
        accept(connection, delivery, phrase("settled by {name}", name=by), now)
    else:
        reject(connection, delivery, WHOLE_FILE, phrase("it did not arrive, says {name}", name=by), now)


def claim_for_resend(connection: Connection, delivery: Delivery, now: float) -> Mapping[int, str]:
    """Mark the rejected messages as sent again, and return those that were not marked before, with their causes."""
    if delivery.state != State.REJECTED:
        raise UserError(
            phrase(
                "delivery {reference} is {state}; only a rejected one can be sent again",
                reference=delivery.reference,
                state=delivery.state,
            )
        )
    waiting = (rejections.c.delivery_id == delivery.id) & rejections.c.resent_at.is_(None)
    claimed = rejections.update().where(waiting).values(resent_at=int(now))
    alarms.clear(connection, alarms.Kind.DELIVERY_REJECTED, delivery.reference, now)
    rows = connection.execute(claimed.returning(rejections.c.message, rejections.c.detail))
    return {row.message: row.detail for row in rows}


def _body_under(message: interchange.Message, old_reference: str, new_reference: str) -> list[str]:
    """A message's segments after its UNH. Its document number holds the file's reference, and so changes with it."""
    _unh, *segments = message.segments
    return [
        str(each).replace(old_reference, new_reference) if each.tag == "BGM" else str(each)
        for each in segments
    ]


def reissue(connection: Connection, delivery: Delivery, numbers: Mapping[int, str], now: float) -> int:
    """Queue messages again as they are, under a new reference. Returns how many."""
    everything = interchange.read(deliveries.content(connection, delivery.id))
    messages = [each for each in everything if WHOLE_FILE in numbers or int(each.number) in numbers]
    first, reference = everything[0], deliveries.new_reference(now)
    application, message_identifier = first.header.unb.get(6), first.unh.elements[1]
    if delivery.channel == Channel.EDIFACT:
        message_identifier = versions.identifier(first.type, now)
    envelope = Envelope(first.header.sender, first.header.recipient, reference, int(now), application)
    bodies = [_body_under(each, delivery.reference, reference) for each in messages]
    deliveries.add(
        connection,
        (delivery.partner, delivery.channel),
        reference=reference,
        kind=delivery.kind,
        file_name=envelope.file_name(first.type),
        items=len(bodies),
        content=interchange.write(envelope, message_identifier, bodies),
        now=now,
        awaits=delivery.awaits,
    )
    return len(bodies)
