"""The work list: all that needs a person, by deadline, and who has taken what."""

from collections.abc import Iterable
from typing import Annotated

import sqlalchemy as sa
from msgspec import Meta, Struct
from sqlalchemy import Connection

from gateway import alarms
from gateway.actions import work_sources as sources
from gateway.actions.action import Context, NotFoundError, Role, reads, writes
from gateway.actions.shapes import MAX_NAME, Id, Input, Number, Text
from gateway.actions.work_sources import Window, WorkEntry
from gateway.alarms import Kind
from gateway.claims import claims
from gateway.monitoring import status
from gateway.monitoring.status import Status
from gateway.runtime.errors import UserError
from gateway.store import bulk
from protocols import times
from protocols.phrases import phrase

WINDOW = 100  # entries of one kind that are sorted together. Beyond that, the oldest come first.
SHOWN_OF_A_KIND = 10  # beside other kinds, so that a flood of one does not bury them
_alarms = alarms.alarms.c


class WorkCount(Struct):
    kind: str
    count: int
    shown: int


class WorkList(Struct):
    """All is well if `total` is 0. Where a kind has more than are shown, ask for that kind."""

    total: int
    kinds: list[WorkCount]
    items: list[WorkEntry]
    next: int | None


def _counts(context: Context, connection: Connection, site: Status | None) -> dict[str, int]:
    """The number of entries of each kind that has any. Cases count as tasks, whether or not they are overdue."""
    counts = {each.kind: each.open for each in (site.alarms if site else status.alarm_counts(connection))}
    counts[Kind.METER_SILENT] = site.silent_gateways if site else status.silent_gateways(connection)
    counts[sources.WAITING] = bulk.count(connection, sources.waiting_values(context))
    counts[sources.NOT_READY] = len(sources.of_the_daemon(context))
    counts[sources.INCOMPLETE] = len(sources.of_groups(context, connection, Window(0, WINDOW)))
    if context.config.market.enabled:
        counts[Kind.CASE_TASK], counts[Kind.CASE_OVERDUE] = bulk.count(connection, sources.waiting_cases()), 0
    return {kind: count for kind, count in counts.items() if count}


def _entries(context: Context, connection: Connection, kind: str, window: Window) -> list[WorkEntry]:
    if kind == Kind.METER_SILENT:
        return sources.of_silent_gateways(context, connection, window)
    if kind == sources.WAITING:
        return sources.of_waiting_values(context, connection, window)
    if kind == sources.INCOMPLETE:
        return sources.of_groups(context, connection, window)
    if kind == sources.NOT_READY:
        return sources.of_the_daemon(context)
    if kind == Kind.CASE_TASK and context.config.market.enabled:
        return sources.of_cases(context, connection, window)
    return sources.of_alarms(context, connection, window, kind)


def _by_deadline(entries: Iterable[WorkEntry]) -> list[WorkEntry]:
    return sorted(entries, key=lambda each: (not each.is_urgent, not each.due, each.due or each.since))


def _with_claims(connection: Connection, entries: list[WorkEntry]) -> list[WorkEntry]:
    """A claim from before an entry's cause was about an earlier one, and does not count."""
    query = sa.select(claims).where(bulk.among(claims.c.key, [each.key for each in entries]))
    found = {row.key: row for row in connection.execute(query)}
    for entry in entries:
        claim = found.get(entry.key)
        if claim and claim.taken_at >= entry.since.timestamp():
            entry.taken_by, entry.taken_at = claim.taken_by, times.utc(claim.taken_at)
            entry.note = claim.detail or None
    return entries


class WorkFilter(Input):
    kind: Id | None = None
    cursor: Number | None = None


