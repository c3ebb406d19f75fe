"""Readings that were refused, and another try for them."""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from functools import partial
from typing import Any

import sqlalchemy as sa
from msgspec import Struct
from sqlalchemy import Connection

from gateway.actions.action import Context, NotFoundError, Role, in_steps, reads, writes
from gateway.actions.shapes import CliOnly, Count, Id, Input, Number, Page, Paged, moment, page
from gateway.runtime.errors import UserError
from gateway.values.checks.admission import Taken
from gateway.values.intake import payloads
from gateway.values.intake.payloads import PayloadDecoder
from gateway.values.ledger import rejects, tables
from gateway.values.ledger.rejects import Selection
from protocols import ids, times
from protocols.errors import FormatError
from protocols.phrases import phrase
from protocols.readings.model import RejectCode

MAX_PAYLOADS = 2000  # for one retry, unless it is unlimited
# Payloads in one transaction of a retry. The transactions are short, to leave the daemon room.
_CHUNK, _UNLIMITED_CHUNK = 10, 50
_SHOWN_BYTES = 20_000


class NothingNamedError(UserError):
    """All rejects at once cannot be dismissed."""


class Reject(Struct):
    id: int
    received: datetime
    code: str
    detail: str
    meter: str | None
    time: datetime | None
    instant: CliOnly[int | None]  # the time as it was sent, even if it is 0
    topic: CliOnly[str]
    resolved: CliOnly[datetime | None]


def _reject(row: sa.Row[Any] | rejects.Reject) -> Reject:
    return Reject(
        id=row.id,
        received=times.utc(row.received_at),
        code=row.code,
        detail=row.detail,
        meter=row.meter,
        time=moment(row.time),
        instant=row.time,
        topic=row.topic,
        resolved=moment(row.resolved_at),
    )


def _meter(text: str | None) -> str | None:
    """A meter as rejects name it: in its one spelling if it is a valid ID, and else as it came."""
    if not text:
        return None
    try:
        return ids.meter_id(text)
    except FormatError:
        return text


class RejectFilter(Paged):
    code: RejectCode | None = None
    meter: Id | None = None
    with_resolved: CliOnly[bool] = False


@reads(Role.VIEWER)
def list_rejects(context: Context, connection: Connection, given: RejectFilter) -> Page[Reject]:
    """Open rejects, the newest first."""
    selection = Selection((), given.code, _meter(given.meter), given.with_resolved)
    kept = tables.refused_payloads.c
    topic = sa.select(kept.topic).where(kept.id == tables.rejects.c.payload_id).scalar_subquery()
    query = sa.select(tables.rejects, topic.label("topic")).where(*selection.conditions())
    return page(connection, query, tables.rejects.c.id, given, _reject)


class OfReject(Input):
    id: Number


class RejectDetail(Struct):
    reject: Reject
    is_open: bool
    topic: str
    size: int
    payload_start: str
    payload: CliOnly[bytes]


@reads(Role.VIEWER)
def show_reject(context: Context, connection: Connection, given: OfReject) -> RejectDetail:
    """A reject with the beginning of its payload."""
    reject = next(rejects.listing(connection, Selection([given.id], with_resolved=True)), None)
    if reject is None:
        raise NotFoundError(phrase("there is no reject {number}", number=given.id))
    data = rejects.payload(connection, reject.payload_id).data
    start = data[:_SHOWN_BYTES].decode(errors="replace")
    return RejectDetail(
        reject=_reject(reject),
        is_open=reject.resolved_at is None,
        topic=reject.topic,
        size=len(data),
        payload_start="".join(c if c.isprintable() or c == "\n" else "·" for c in start),
        payload=data,
    )


class Rejects(Input):
    """Those that meet all of the conditions given."""

    id: Number | None = None
    code: RejectCode | None = None
    meter: Id | None = None
    open_ids: CliOnly[Sequence[int]] = ()  # unlike `id`, each of these must be an open reject
    is_unlimited: CliOnly[bool] = False  # for a retry

    def selection(self, connection: Connection) -> Selection:
        numbers = list(self.open_ids)
        if numbers:
            known = {reject.id for reject in rejects.listing(connection, Selection(numbers))}
            if unknown := set(numbers) - known:
                raise UserError(phrase("there is no open reject {unknown}", unknown=min(unknown)))
        if self.id is not None:
            numbers.append(self.id)
        return Selection(numbers, self.code, _meter(self.meter))

    def described(self) -> str:
        """For the audit log, where the meter is the subject."""
        if self.id is not None:
            return str(self.id)
        words = [str(number) for number in self.open_ids]
        if self.code:
            words.append(self.code)
        return " ".join(words) or phrase("all")


class Retried(Struct):
    """`outcomes` counts the readings by how they were taken, or by the code with which they are still refused."""

    outcomes: Counter[str]
    is_cut_short: bool

    @property
    def passed(self) -> int:
        return sum(self.outcomes[each] for each in Taken)

    @property
    def refused(self) -> int:
        return self.outcomes.total() - self.passed


@in_steps(Role.OPERATOR, audit="rejects retry")
async def retry(context: Context, given: Rejects) -> Retried:
    """Judge rejects again, in the order of their arrival."""
    host, config = context.host, context.config
    selection = await host.read(given.selection)
    waiting = await host.read(lambda connection: rejects.payload_ids(connection, selection))
    decoder = PayloadDecoder.of(config)
    await host.write(lambda connection: context.audit(connection, selection.meter or "", given.described()))

    def judge(connection: Connection, payload_ids: list[int]) -> Counter[str]:
        counts: Counter[str] = Counter()
        for each in payload_ids:
            counts += payloads.retry(
                connection, each, selection, decoder, context.now, config, context.who.name
            )
        return counts

    chosen = waiting if given.is_unlimited else waiting[:MAX_PAYLOADS]
    chunk = _UNLIMITED_CHUNK if given.is_unlimited else _CHUNK
    outcomes: Counter[str] = Counter()
    for start in range(0, len(chosen), chunk):
        outcomes += await host.write(partial(judge, payload_ids=chosen[start : start + chunk]), bulk=True)
    return Retried(outcomes, is_cut_short=len(chosen) < len(waiting))


@writes(Role.OPERATOR, audit="rejects dismiss")
def dismiss(context: Context, connection: Connection, given: Rejects) -> Count:
    """Close rejects that need no further action. They are kept."""
    selection = given.selection(connection)
    if not (selection.ids or selection.code or selection.meter):
        raise NothingNamedError(phrase("name the rejects by ID, code or meter"))
    count = rejects.dismiss(connection, selection, context.now)
    detail = (
        given.described()
        if context.is_command_line
        else phrase("{count} of {which}", count=count, which=given.described())
    )
    context.audit(connection, selection.meter or "", detail)
    return Count(count)
