"""Where the entries of the work list come from. None is stored: an entry is there for as long as its cause is."""

from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import sqlalchemy as sa
from msgspec import Struct
from sqlalchemy import Connection

from gateway import alarms
from gateway.actions import names
from gateway.actions.action import Context
from gateway.actions.shapes import part
from gateway.alarms import Kind
from gateway.control import records
from gateway.control.groups import groups, members
from gateway.control.tables import commands
from gateway.outbox.deliveries import deliveries
from gateway.registry import meters, resources
from gateway.registry import tables as registry
from gateway.store import bulk
from gateway.store.bulk import AnyQuery
from gateway.values.forwarding import due_dates
from gateway.values.ledger import suspects
from gateway.values.ledger import tables as values
from protocols import times
from protocols.phrases import phrase
from protocols.times import MINUTE

WAITING, REFUSED, INCOMPLETE, NOT_READY = "value-waiting", "readings-refused", "group-incomplete", "not-ready"
_alarms = alarms.alarms.c

# Loads or readings are at stake while these last.
_AT_ONCE = {
    Kind.COMMAND_FAILED,
    Kind.COMMAND_LATE,
    Kind.BOX_OUT_OF_STEP,
    Kind.BOX_OFFLINE,
    Kind.ANSWER_UNDELIVERED,
    Kind.BROKER_UNREACHABLE,
    Kind.BROKER_DEAF,
    Kind.QUEUE_LOST,
    Kind.CERTIFICATE_UNUSABLE,
    Kind.CLOCK_UNSYNCHRONISED,
    Kind.DISK_LOW,
    Kind.DELIVERY_STUCK,
    Kind.DEADLINE_AT_RISK,
}

# Where an alarm is settled, by the first and the last word of its subject. The rest need an administrator.
_PLACES = {
    Kind.METER_SILENT: "/meters/{first}",
    Kind.METER_FAULTY: "/meters/{first}",
    Kind.VALUE_IN_DOUBT: "/meters/{first}/review?obis={last}",
    Kind.VALUES_DIFFER: "/differences",
    Kind.DEADLINE_AT_RISK: "/deadlines",
    Kind.DELIVERY_REJECTED: "/deliveries/{first}",
    Kind.DELIVERY_STUCK: "/deliveries?state=pending&partner={first}",
    Kind.ACKNOWLEDGEMENT_MISSING: "/deliveries?state=sent&partner={first}",
    Kind.ANSWER_UNDELIVERED: "/master-data/partners?id={first}",
    Kind.ANSWER_LATE: "/commands",
    Kind.COMMAND_FAILED: "/commands/{last}",
    Kind.COMMAND_LATE: "/commands/{last}",
    Kind.BOX_OFFLINE: "/boxes?box={first}",
    Kind.BOX_OUT_OF_STEP: "/boxes?box={first}",
    Kind.GATEWAY_FLOODING: "/gateways/{first}",
    Kind.FILE_REFUSED: "/inbox",
    Kind.MESSAGE_KEPT: "/inbox/{last}",
    Kind.CASE_TASK: "/cases/{last}",
    Kind.CASE_OVERDUE: "/cases/{last}",
    Kind.CASE_NOTICE: "/cases/{last}",
}


class WorkEntry(Struct, kw_only=True):
    """Something that needs a person. `path` leads to where it is settled, in the console and below /api/v1.

    `event` is an alarm about something that has happened. Only acknowledging that alarm takes it off the list.
    """

    key: str
    kind: str
    subject: str
    name: str | None = None
    detail: str
    since: datetime
    is_urgent: bool = False
    due: datetime | None = None
    path: str
    event: int | None = None
    taken_by: str | None = None
    taken_at: datetime | None = None
    note: str | None = None


class Window(NamedTuple):
    """Which entries of a kind to read: a stretch of them, the oldest first, or `only` the one with this name."""

    skip: int = 0
    size: int = 1
    only: str | None = None

    def of(self, query: AnyQuery, name: sa.ColumnElement[Any]) -> AnyQuery:
        if self.only is None:
            return query.offset(self.skip).limit(self.size)
        if isinstance(name.type, sa.String):
            return query.where(name == self.only)
        is_number = self.only.isascii() and self.only.isdecimal() and len(self.only) < 16
        return query.where(name == (int(self.only) if is_number else -1))


