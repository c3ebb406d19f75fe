"""Files to and from partners."""

from collections.abc import Mapping
from datetime import datetime
from functools import partial
from itertools import islice
from typing import Any

import sqlalchemy as sa
from msgspec import Struct
from sqlalchemy import Connection

from gateway.actions import remedies
from gateway.actions.action import Context, NotFoundError, Role, reads, writes
from gateway.actions.shapes import (
    MAX_NAME,
    Bytes,
    CliOnly,
    Count,
    Id,
    Input,
    Number,
    Page,
    Paged,
    equal,
    moment,
    page,
)
from gateway.inbox import files
from gateway.outbox import deliveries, proofs, receipts
from gateway.registry import partners
from gateway.runtime.errors import UserError
from gateway.values import corrections
from protocols import times
from protocols.edifact import interchange
from protocols.errors import FormatError
from protocols.phrases import phrase

_MESSAGES, _SEGMENTS, _SHOWN_BYTES = 10, 400, 20_000  # on one page


# Files to partners


class Delivery(Struct):
    reference: str
    partner: str
    partner_name: str | None
    kind: str
    values: int
    state: str
    created: datetime
    sent: datetime | None
    attempts: int
    detail: str | None
    answered: CliOnly[datetime | None]
    file: CliOnly[str]
    has_receipt: CliOnly[bool]


def _delivery(
    stored: deliveries.Delivery, has_receipt: bool, known: Mapping[str, partners.Partner]
) -> Delivery:
    return Delivery(
        reference=stored.reference,
        partner=stored.partner,
        partner_name=known[stored.partner].name if stored.partner in known else None,
        kind=stored.kind,
        values=stored.items,
        state=stored.state,
        created=times.utc(stored.created_at),
        sent=moment(stored.sent_at),
        attempts=stored.attempts,
        detail=stored.detail,
        answered=moment(stored.answered_at),
        file=stored.file_name,
        has_receipt=has_receipt,
    )


class DeliveryFilter(Paged):
    state: deliveries.State | None = None
    partner: Id | None = None


@reads(Role.VIEWER)
def list_deliveries(context: Context, connection: Connection, given: DeliveryFilter) -> Page[Delivery]:
    """Files for partners, the newest first."""
    column, known = deliveries.deliveries.c, partners.load(connection)
    conditions = equal((column.state, given.state), (column.partner, given.partner))
    query = sa.select(deliveries.deliveries, proofs.has_receipt(column.id)).where(*conditions)
    return page(
        connection,
        query,
        column.id,
        given,
        lambda row: _delivery(deliveries.Delivery(*row[:-1]), bool(row[-1]), known),
    )


class Line(Struct):
    segment: str
    meaning: str
    value: str


class Message(Struct):
    number: int
    rejection: str | None
    lines: list[Line]
    is_cut: bool


class Content(Struct):
    """Some messages of an EDIFACT file, or else the beginning of its text."""

    messages: list[Message]
    next: int | None
    text: str | None


def _message(number: int, message: interchange.Message, rejection: str | None) -> Message:
    from protocols.edifact import glossary  # no command shows it, so none should wait for it

    lines = [Line(str(each), *glossary.explain(each)) for each in islice(message.segments, _SEGMENTS + 1)]
    return Message(number, rejection, lines[:_SEGMENTS], is_cut=len(lines) > _SEGMENTS)


def _messages(content: bytes) -> list[interchange.Message]:
    """None if it is no EDIFACT."""
    try:
        return interchange.read(content)
    except FormatError:
        return []


def _content(
    content: bytes, messages: list[interchange.Message], cursor: int | None, rejections: Mapping[int, str]
) -> Content:
    if not messages:
        text = content[:_SHOWN_BYTES].decode(errors="replace")
        return Content([], None, text.replace("},{", "},\n{"))  # a line for each object of a JSON list
    start = cursor or 0
    end = start + _MESSAGES
    shown = [
        _message(number, message, rejections.get(number))
        for number, message in enumerate(messages[start:end], start + 1)
    ]
    return Content(shown, end if end < len(messages) else None, None)


class OfDelivery(Input):
    reference: Id

    def delivery(self, connection: Connection) -> deliveries.Delivery:
        if (delivery := deliveries.by_reference(connection, self.reference)) is None:
            raise NotFoundError(
                phrase("there is no delivery with the reference {reference}", reference=self.reference)
            )
        return delivery


class PageOfDelivery(OfDelivery):
    cursor: Number | None = None


class As4Proof(Struct):
    """`signer` is the subject of the certificate that has signed the receipt, once there is one."""

    message_id: str
    received: datetime | None
    signer: str | None
    receipt: str | None


def _proof(connection: Connection, delivery: deliveries.Delivery) -> As4Proof | None:
    if (proof := proofs.find(connection, delivery.id)) is None:
        return None
    if (receipt := proof.receipt) is None:
        return As4Proof(proof.message_id, None, None, None)
    return As4Proof(
        proof.message_id, moment(receipt.time), receipt.signer, receipt.envelope.decode(errors="replace")
    )


