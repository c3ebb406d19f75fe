"""What was refused."""

from collections import Counter
from datetime import datetime
from functools import partial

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
    moment,
    newest_first,
    operation,
)
from gateway.runtime.errors import UserError
from gateway.values.checks.admission import Taken
from gateway.values.intake import payloads
from gateway.values.intake.payloads import PayloadDecoder
from gateway.values.ledger import rejects, tables
from gateway.values.ledger.rejects import Selection
from protocols import ids, times
from protocols.errors import FormatError
from protocols.readings.model import RejectCode

MAX_PAYLOADS = 2000  # for one retry
_SHOWN_BYTES = 20_000


class Reject(Struct):
    id: int
    received: datetime
    code: str
    detail: str
    meter: str | None
    time: datetime | None


def _shown(row: sa.Row[*tuple[object, ...]] | rejects.Reject) -> Reject:
    return Reject(row.id, times.utc(row.received_at), row.code, row.detail, row.meter, moment(row.time))


def _meter(text: str | None) -> str | None:
    """As rejects name it."""
    try:
        return text and ids.meter_id(text)
    except FormatError:
        return text


class RejectFilter(Paged):
    code: RejectCode | None = None
    meter: Id | None = None


@operation("GET", "/rejects")
async def list_rejects(context: Context, given: RejectFilter) -> Page[Reject]:
    """Open rejects, the newest first."""
    query = sa.select(tables.rejects).where(*Selection((), given.code, _meter(given.meter)).conditions())
    return await context.read(
        lambda connection: newest_first(connection, query, tables.rejects.c.id, given.cursor, _shown)
    )


class OfReject(Input):
    id: Number


class RejectDetail(Struct):
    reject: Reject
    is_open: bool
    topic: str
    size: int
    payload_start: str


@operation("GET", "/rejects/{id}")
async def show_reject(context: Context, given: OfReject) -> RejectDetail:
    """A reject with the beginning of its payload."""

    def read(connection: Connection) -> RejectDetail:
        if (
            reject := next(rejects.listing(connection, Selection([given.id], with_resolved=True)), None)
        ) is None:
            raise NotFoundError(f"there is no reject {given.id}")
        data = rejects.payload(connection, reject.payload_id).data
        text = "".join(
            c if c.isprintable() or c == "\n" else "·" for c in data[:_SHOWN_BYTES].decode(errors="replace")
        )
        return RejectDetail(_shown(reject), reject.resolved_at is None, reject.topic, len(data), text)

    return await context.read(read)


class Rejects(Input):
    """Those that meet all of the conditions given."""

    id: Number | None = None
    code: RejectCode | None = None
    meter: Id | None = None

    @property
    def selection(self) -> Selection:
        return Selection(() if self.id is None else [self.id], self.code, _meter(self.meter))


@operation("POST", "/rejects/retry")
async def retry(context: Context, given: Rejects) -> Done:
    """Judge rejects again, of up to 2,000 payloads. `count` is how many have passed."""
    selection, config = given.selection, context.config
    waiting = await context.read(lambda connection: rejects.payload_ids(connection, selection))
    decoder, counts = PayloadDecoder.of(config), Counter[str]()
    await context.write(
        lambda connection: context.audit(
            connection, "rejects retry", _meter(given.meter) or "", str(given.id or given.code or "all")
        )
    )

    def judge(connection: Connection, chunk: list[int]) -> Counter[str]:
        each = (
            payloads.retry(connection, n, selection, decoder, context.now, config, context.who.name)
            for n in chunk
        )
        return sum(each, Counter())

    for start in range(0, min(len(waiting), MAX_PAYLOADS), 10):
        counts += await context.write(partial(judge, chunk=waiting[start : start + 10]), bulk=True)
    passed = sum(counts[each] for each in Taken)
    if len(waiting) > MAX_PAYLOADS:
        return Done("There are too many for one go. Narrow the filter, or use the command line.", passed)
    if passed < counts.total():
        return Done("Some are still refused. Accepted now:", passed)
    return Done("Accepted now:", passed)


@operation("POST", "/rejects/dismiss")
async def dismiss(context: Context, given: Rejects) -> Done:
    """Close rejects that need no further action. They are kept."""
    if given == Rejects():
        raise UserError("name the rejects by ID, code or meter")

    def write(connection: Connection) -> Done:
        count = rejects.dismiss(connection, given.selection, context.now)
        context.audit(
            connection,
            "rejects dismiss",
            _meter(given.meter) or "",
            f"{count} of {given.id or given.code or 'all'}",
        )
        return Done("Dismissed.", count)

    return await context.write(write)