def place_of(kind: str, subject: str) -> str:
    words = subject.split() or [""]
    if kind == Kind.CERTIFICATE_EXPIRING and words[0] == "gateway":
        return f"/gateways/{part(words[-1])}"
    pattern = next((path for each, path in _PLACES.items() if each == kind), f"/alarms?kind={kind}")
    return pattern.format(first=part(words[0]), last=part(words[-1]))


def _deadlines_of_deliveries(connection: Connection, references: Sequence[str]) -> dict[str, int]:
    """By when the values of each rejected file must be with the partner."""
    column = deliveries.c
    query = sa.select(column.reference, column.kind, column.first_time).where(
        bulk.among(column.reference, references), column.first_time.is_not(None)
    )
    return {
        reference: (due_dates.of_hour(time + 1) if kind.endswith("13008") else due_dates.of_reading(time)).end
        for reference, kind, time in connection.execute(query)
    }


def _deadlines_of(table: sa.Table) -> Callable[[Connection, Sequence[str]], dict[str, int]]:
    """For alarms about registers: the deadline of the first reading that each has in a table."""

    def find(connection: Connection, subjects: Sequence[str]) -> dict[str, int]:
        found = meters.by_meter(connection, {each.rpartition(" ")[0] for each in subjects})
        series = {each.id: each for registers in found.values() for each in registers}
        query = sa.select(table.c.series_id, sa.func.min(table.c.time)).group_by(table.c.series_id)
        return {
            f"{series[key].meter} {series[key].obis}": due_dates.of(series[key], time).end
            for key, time in connection.execute(query.where(bulk.among(table.c.series_id, series)))
        }

    return find


def _deadlines_of_certificates(connection: Connection, subjects: Sequence[str]) -> dict[str, int]:
    gateways, partners = registry.gateway_certificates.c, registry.partner_certificates.c
    named = [each.rpartition(" ")[2] for each in subjects]
    of_gateways = (
        sa.select("gateway " + gateways.gateway_id, sa.func.max(gateways.valid_until))
        .where(bulk.among(gateways.gateway_id, named), gateways.withdrawn_at.is_(None))
        .group_by(gateways.gateway_id)
    )
    of_partners = sa.select("AS4 partner " + partners.mp_id, partners.valid_until)
    return {
        subject: end for query in (of_gateways, of_partners) for subject, end in connection.execute(query)
    }


_DEADLINES: dict[str, Callable[[Connection, Sequence[str]], dict[str, int]]] = {
    Kind.DELIVERY_REJECTED: _deadlines_of_deliveries,
    Kind.VALUE_IN_DOUBT: _deadlines_of(values.doubts),
    Kind.METER_FAULTY: _deadlines_of(values.gaps),
    Kind.CERTIFICATE_EXPIRING: _deadlines_of_certificates,
}


def _labels(connection: Connection, kind: str, subjects: Sequence[str], now: float) -> dict[str, str | None]:
    """The customer behind each subject, where that is a command, a box or a register."""
    if kind in (Kind.COMMAND_FAILED, Kind.COMMAND_LATE):
        numbers = [int(each.rpartition(" ")[2]) for each in subjects]
        places = {
            f"command {each.id}": each.location
            for each in records.select(connection, bulk.among(commands.c.id, numbers))
        }
    elif kind in (Kind.BOX_OFFLINE, Kind.BOX_OUT_OF_STEP):
        served = resources.placements_by_box(connection, {each.split()[0] for each in subjects})
        places = {
            each: served[each.split()[0]][-1].location for each in subjects if each.split()[0] in served
        }
    else:
        of_meters = names.of_meters(connection, {each.rpartition(" ")[0] for each in subjects}, now)
        return {each: of_meters.get(each.rpartition(" ")[0]) for each in subjects}
    labels = names.of_locations(connection, set(places.values()), now)
    return {subject: labels.get(location) for subject, location in places.items()}