class DeliveryDetail(Struct):
    delivery: Delivery
    as4: As4Proof | None
    can_resend: bool
    can_settle: bool
    refusals: list[remedies.Refusal]
    content: Content


@reads(Role.VIEWER)
def show_delivery(context: Context, connection: Connection, given: PageOfDelivery) -> DeliveryDetail:
    """A delivery, with each segment explained."""
    delivery, rejected = given.delivery(connection), receipts.rejections.c
    causes = receipts.causes(connection, delivery) if delivery.state == deliveries.State.REJECTED else {}
    not_resent = sa.exists().where(rejected.delivery_id == delivery.id, rejected.resent_at.is_(None))
    try:
        data = deliveries.content(connection, delivery.id)
        messages = _messages(data)
        content = _content(data, messages, given.cursor, causes)
    except UserError as error:  # the file is past its retention period
        messages, content = [], Content([], None, str(error))
    proof = _proof(connection, delivery)
    return DeliveryDetail(
        delivery=_delivery(delivery, bool(proof and proof.receipt), partners.load(connection)),
        as4=proof,
        can_resend=bool(connection.scalar(sa.select(not_resent))),
        can_settle=delivery.answer_due == deliveries.OVERDUE or receipts.lacks_receipt(connection, delivery),
        refusals=remedies.of(connection, delivery, causes, messages),
        content=content,
    )


@reads(Role.VIEWER)
def delivery_content(context: Context, connection: Connection, given: OfDelivery) -> Bytes:
    """The file of a delivery."""
    return Bytes(deliveries.content(connection, given.delivery(connection).id))


@reads(Role.VIEWER)
def delivery_receipt(context: Context, connection: Connection, given: OfDelivery) -> Bytes:
    """The signed AS4 receipt of a delivery, as it came."""
    delivery = given.delivery(connection)
    proof = proofs.find(connection, delivery.id)
    if proof is None or proof.receipt is None:
        raise NotFoundError(phrase("delivery {reference} has no AS4 receipt", reference=delivery.reference))
    return Bytes(proof.receipt.envelope)


@writes(Role.OPERATOR, audit="deliveries resend")
def resend(context: Context, connection: Connection, given: OfDelivery) -> Count:
    """Send the rejected values or messages again, as they are now, under a new reference."""
    reference = given.delivery(connection).reference
    rebuild = None
    if context.config.market.enabled:
        from gateway.market import office  # what is switched off is not loaded

        rebuild = partial(office.resend, connection, now=context.now, config=context.config)
    count = corrections.resend(connection, reference, context.now, rebuild)
    context.audit(
        connection, reference, "" if context.is_command_line else phrase("{count} values", count=count)
    )
    return Count(count)


class Settlement(OfDelivery):
    has_arrived: bool


class Settled(Struct):
    reference: str
    state: deliveries.State


@writes(Role.OPERATOR, audit="deliveries settle")
def settle(context: Context, connection: Connection, given: Settlement) -> Settled:
    """Record what the partner has told you about a file that it did not acknowledge."""
    delivery, name = given.delivery(connection), context.who.name[:MAX_NAME]
    receipts.settle(connection, delivery, has_arrived=given.has_arrived, by=name, now=context.now)
    state = deliveries.State.ACCEPTED if given.has_arrived else deliveries.State.REJECTED
    context.audit(connection, delivery.reference, phrase("{word}", word=state))
    return Settled(delivery.reference, state)


# Files from partners


class File(Struct):
    id: int
    received: datetime
    partner: str | None
    reference: str | None
    kind: str | None
    state: str
    detail: str | None
    handled: CliOnly[int]  # of its messages or business cases
    faulty: CliOnly[int]
    via: CliOnly[str]


def _file(row: sa.Row[Any] | files.File) -> File:
    return File(
        id=row.id,
        received=times.utc(row.received_at),
        partner=row.sender,
        reference=row.reference,
        kind=row.kind,
        state=row.state,
        detail=row.detail,
        handled=row.done,
        faulty=row.faulty,
        via=row.via,
    )


class FileFilter(Paged):
    state: CliOnly[str | None] = None


@reads(Role.VIEWER)
def list_files(context: Context, connection: Connection, given: FileFilter) -> Page[File]:
    """Files from partners, the newest first."""
    query = sa.select(files.inbox).where(*equal((files.inbox.c.state, given.state)))
    return page(connection, query, files.inbox.c.id, given, _file)


class OfFile(Paged):
    id: Number


class FileDetail(Struct):
    file: File
    content: Content


@reads(Role.VIEWER)
def show_file(context: Context, connection: Connection, given: OfFile) -> FileDetail:
    """A partner's file, with each segment explained."""
    file = next(files.listing(connection, files.inbox.c.id == given.id), None)
    if file is None:
        raise NotFoundError(phrase("there is no file {number} in the inbox", number=given.id))
    data = files.content(connection, file.id)
    return FileDetail(_file(file), _content(data, _messages(data), given.cursor, {}))


@reads(Role.VIEWER)
def file_content(context: Context, connection: Connection, given: OfFile) -> Bytes:
    """A partner's file, as it came."""
    return Bytes(files.content(connection, given.id))
