"""How the site is doing, as far as the store can tell. It is quick whatever the size of the fleet."""

from functools import partial

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.alarms import Kind, alarms
from gateway.control import known
from gateway.control.tables import commands
from gateway.inbox import files
from gateway.outbox.deliveries import State, deliveries
from gateway.registry import tables as registry
from gateway.store import bulk
from gateway.values.deadlines.totals import totals
from gateway.values.ledger import tables as values


class AlarmCount(msgspec.Struct):
    kind: str
    open: int
    unacknowledged: int


class Status(msgspec.Struct):
    alarms: list[AlarmCount]
    silent_gateways: int
    open_rejects: int
    pending_deliveries: int
    oldest_pending_seconds: int
    waiting_files: int
    values_at_risk: int
    values_overdue: int
    open_commands: int
    registers: int
    differing_boxes: int

    def count(self, *kinds: str) -> int:
        return sum(each.open for each in self.alarms if each.kind in kinds)


_IS_OPEN = alarms.c.cleared_at.is_(None)


def _count(connection: Connection, table: sa.Table, *conditions: sa.ColumnElement[bool]) -> int:
    return connection.execute(sa.select(sa.func.count()).select_from(table).where(*conditions)).scalar_one()


def alarm_counts(connection: Connection) -> list[AlarmCount]:
    """A count for each kind takes a third of the time of GROUP BY."""
    counts, kind = [], None
    kinds = sa.select(sa.func.min(alarms.c.kind)).where(_IS_OPEN)
    while kind := connection.scalar(kinds.where(alarms.c.kind > (kind or ""))):
        is_of_kind = _IS_OPEN & (alarms.c.kind == kind)
        total = _count(connection, alarms, is_of_kind)
        acknowledged = _count(connection, alarms, is_of_kind, alarms.c.acknowledged_by.is_not(None))
        counts.append(AlarmCount(kind, total, total - acknowledged))
    return counts


def silent_gateways(connection: Connection) -> int:
    sources = sa.select(alarms.c.source).where(_IS_OPEN, alarms.c.kind == Kind.METER_SILENT)
    return bulk.count(connection, sources.distinct())


def of(connection: Connection, now: float) -> Status:
    count, is_pending = partial(_count, connection), deliveries.c.state == State.PENDING
    first_pending = sa.select(sa.func.min(deliveries.c.id)).where(is_pending).scalar_subquery()
    oldest = connection.scalar(sa.select(deliveries.c.created_at).where(deliveries.c.id == first_pending))
    at_risk, overdue = totals(connection)
    return Status(
        alarms=alarm_counts(connection),
        silent_gateways=silent_gateways(connection),
        open_rejects=count(values.rejects, values.rejects.c.resolved_at.is_(None)),
        pending_deliveries=count(deliveries, is_pending),
        oldest_pending_seconds=max(int(now) - oldest, 0) if oldest else 0,
        waiting_files=count(files.inbox, files.inbox.c.state == files.State.WAITING),
        values_at_risk=at_risk,
        values_overdue=overdue,
        open_commands=count(commands, commands.c.is_open == sa.true()),
        registers=count(registry.series),
        differing_boxes=known.count_differing(connection),
    )
