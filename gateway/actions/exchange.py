"""Files to and from partners, and deadlines."""

from datetime import datetime
from itertools import islice

import sqlalchemy as sa
from msgspec import Struct
from sqlalchemy import Connection

from gateway.console.operation import (
    Context,
    Done,
    Id,
    Input,
    NotFoundError,
    Number,
    Page,
    Paged,
    equal,
    moment,
    newest_first,
    operation,
)
from gateway.inbox import files
from gateway.outbox import deliveries, receipts
from gateway.registry import partners
from gateway.runtime.errors import UserError
from gateway.values import corrections
from gateway.values.deadlines import watch
from gateway.values.deadlines.obligations import State as Outlook
from gateway.values.ledger.tables import deadline_watch
from protocols import times
from protocols.edifact import glossary, interchange
from protocols.errors import FormatError

_MESSAGES, _SEGMENTS, _METERS = 10, 400, 10  # on one page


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


def _delivery(each: deliveries.Delivery, names: dict[str, partners.Partner]) -> Delivery:
    name = names[each.partner].name if each.partner in names else None
    return Delivery(
        each.reference,
        each.partner,
        name,
        each.kind,
        each.items,
        each.state,
        times.utc(each.created_at),
        moment(each.sent_at),
        each.attempts,
        each.detail,
    )


class DeliveryFilter(Paged):
    state: deliveries.State | None = None
    partner: Id | None = None


@operation("GET", "/deliveries")
async def list_deliveries(context: Context, given: DeliveryFilter) -> Page[Delivery]:
    """Files for partners, the newest first."""
    column = deliveries.deliveries.c
    query = sa.select(deliveries.deliveries).where(
        *equal((column.state, given.state), (column.partner, given.partner))
    )

    def read(connection: Connection) -> Page[Delivery]:
        names = partners.load(connection)
        return newest_first(
            connection,
            query,
            column.id,
            given.cursor,
            lambda row: _delivery(deliveries.Delivery(*row), names),
        )

    return await context.read(read)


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


def _content(content: bytes, cursor: int | None, rejections: dict[int, str]) -> Content:
    try:
        everything = interchange.read(content)
    except FormatError:
        text = content[:20_000].decode(errors="replace")
        return Content([], None, text.replace("},{", "},\n{"))
    start, found = cursor or 0, []
    for number, message in enumerate(everything[start : start + _MESSAGES], start + 1):
        lines = [Line(str(each), *glossary.explain(each)) for each in islice(message.segments, _SEGMENTS + 1)]
        found.append(Message(number, rejections.get(number), lines[:_SEGMENTS], len(lines) > _SEGMENTS))
    return Content(found, start + _MESSAGES if start + _MESSAGES < len(everything) else None, None)


class OfDelivery(Input):
    reference: Id

    def delivery(self, connection: Connection) -> deliveries.Delivery:
        if (delivery := deliveries.by_reference(connection, self.reference)) is None:
            raise NotFoundError(f"there is no delivery with the reference {self.reference}")
        return delivery


class PageOfDelivery(OfDelivery):
    cursor: Number | None = None


class DeliveryDetail(Struct):
    delivery: Delivery
    can_resend: bool
    can_settle: bool
    content: Content


@operation("GET", "/deliveries/{reference}")
async def show_delivery(context: Context, given: PageOfDelivery) -> DeliveryDetail:
    """A delivery, with each segment explained."""

    def read(connection: Connection) -> DeliveryDetail:
        delivery, column = given.delivery(connection), receipts.rejections.c
        rejections = (
            receipts.causes(connection, delivery) if delivery.state == deliveries.State.REJECTED else {}
        )
        can_resend = connection.scalar(
            sa.select(sa.exists().where(column.delivery_id == delivery.id, column.resent_at.is_(None)))
        )
        try:
            content = _content(deliveries.content(connection, delivery.id), given.cursor, rejections)
        except UserError as error:
            content = Content([], None, str(error))
        return DeliveryDetail(
            _delivery(delivery, partners.load(connection)),
            bool(can_resend),
            delivery.answer_due == deliveries.OVERDUE,
            content,
        )

    return await context.read(read)


@operation("POST", "/deliveries/{reference}/resend")
async def resend(context: Context, given: OfDelivery) -> Done:
    """Send the rejected values again, as they are now, under a new reference."""

    def write(connection: Connection) -> Done:
        reference = given.delivery(connection).reference
        count = corrections.resend(connection, reference, context.now)
        context.audit(connection, "deliveries resend", reference, f"{count} values")
        return Done("Queued again:", count)

    return await context.write(write)


class Settlement(OfDelivery):
    has_arrived: bool


@operation("POST", "/deliveries/{reference}/settle")
async def settle(context: Context, given: Settlement) -> Done:
    """Record what the partner has told you about a file that it did not acknowledge."""

    def write(connection: Connection) -> Done:
        delivery = given.delivery(connection)
        receipts.settle(
            connection, delivery, has_arrived=given.has_arrived, by=context.who.name, now=context.now
        )
        context.audit(
            connection,
            "deliveries settle",
            delivery.reference,
            "accepted" if given.has_arrived else "rejected",
        )
        return Done("Noted.")

    return await context.write(write)


class File(Struct):
    id: int
    received: datetime
    partner: str | None
    reference: str | None
    kind: str | None
    state: str
    detail: str | None


def _file(row: sa.Row[*tuple[object, ...]] | files.File) -> File:
    return File(
        row.id, times.utc(row.received_at), row.sender, row.reference, row.kind, row.state, row.detail
    )


@operation("GET", "/inbox")
async def list_files(context: Context, given: Paged) -> Page[File]:
    """Files from partners, the newest first."""
    return await context.read(
        lambda c: newest_first(c, sa.select(files.inbox), files.inbox.c.id, given.cursor, _file)
    )


class OfFile(Paged):
    id: Number


class FileDetail(Struct):
    file: File
    content: Content


@operation("GET", "/inbox/{id}")
async def show_file(context: Context, given: OfFile) -> FileDetail:
    """A partner's file, with each segment explained."""

    def read(connection: Connection) -> FileDetail:
        if (file := next(files.listing(connection, files.inbox.c.id == given.id), None)) is None:
            raise NotFoundError(f"there is no file {given.id} in the inbox")
        return FileDetail(_file(file), _content(files.content(connection, file.id), given.cursor, {}))

    return await context.read(read)


class Deadline(Struct):
    state: Outlook
    due: datetime
    duty: str
    partner: str
    meter: str
    first: datetime
    last: datetime
    detail: str


@operation("GET", "/deadlines")
async def list_deadlines(context: Context, given: Paged) -> Page[Deadline]:
    """Values that are at risk or overdue and still not sent, for ten registers a page."""

    def read(connection: Connection) -> Page[Deadline]:
        column = deadline_watch.c
        query = sa.select(column.series_id, column.clear_until).where(
            column.at_risk + column.missed > 0, column.series_id > (given.cursor or 0)
        )
        rows = connection.execute(query.order_by(column.series_id).limit(_METERS + 1)).all()
        items = [
            Deadline(
                e.state,
                times.utc(e.due),
                e.duty,
                e.partner,
                e.series.meter,
                times.utc(e.first),
                times.utc(e.last),
                e.detail,
            )
            for _, unsent in watch.unsent(
                connection, {row[0]: row[1] for row in rows[:_METERS]}, context.now, context.config
            )
            for e in unsent
            if e.state is not Outlook.DUE
        ]
        return Page(items, rows[_METERS - 1][0] if len(rows) > _METERS else None)

    return await context.read(read)