def of_alarms(context: Context, connection: Connection, window: Window, kind: str | None) -> list[WorkEntry]:
    query = sa.select(alarms.alarms).where(_alarms.cleared_at.is_(None)).order_by(_alarms.id)
    rows = connection.execute(
        window.of(query.where(_alarms.kind == kind) if kind else query, _alarms.id)
    ).all()
    if not rows:
        return []
    subjects, find = [row.subject for row in rows], _DEADLINES.get(rows[0].kind)
    deadlines = find(connection, subjects) if find else {}
    labels = _labels(connection, rows[0].kind, subjects, context.now)
    return [
        WorkEntry(
            key=f"alarm-{row.id}",
            kind=row.kind,
            subject=row.subject,
            name=labels.get(row.subject),
            detail=row.detail,
            since=times.utc(row.raised_at),
            is_urgent=row.kind in _AT_ONCE,
            due=times.utc(deadlines[row.subject]) if row.subject in deadlines else None,
            path=place_of(row.kind, row.subject),
            event=row.id if alarms.is_event(row.kind, row.subject) else None,
            taken_by=row.acknowledged_by,
        )
        for row in rows
    ]


def of_silent_gateways(context: Context, connection: Connection, window: Window) -> list[WorkEntry]:
    """One entry for all silent meters of a gateway."""
    other = alarms.alarms.alias().c
    is_alike = other.cleared_at.is_(None) & (other.kind == _alarms.kind) & (other.source == _alarms.source)
    oldest = (
        sa.select(_alarms.id, sa.select(sa.func.count()).where(is_alike).scalar_subquery())
        .where(_alarms.cleared_at.is_(None), _alarms.kind == Kind.METER_SILENT)
        .where(_alarms.id == sa.select(sa.func.min(other.id)).where(is_alike).scalar_subquery())
        .order_by(_alarms.id)
    )
    counts: dict[int, int] = dict(connection.execute(window.of(oldest, _alarms.source)).all())
    query = sa.select(alarms.alarms).where(bulk.among(_alarms.id, counts)).order_by(_alarms.id)
    rows = connection.execute(query).all()
    deadlines = _DEADLINES[Kind.METER_FAULTY](connection, [row.subject for row in rows])
    labels = names.of_meters(connection, {row.subject.rpartition(" ")[0] for row in rows}, context.now)
    return [
        WorkEntry(
            key=f"gateway-{row.source}",
            kind=Kind.METER_SILENT,
            subject=row.source,
            name=labels.get(row.subject.rpartition(" ")[0]),
            detail=row.detail
            if counts[row.id] == 1
            else phrase("{count:,} of its registers are silent", count=counts[row.id]),
            since=times.utc(row.raised_at),
            due=times.utc(deadlines[row.subject]) if row.subject in deadlines else None,
            path=f"/gateways/{part(row.source)}",
            taken_by=row.acknowledged_by,
        )
        for row in rows
    ]


def waiting_values(context: Context) -> AnyQuery:
    """The series with implausible values that wait. One that is in doubt has an entry for that instead."""
    column, review = values.suspects.c, context.config.gaps.review_minutes * MINUTE
    is_in_doubt = sa.exists().where(values.doubts.c.series_id == column.series_id)
    recorded = sa.func.min(column.recorded_at)
    return (
        sa.select(column.series_id, sa.func.min(column.time), recorded, sa.func.count())
        .where(suspects.is_waiting(recorded_after=context.now - review), ~is_in_doubt)
        .group_by(column.series_id)
        .order_by(recorded, column.series_id)
    )


def of_waiting_values(context: Context, connection: Connection, window: Window) -> list[WorkEntry]:
    rows = connection.execute(window.of(waiting_values(context), values.suspects.c.series_id)).all()
    series = meters.by_id(connection, [row.series_id for row in rows])
    labels = names.of_meters(connection, {each.meter for each in series.values()}, context.now)
    entries = []
    for series_id, time, recorded_at, count in rows:
        if (register := series.get(series_id)) is None:
            continue
        substituted_at = recorded_at + context.config.gaps.review_minutes * MINUTE
        if count == 1:
            detail = phrase("the reading of {time} is implausible", time=times.shown(time))
        else:
            detail = phrase(
                "{count} readings from {time} on are implausible", count=count, time=times.shown(time)
            )
        entry = WorkEntry(
            key=f"value-{series_id}",
            kind=WAITING,
            subject=f"{register.meter} {register.obis}",
            name=labels.get(register.meter),
            detail=detail,
            since=times.utc(recorded_at),
            due=times.utc(
                substituted_at if substituted_at > context.now else due_dates.of(register, time).end
            ),
            path=f"/meters/{part(register.meter)}/review?obis={part(register.obis)}",
        )
        entries.append(entry)
    return entries


