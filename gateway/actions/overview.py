"""What needs attention, alarms, and the audit log."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import sqlalchemy as sa
from msgspec import Struct
from sqlalchemy import Connection

from gateway import alarms, audit
from gateway.actions import work, work_sources
from gateway.actions.action import Context, Role, reads, writes
from gateway.actions.shapes import (
    MAX_NAME,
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
from gateway.monitoring import status
from gateway.monitoring.status import Status
from gateway.runtime.errors import UserError
from protocols import phrases, times
from protocols.phrases import phrase

_SHOWN_OF_A_KIND = 3
_alarms = alarms.alarms.c


class Alarm(Struct):
    id: int
    kind: str
    subject: str
    detail: str
    raised: datetime
    cleared: datetime | None
    acknowledged_by: str | None
    path: str  # where it is settled


def _alarm(row: sa.Row[Any]) -> Alarm:
    return Alarm(
        id=row.id,
        kind=row.kind,
        subject=row.subject,
        detail=row.detail,
        raised=times.utc(row.raised_at),
        cleared=moment(row.cleared_at),
        acknowledged_by=row.acknowledged_by,
        path=work_sources.place_of(row.kind, row.subject),
    )


class Overview(Struct):
    """`alarms` are a few of each kind. `work` is the work list."""

    not_ready_because: str | None
    status: Status
    alarms: list[Alarm]
    work: work.WorkList


@reads(Role.VIEWER)
def overview(context: Context, connection: Connection, given: Input) -> Overview:
    """What needs attention now."""
    found = status.of(connection, context.now)
    examples: list[Alarm] = []
    for count in found.alarms:
        query = sa.select(alarms.alarms).where(_alarms.cleared_at.is_(None), _alarms.kind == count.kind)
        if count.unacknowledged:
            query = query.where(_alarms.acknowledged_by.is_(None))
        examples += map(_alarm, connection.execute(query.limit(_SHOWN_OF_A_KIND)))
    return Overview(
        context.host.obstacle(), found, examples, work.listing(context, connection, work.WorkFilter(), found)
    )


class AlarmFilter(Paged):
    kind: alarms.Kind | None = None
    cleared: bool = False
    open_and_cleared: CliOnly[bool] = False


@reads(Role.VIEWER)
def list_alarms(context: Context, connection: Connection, given: AlarmFilter) -> Page[Alarm]:
    """Open alarms, or cleared ones."""
    query = sa.select(alarms.alarms).where(*equal((_alarms.kind, given.kind)))
    if not given.open_and_cleared:
        query = query.where(
            _alarms.cleared_at.is_not(None) if given.cleared else _alarms.cleared_at.is_(None)
        )
    return page(connection, query, _alarms.id, given, _alarm)


class Acknowledgement(Input):
    """One alarm, or all of a kind."""

    id: Number | None = None
    kind: alarms.Kind | None = None


@writes(Role.OPERATOR, audit="alarms acknowledge")
def acknowledge(context: Context, connection: Connection, given: Acknowledgement) -> Count:
    """Say that you are dealing with it. It clears when its cause is gone."""
    which = equal((_alarms.id, given.id), (_alarms.kind, given.kind))
    if not which:
        raise UserError(phrase("name an alarm or a kind"))
    count = alarms.acknowledge(connection, sa.and_(*which), context.who.name[:MAX_NAME], context.now)
    if count:
        detail = "" if context.is_command_line else phrase("{count} alarms", count=count)
        context.audit(connection, str(given.id or given.kind), detail)
    else:
        context.changed_nothing()
    return Count(count)


class OfAlarm(Input):
    id: Number


@writes(Role.OPERATOR, audit="alarms clear")
def clear_alarm(context: Context, connection: Connection, given: OfAlarm) -> Count:
    """Close an alarm that has been dealt with."""
    if not alarms.clear_by_id(connection, given.id, context.now):
        raise UserError(phrase("there is no open alarm {number}", number=given.id))
    context.audit(connection, str(given.id))
    return Count(1)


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
    whole_details: CliOnly[bool] = False  # that of a redaction names every entry that it has erased


@reads(Role.VIEWER)
def list_audit(context: Context, connection: Connection, given: AuditFilter) -> Page[AuditEntry]:
    """Who did what."""
    column = audit.entries.c
    query = sa.select(audit.entries).where(*equal((column.subject, given.subject)))

    def entry(row: sa.Row[Any]) -> AuditEntry:
        detail = row.detail and phrases.from_stored(row.detail)
        if detail and not given.whole_details:
            detail = phrases.clipped(detail, audit.MAX_TEXT)
        return AuditEntry(row.id, times.utc(row.at), row.actor, row.action, row.subject, detail, row.seal)

    return page(connection, query, column.id, given, entry)


class KnownSeals(Input):
    """Seals from earlier runs, which must still be in the log."""

    seals: Sequence[str] = ()


class IntactLog(Struct):
    entries: int
    last_seal: str


@reads(Role.VIEWER)
def verify_audit(context: Context, connection: Connection, given: KnownSeals) -> IntactLog:
    """Check that no entry was changed, removed or added by hand. It raises what is wrong."""
    return IntactLog(*audit.Audit(context.config.store.audit_key).verify(connection, given.seals))