def listing(
    context: Context, connection: Connection, given: WorkFilter, site: Status | None = None
) -> WorkList:
    """A caller that has the site's status saves counting again."""
    counts = _counts(context, connection, site)
    window = Window(given.cursor or 0, WINDOW) if given.kind else Window(0, WINDOW)
    found = {
        kind: _entries(context, connection, kind, window) for kind in counts if given.kind in (None, kind)
    }
    if refused := sources.of_rejects(context, connection, Window(0, WINDOW)):
        counts[sources.REFUSED] = len(refused)
        if given.kind in (None, sources.REFUSED):
            found[sources.REFUSED] = refused[window.skip :]
    if not given.kind:
        found = {kind: _by_deadline(entries)[:SHOWN_OF_A_KIND] for kind, entries in found.items()}
    end = window.skip + WINDOW
    return WorkList(
        total=sum(counts.values()),
        kinds=[WorkCount(kind, count, len(found.get(kind, ()))) for kind, count in sorted(counts.items())],
        items=_with_claims(connection, _by_deadline(each for entries in found.values() for each in entries)),
        next=end if counts.get(given.kind or "", 0) > end else None,
    )


@reads(Role.VIEWER)
def list_work(context: Context, connection: Connection, given: WorkFilter) -> WorkList:
    """All that needs a person, by deadline. Without a kind, it has up to ten entries of each."""
    return listing(context, connection, given)


class OfEntry(Input):
    key: Annotated[str, Meta(min_length=1, max_length=200)]

    def entry(self, context: Context, connection: Connection) -> WorkEntry:
        source, _, name = self.key.partition("-")
        found: list[WorkEntry] = []
        if source == "alarm":
            found = sources.of_alarms(context, connection, Window(only=name), None)
        elif source == "gateway":
            found = sources.of_silent_gateways(context, connection, Window(only=name))
        elif source == "value":
            found = sources.of_waiting_values(context, connection, Window(only=name))
        elif source == "group":
            found = sources.of_groups(context, connection, Window(only=name))
        elif source == "rejects":
            found = sources.of_rejects(context, connection, Window(only=name))
        elif source == "case" and context.config.market.enabled:
            found = sources.of_cases(context, connection, Window(only=name.partition("-")[0]))
        if not found or found[0].key != self.key:
            raise NotFoundError(phrase("this entry is not on the work list any more"))
        return _with_claims(connection, found)[0]


def _hand_over_alarms(connection: Connection, entry: WorkEntry, to: str | None) -> None:
    """Have the alarms behind an entry count as acknowledged while someone has it."""
    source, _, name = entry.key.partition("-")
    if source == "alarm" and not entry.event:
        alarms.hand_over(connection, _alarms.id == int(name), to)
    elif source == "gateway":
        alarms.hand_over(connection, (_alarms.kind == Kind.METER_SILENT) & (_alarms.source == name), to)
    elif source == "case":
        is_about_it = _alarms.subject == f"case {name.partition('-')[0]}"
        alarms.hand_over(connection, _alarms.kind.in_([Kind.CASE_TASK, Kind.CASE_OVERDUE]) & is_about_it, to)


class Claim(OfEntry):
    note: Text | None = None
    instead_of: Annotated[Id, Meta(description="Who has it now, if you mean to take it over")] | None = None


@writes(Role.OPERATOR, audit="work take")
def take(context: Context, connection: Connection, given: Claim) -> WorkEntry:
    """Tell your colleagues that you are dealing with an entry, or change your note."""
    entry, name = given.entry(context, connection), context.who.name[:MAX_NAME]
    if entry.taken_by not in (None, name, given.instead_of):
        raise UserError(phrase("{name} has taken this entry meanwhile", name=entry.taken_by))
    row = (
        entry.key,
        name,
        max(int(context.now), int(entry.since.timestamp())),
        entry.subject,
        given.note or "",
    )
    bulk.insert(connection, claims, [row], on_conflict="replace")
    _hand_over_alarms(connection, entry, name)
    context.audit(connection, entry.subject, given.note or "")
    return _with_claims(connection, [entry])[0]


@writes(Role.OPERATOR, audit="work give back")
def give_back(context: Context, connection: Connection, given: OfEntry) -> WorkEntry:
    """Leave an entry to whoever comes next."""
    entry = given.entry(context, connection)
    connection.execute(claims.delete().where(claims.c.key == entry.key))
    _hand_over_alarms(connection, entry, None)
    context.audit(connection, entry.subject)
    return given.entry(context, connection)