def of_rejects(context: Context, connection: Connection, window: Window) -> list[WorkEntry]:
    """One entry for each cause."""
    column = values.rejects.c
    query = (
        sa.select(column.code, sa.func.count(), sa.func.min(column.received_at))
        .where(column.resolved_at.is_(None))
        .group_by(column.code)
        .order_by(column.code)
    )
    return [
        WorkEntry(
            key=f"rejects-{code}",
            kind=REFUSED,
            subject=code,
            detail=phrase("refused readings or messages: {count:,}", count=count),
            since=times.utc(since),
            path=f"/rejects?code={code}",
        )
        for code, count, since in connection.execute(window.of(query, column.code))
    ]


def waiting_cases() -> AnyQuery:
    """The cases that have a task or have missed a deadline, the most pressing first. Some tasks raise no alarm."""
    from gateway.market.case import Wait  # what is switched off is not loaded
    from gateway.market.tables import waits

    due = sa.func.min(sa.func.coalesce(waits.c.missed, waits.c.due))
    return (
        sa.select(waits.c.case_id, due, sa.func.min(waits.c.step), sa.func.max(waits.c.missed))
        .where(waits.c.kind.in_([Wait.TASK, Wait.HELD]) | waits.c.missed.is_not(None))
        .group_by(waits.c.case_id)
        .order_by(due.nulls_last(), waits.c.case_id)
    )


def of_cases(context: Context, connection: Connection, window: Window) -> list[WorkEntry]:
    from gateway.market.catalogue import USE_CASES
    from gateway.market.tables import cases, waits

    rows = connection.execute(window.of(waiting_cases(), waits.c.case_id)).all()
    query = sa.select(cases).where(bulk.among(cases.c.id, [row.case_id for row in rows]))
    found = {case.id: case for case in connection.execute(query)}
    labels = names.of_locations(connection, {case.location for case in found.values()}, context.now)
    return [
        WorkEntry(
            key=f"case-{number}-{step}",
            kind=Kind.CASE_OVERDUE if missed else Kind.CASE_TASK,
            subject=f"case {number} {found[number].location}".strip(),
            name=labels.get(found[number].location),
            detail=phrase("{use_case}: {step}", use_case=USE_CASES[found[number].use_case].title, step=step),
            since=times.utc(found[number].opened_at),
            due=times.utc(due) if due else None,
            path=f"/cases/{number}",
        )
        for number, due, step, missed in rows
    ]


def of_groups(context: Context, connection: Connection, window: Window) -> list[WorkEntry]:
    """Groups with locations that have got no command, since a crash or an outage came between."""
    query = (
        sa.select(groups.c.id, groups.c.created_at, sa.func.count())
        .join(members, members.c.group_id == groups.c.id)
        .where(members.c.command_id.is_(None), groups.c.created_at < int(context.now) - MINUTE)
        .group_by(groups.c.id)
        .order_by(groups.c.id)
    )
    return [
        WorkEntry(
            key=f"group-{number}",
            kind=INCOMPLETE,
            subject=f"group {number}",
            detail=phrase("{count} locations", count=count),
            since=times.utc(created_at),
            is_urgent=True,
            path=f"/groups/{number}",
        )
        for number, created_at, count in connection.execute(window.of(query, groups.c.id))
    ]


def of_the_daemon(context: Context) -> list[WorkEntry]:
    cause = context.host.obstacle()
    if cause is None:
        return []
    now = times.utc(int(context.now))
    return [
        WorkEntry(
            key="daemon", kind=NOT_READY, subject="", detail=cause, since=now, is_urgent=True, path="/alarms"
        )
    ]
