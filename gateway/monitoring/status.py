"""How the site is doing, as far as the store can tell. It is quick whatever the size of the fleet."""

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.alarms import Kind, alarms
from gateway.control import known
from gateway.control.tables import commands
from gateway.inbox import files
from gateway.outbox.deliveries import State, deliveries
from gateway.registry import tables as registry
from gateway.values.deadlines import watch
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


def of(connection: Connection, now: float) -> Status:
    def count(table: sa.Table, *conditions: sa.ColumnElement[bool]) -> int:
        return connection.execute(
            sa.select(sa.func.count()).select_from(table).where(*conditions)
        ).scalar_one()

    is_open, is_pending = alarms.c.cleared_at.is_(None), deliveries.c.state == State.PENDING
    gateways = (
        sa.select(alarms.c.source).where(is_open, alarms.c.kind == Kind.METER_SILENT).distinct().subquery()
    )
    first_pending = sa.select(sa.func.min(deliveries.c.id)).where(is_pending).scalar_subquery()
    oldest = connection.scalar(sa.select(deliveries.c.created_at).where(deliveries.c.id == first_pending))
    counted = []
    # A count for each kind takes a third of the time of GROUP BY.
    kinds, kind = sa.select(sa.func.min(alarms.c.kind)).where(is_open), ""
    while kind := connection.scalar(kinds.where(alarms.c.kind > kind)):
        total = count(alarms, is_open, alarms.c.kind == kind)
        acknowledged = count(alarms, is_open, alarms.c.kind == kind, alarms.c.acknowledged_by.is_not(None))
        counted.append(AlarmCount(kind, total, total - acknowledged))
    at_risk, overdue = watch.totals(connection)
    return Status(
        alarms=counted,
        silent_gateways=connection.execute(sa.select(sa.func.count()).select_from(gateways)).scalar_one(),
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
