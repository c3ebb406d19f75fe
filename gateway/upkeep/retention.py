"""Deletes what is older than its retention period, in short transactions. Nothing that is still open is touched."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial

import sqlalchemy as sa
from sqlalchemy import Connection, Table

from gateway import audit
from gateway.alarms import alarms
from gateway.audit import Audit
from gateway.claims import claims
from gateway.config import Config
from gateway.control import tables as control
from gateway.control.commands import Kind
from gateway.control.groups import groups, members
from gateway.inbox import files, message_ids
from gateway.outbox import deliveries, proofs
from gateway.registry import meters
from gateway.registry.meters import SLP, Series
from gateway.runtime.clock import Clock
from gateway.runtime.service import Service
from gateway.store import bulk
from gateway.store.committer import Committer
from gateway.values.forwarding import shelves
from gateway.values.ledger import doubts
from gateway.values.ledger import tables as values
from protocols.phrases import joined, phrase
from protocols.times import DAY, HOUR

ACTOR = "retention"
CHUNK = 200
_SERIES_CHUNK = 20
_TIME_TO_BILL = 90 * DAY  # after the end of a Turnus period, for a late reading and its Brennwert

Step = Callable[[Connection], bool]  # tells whether there is more of its kind
OF_COMMANDS = (
    control.steps.c.command_id,
    control.calls.c.command_id,
    control.received_calls.c.command_id,
    control.inbox.c.command_id,
    members.c.command_id,
)


def tally(counts: Counter[str]) -> str:
    """How many rows of which tables are gone."""
    return joined(", ", (_counted(table, count) for table, count in counts.items() if count))


def _counted(table: str, count: int) -> str:
    if table == values.due.name:  # by itself, that word is the state of an obligation
        return phrase("{count} due", count=count)
    return phrase("{count} {table}", count=count, table=table)


def delete(
    connection: Connection,
    table: Table,
    which: sa.ColumnElement[bool],
    *dependants: sa.Column[int],
    limit: int | None = None,
) -> int:
    """Delete rows, and those of other tables whose `dependants` column refers to them. Returns how many rows."""
    numbers = list(connection.scalars(sa.select(table.c.id).where(which).order_by(table.c.id).limit(limit)))
    if not numbers:
        return 0
    for column in (*dependants, table.c.id):
        connection.execute(column.table.delete().where(bulk.among(column, numbers)))
    return len(numbers)


def _grouped(numbers: Iterable[int], cutoffs: Mapping[int, int], usual: int) -> dict[int, list[int]]:
    """Rows by their cutoff. Nearly always they have the same."""
    groups: dict[int, list[int]] = {}
    for number in numbers:
        groups.setdefault(cutoffs.get(number, usual), []).append(number)
    return groups


class Pruning:
    """One pass over the store. Run each of its `steps`, a transaction at a time, until the step returns False."""

    def __init__(self, config: Config, now: float) -> None:
        self.counts: Counter[str] = Counter()
        self._config = config
        self._now = int(now)
        self._last_case_id = 0
        self._last_series_id = self._last_shelf_id = 0

    def steps(self) -> Iterator[Step]:
        periods, sent, inbox = self._config.retention, deliveries.deliveries.c, files.inbox.c
        if cutoff := self._cutoff(periods.readings_days):
            yield partial(self._delete_readings, cutoff=cutoff)
            yield partial(self._delete_given, cutoff=cutoff)
            yield self._deleting(values.originals, values.originals.c.received_at < cutoff - DAY)
        if cutoff := self._cutoff(periods.files_days):
            old = (sent.created_at < cutoff) & (sent.state != deliveries.State.PENDING)
            yield partial(self._delete_contents, old=old)
            yield self._deleting(
                files.inbox,
                (inbox.received_at < cutoff) & (inbox.state != files.State.WAITING),
                files.contents.c.file_id,
            )
            yield self._deleting(message_ids.as4_received, message_ids.as4_received.c.received_at < cutoff)
        if cutoff := self._cutoff(periods.rejects_days):
            rejects, payloads = values.rejects.c, values.refused_payloads
            yield self._deleting(values.rejects, rejects.resolved_at < cutoff)
            yield self._deleting(payloads, ~sa.exists().where(rejects.payload_id == payloads.c.id))
        if cutoff := self._cutoff(periods.commands_days):
            commands = control.commands.c
            ended = (
                sa.select(sa.func.max(control.steps.c.at))
                .where(control.steps.c.command_id == commands.id)
                .scalar_subquery()
            )
            # The last failsafe value is what a box is told when it asks.
            old = (
                (commands.received_at < cutoff)
                & (ended < cutoff)
                & ~commands.is_open
                & (commands.kind != Kind.FAILSAFE)
            )
            yield self._deleting(control.commands, old, *OF_COMMANDS)
            is_spent = ~sa.exists().where(
                members.c.group_id == groups.c.id, members.c.command_id.is_not(None)
            )
            yield self._deleting(groups, (groups.c.created_at < cutoff) & is_spent, members.c.group_id)
        if cutoff := self._cutoff(periods.cases_days):
            yield partial(self._delete_cases, cutoff=cutoff)
        if cutoff := self._cutoff(periods.audit_days):
            yield self._deleting(alarms, alarms.c.cleared_at < cutoff)
            yield partial(self._redact_audit_log, cutoff=cutoff)
        yield self._record_in_audit_log

    def _cutoff(self, days: int | None) -> int | None:
        return None if days is None else (self._now - days * DAY) // DAY * DAY

    def _deleting(self, table: Table, which: sa.ColumnElement[bool], *dependants: sa.Column[int]) -> Step:
        # The newest row stays, or SQLite would give its number to another.
        older = which & (table.c.id < sa.select(sa.func.max(table.alias().c.id)).scalar_subquery())

        def step(connection: Connection) -> bool:
            count = delete(connection, table, older, *dependants, limit=CHUNK)
            self.counts[table.name] += count
            return count == CHUNK

        return step

    def _delete_contents(self, connection: Connection, old: sa.ColumnElement[bool]) -> bool:
        """Delete the files of old deliveries. Their records stay, since a later Storno has to name them."""
        contents = deliveries.contents
        query = sa.select(contents.c.delivery_id).join(
            deliveries.deliveries, deliveries.deliveries.c.id == contents.c.delivery_id
        )
        numbers = list(connection.scalars(query.where(old).limit(CHUNK)))
        connection.execute(contents.delete().where(bulk.among(contents.c.delivery_id, numbers)))
        connection.execute(proofs.as4_sent.delete().where(bulk.among(proofs.as4_sent.c.delivery_id, numbers)))
        self.counts[contents.name] += len(numbers)
        return len(numbers) == CHUNK

    def _delete_cases(self, connection: Connection, cutoff: int) -> bool:
        from gateway.upkeep import old_cases  # here to save start-up time where the market processes are off

        numbers, count = old_cases.delete(connection, cutoff, self._last_case_id, CHUNK)
        self.counts["cases"] += count
        self._last_case_id = max(numbers, default=0)
        return len(numbers) == CHUNK

    def _delete_readings(self, connection: Connection, cutoff: int) -> bool:
        if not (chunk := meters.ids_after(connection, self._last_series_id, _SERIES_CHUNK)):
            return False
        registers = meters.by_id(connection, chunk)
        cutoffs = {each: self._spare_open_periods(cutoff, [registers[each]]) for each in registers}
        for before, series_ids in _grouped(chunk, cutoffs, cutoff).items():
            self._delete_readings_before(connection, series_ids, before)
        self._last_series_id = chunk[-1]
        return True

    def _spare_open_periods(self, cutoff: int, registers: Iterable[Series]) -> int:
        """An earlier cutoff, if a Turnus period that may not be billed yet has begun before it."""
        billed_until = self._now - _TIME_TO_BILL
        return min(
            (
                each.last_turnus(cutoff) // DAY * DAY
                for series in registers
                for each in series.assignments
                if each.metering == SLP
                and each.valid_from < cutoff
                and each.next_turnus(cutoff) > billed_until
            ),
            default=cutoff,
        )

    def _delete_readings_before(self, connection: Connection, series_ids: list[int], cutoff: int) -> None:
        progress, readings = values.progress.c, values.readings.c
        are_chosen = bulk.among(progress.series_id, series_ids)
        has_older = sa.exists().where(readings.series_id == progress.series_id, readings.time < cutoff)
        connection.execute(values.progress.update().where(are_chosen, has_older).values(kept_from=cutoff))
        # What has been deleted is not missing.
        early = values.progress.update().where(are_chosen, progress.watched_from < cutoff)
        connection.execute(early.values(watched_from=cutoff))
        for table in (values.readings, values.suspects, values.gaps):
            column = table.c.last if table is values.gaps else table.c.time
            gone = table.delete().where(bulk.among(table.c.series_id, series_ids), column < cutoff)
            self.counts[table.name] += connection.execute(gone).rowcount
        doubted = values.doubts.c
        doubts.forget(
            connection, bulk.among(doubted.series_id, series_ids) & (doubted.time < cutoff), self._now
        )

    def _delete_given(self, connection: Connection, cutoff: int) -> bool:
        """This comes after the readings, and spares what they do, or they would look as if they had never been sent."""
        if not (chunk := shelves.ids_after(connection, self._last_shelf_id, _SERIES_CHUNK)):
            return False
        cutoffs = {}
        for shelf_id, shelf in shelves.by_id(connection, chunk).items():
            at_location = meters.by_melo if shelf.obis else meters.by_malo
            cutoffs[shelf_id] = self._spare_open_periods(cutoff, at_location(connection, [shelf.location]))
        given = values.given
        for before, shelf_ids in _grouped(chunk, cutoffs, cutoff).items():
            gone = given.delete().where(bulk.among(given.c.shelf_id, shelf_ids), given.c.time < before)
            self.counts["forwarded"] += connection.execute(gone).rowcount
        self._last_shelf_id = chunk[-1]
        return True

    def _redact_audit_log(self, connection: Connection, cutoff: int) -> bool:
        connection.execute(claims.delete().where(claims.c.taken_at < cutoff))
        log = Audit(self._config.store.audit_key)
        self.counts["audit"] += log.redact(connection, self._now, ACTOR, audit.entries.c.at < cutoff)
        return False

    def _record_in_audit_log(self, connection: Connection) -> bool:
        if self.counts.total():
            Audit(self._config.store.audit_key).record(
                connection, self._now, ACTOR, "prune", detail=self.sentence
            )
        return False

    @property
    def sentence(self) -> str:
        return tally(self.counts) or phrase("nothing")


class Pruner(Service):
    name = "retention"

    def __init__(self, clock: Clock, store: Committer, config: Config) -> None:
        super().__init__(clock)
        self._store = store
        self._config = config

    async def run(self) -> None:
        await self.rest(HOUR)  # by then a clock that was wrong at boot has been set
        while not self.stopping:
            for step in Pruning(self._config, self.clock.now()).steps():
                while not self.stopping and await self._store.write(step, bulk=True):
                    pass
            await self.rest(DAY)
