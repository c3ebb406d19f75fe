"""What needs attention, alarms, and the audit log."""

from datetime import datetime

import sqlalchemy as sa
from msgspec import Struct
from sqlalchemy import Connection

from gateway import alarms, audit
from gateway.console.operation import (
    Context,
    Done,
    Id,
    Input,
    Number,
    Page,
    Paged,
    equal,
    moment,
    newest_first,
    operation,
)
from gateway.monitoring import status
from gateway.monitoring.status import Status
from gateway.runtime.errors import UserError
from protocols import times

_SHOWN_OF_A_KIND = 3


class Alarm(Struct):
    id: int
    kind: str
    subject: str
    detail: str
    raised: datetime
    cleared: datetime | None
    acknowledged_by: str | None


def _alarm(row: sa.Row[*tuple[object, ...]]) -> Alarm:
    return Alarm(
        row.id,
        row.kind,
        row.subject,
        row.detail,
        times.utc(row.raised_at),
        moment(row.cleared_at),
        row.acknowledged_by,
    )


class Overview(Struct):
    """`alarms` are a few of each kind."""

    not_ready_because: str | None
    status: Status
    alarms: list[Alarm]


@operation("GET", "/status")
async def overview(context: Context, _: Input) -> Overview:
    """What needs attention now."""
    obstacle = context.runtime.obstacle()

    def read(connection: Connection) -> Overview:
        found, column = status.of(connection, context.now), alarms.alarms.c
        is_open = sa.select(alarms.alarms).where(column.cleared_at.is_(None)).limit(_SHOWN_OF_A_KIND)
        queries = (
            is_open.where(column.kind == e.kind, *[column.acknowledged_by.is_(None)] * bool(e.unacknowledged))
            for e in found.alarms
        )
        return Overview(
            obstacle, found, [_alarm(row) for query in queries for row in connection.execute(query)]
        )

    return await context.read(read)


class AlarmFilter(Paged):
    kind: alarms.Kind | None = None
    cleared: bool = False


@operation("GET", "/alarms")
async def list_alarms(context: Context, given: AlarmFilter) -> Page[Alarm]:
    """Open alarms, or cleared ones."""
    column = alarms.alarms.c
    state = column.cleared_at.is_not(None) if given.cleared else column.cleared_at.is_(None)
    query = sa.select(alarms.alarms).where(state, *equal((column.kind, given.kind)))
    return await context.read(
        lambda connection: newest_first(connection, query, column.id, given.cursor, _alarm)
    )


class Acknowledgement(Input):
    """One alarm, or all of a kind."""

    id: Number | None = None
    kind: alarms.Kind | None = None


@operation("POST", "/alarms/acknowledge")
async def acknowledge(context: Context, given: Acknowledgement) -> Done:
    """Say that you are dealing with it. It clears when its cause is gone."""
    if not (which := equal((alarms.alarms.c.id, given.id), (alarms.alarms.c.kind, given.kind))):
        raise UserError("name an alarm or a kind")

    def write(connection: Connection) -> Done:
        if count := alarms.acknowledge(connection, sa.and_(*which), context.who.name, context.now):
            context.audit(connection, "alarms acknowledge", str(given.id or given.kind), f"{count} alarms")
        return Done("Acknowledged.", count)

    return await context.write(write)


class AuditEntry(Struct):
    """Subject and detail are null once they have been erased."""

    id: int
    at: datetime
    actor: str
    action: str
    subject: str | None
    detail: str | None
    seal: str


class AuditFilter(Paged):
    subject: Id | None = None


@operation("GET", "/audit")
async def list_audit(context: Context, given: AuditFilter) -> Page[AuditEntry]:
    """Who did what."""
    column = audit.entries.c
    query = sa.select(audit.entries).where(*equal((column.subject, given.subject)))

    def entry(row: sa.Row[*tuple[object, ...]]) -> AuditEntry:
        return AuditEntry(
            row.id,
            times.utc(row.at),
            row.actor,
            row.action,
            row.subject,
            row.detail and row.detail[:1000],
            row.seal,
        )

    return await context.read(
        lambda connection: newest_first(connection, query, column.id, given.cursor, entry)
    )
