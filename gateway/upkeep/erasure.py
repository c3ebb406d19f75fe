"""Erases all that the store holds about one location."""

import zlib
from collections import Counter
from collections.abc import Collection, Iterator

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection, Table

from gateway import audit
from gateway.alarms import alarms
from gateway.audit import Audit
from gateway.config import Config
from gateway.control import records
from gateway.control import tables as control
from gateway.inbox import files
from gateway.outbox import deliveries, receipts
from gateway.registry import locations, meters, resources
from gateway.registry import tables as registry
from gateway.registry.periods import FOREVER
from gateway.runtime.errors import UserError
from gateway.store import bulk
from gateway.store.database import Database
from gateway.upkeep.retention import OF_COMMANDS, delete
from gateway.values.deadlines import watch
from gateway.values.forwarding import given
from gateway.values.ledger import tables as values
from protocols import ids
from protocols.edifact import interchange
from protocols.errors import FormatError

ERASED = "erased"
_FILES_AT_ONCE = 200


def _without(content: bytes, names: Collection[str]) -> bytes:
    """A file without the messages that mention one of these. The others keep their numbers."""
    try:
        if content[:1] == b"[":
            parts = msgspec.json.decode(content, type=list[msgspec.Raw])
            return msgspec.json.encode(
                [each for each in parts if not any(name.encode() in bytes(each) for name in names)]
            )
        messages = interchange.read(content)
        segments = [str(messages[0].header.unb)]
    except (FormatError, msgspec.DecodeError, IndexError):
        return ERASED.encode()
    for message in messages:
        is_about = any(name in message.text for name in names)
        kept = [str(each) for each in message.segments if not is_about or each.tag in ("UNH", "BGM")]
        segments += (*kept, f"UNT+{len(kept) + 1}+{message.unh.elements[0]}")
    return "'".join([*segments, f"UNZ+{len(messages)}+{messages[0].header.unb.elements[4]}'"]).encode(
        "latin-1", "replace"
    )


def _forget_documents(connection: Connection, spans: Collection[tuple[int, int, int]]) -> None:
    """Or a partner's Storno would find the readings of the next series with that number."""
    table = values.documents
    gone = [
        (table.c.sender == row.sender) & (table.c.document == row.document)
        for row in connection.execute(sa.select(table))
        if any(
            number == series_id and first <= time <= last
            for number, time, _ in msgspec.json.decode(row.versions)
            for series_id, first, last in spans
        )
    ]
    for it in gone:
        connection.execute(table.delete().where(it))


class Erasure:
    """`names` are the IDs that will be gone: the location's, and those of meters and Marktlokationen with no other."""

    def __init__(self, connection: Connection, location: str) -> None:
        self.counts: Counter[str] = Counter()
        column = registry.assignments.c
        query = sa.select(column.melo_id).where((column.melo_id == location) | (column.malo_id == location))
        self._melo_ids = set(connection.scalars(query))
        self._series = meters.by_melo(connection, self._melo_ids)
        self._location = location
        has_commands = connection.scalar(
            sa.select(sa.exists().where(control.commands.c.location == location))
        )
        if not (
            self._series
            or has_commands
            or resources.of(connection, location)
            or locations.of(connection, location)
        ):
            raise UserError(f"{location} is no Messlokation, Marktlokation or controllable location of ours")
        if records.open_commands(connection, [location]):
            raise UserError(f"{location} has open Steuerbefehle; release them first")
        here = [
            each for series in self._series for each in series.assignments if each.melo_id in self._melo_ids
        ]
        others = (
            {series.meter: series for series in self._series}.keys(),
            {each.malo_id for each in here if each.malo_id},
        )
        elsewhere = [
            *(s for group in meters.by_meter(connection, others[0]).values() for s in group),
            *meters.by_malo(connection, others[1]),
        ]
        kept = {
            name
            for s in elsewhere
            for a in s.assignments
            if a.melo_id not in self._melo_ids
            for name in (s.meter, a.malo_id)
        }
        self.names = {location, *self._melo_ids, *({*others[0], *others[1]} - kept)}
        # An older meter's free number, such as 12345, also occurs in other people's IDs and values.
        self._numbers = {name for name in others[0] - kept if not ids.is_din_meter_id(name)}
        self._distinct = self.names - self._numbers
        self._marks = self._distinct | {f"RFF+MG:{name}'" for name in self._numbers}
        self.last_end = max((each.valid_until for each in here), default=0)

    def run(self, database: Database, config: Config, by: str, now: float) -> None:
        """The master data go last, so that an erasure that is cut short can be run again."""
        with database.reading() as connection:
            waiting = list(deliveries.listing(connection, state=deliveries.State.PENDING))
            if blocking := next(
                (e for e in waiting if self._is_in(deliveries.content(connection, e.id))), None
            ):
                raise UserError(
                    f"delivery {blocking.reference} with its values has yet to be sent; try again after that"
                )
            unread = connection.scalars(sa.select(values.parked.c.payloads))
            if any(self._is_in(zlib.decompress(each)) for each in unread):
                raise UserError(
                    "messages from its flooding gateway have yet to be read; try again after that"
                )
        done = {deliveries.contents: 0, files.contents: 0}
        for table in done:
            while True:
                with database.writing() as connection:
                    if (last := self._redact(connection, table, done[table])) is None:
                        break
                done[table] = last
        with database.writing() as connection:
            for table, after in done.items():  # and those that were made meanwhile
                while after := self._redact(connection, table, after) or 0:
                    pass
            self._values(connection, now)
            self._the_rest(connection)
            log = Audit(config.store.audit_key)
            self.counts["audit"] = log.redact(connection, now, by, self._is_about(audit.entries))
            log.record(connection, now, by, "erase", detail=self.sentence)

    @property
    def sentence(self) -> str:
        return ", ".join(f"{count} {name}" for name, count in (+self.counts).items())

    def _is_in(self, content: bytes) -> bool:
        upper = content.upper()
        return any(name.encode() in upper for name in self._marks)

    def _mentions(self, *columns: sa.ColumnElement[str]) -> sa.ColumnElement[bool]:
        return sa.or_(
            *(column.contains(name, autoescape=True) for column in columns for name in self._distinct)
        )

    def _is_about(self, table: Table) -> sa.ColumnElement[bool]:
        subject = table.c.subject + " "  # a register may follow the meter
        return sa.or_(
            self._mentions(table.c.subject, table.c.detail),
            *(subject.startswith(f"{name} ", autoescape=True) for name in self._numbers),
        )

    def _redact(self, connection: Connection, table: Table, after: int) -> int | None:
        key = table.primary_key.columns[0]
        rows = connection.execute(
            sa.select(table).where(key > after).order_by(key).limit(_FILES_AT_ONCE)
        ).all()
        for number, deflated in rows:
            if self._is_in(content := zlib.decompress(deflated)):
                rest = _without(content, self._marks)
                connection.execute(
                    table.update()
                    .where(key == number)
                    .values(deflated=zlib.compress(ERASED.encode() if self._is_in(rest) else rest))
                )
                self.counts[table.name] += 1
        return int(rows[-1][0]) if rows else None

    def _spans(self, connection: Connection) -> Iterator[tuple[int, int, int]]:
        query = sa.select(registry.series.c.id).where(bulk.among(registry.series.c.meter_id, self.names))
        yield from ((series_id, 0, FOREVER) for series_id in connection.scalars(query).all())
        for series in self._series:  # of a meter that has served elsewhere too
            for each in series.assignments if series.meter not in self.names else ():
                if each.melo_id in self._melo_ids:
                    stays = [
                        any(e.melo_id not in self._melo_ids for e in series.at(t))
                        for t in (each.valid_from, each.valid_until)
                    ]
                    yield series.id, each.valid_from + stays[0], each.valid_until - stays[1]

    def _values(self, connection: Connection, now: float) -> None:
        spans = list(self._spans(connection))
        _forget_documents(connection, spans)
        for series_id, first, last in spans:
            readings = values.readings.c
            signed = sa.select(readings.original_id).where(
                readings.series_id == series_id, readings.time.between(first, last)
            )
            emptied = values.originals.update().where(values.originals.c.id.in_(signed)).values(payload=b"")
            self.counts["originals"] += connection.execute(emptied).rowcount
            given.forget(
                connection,
                [slot for slot, _ in given.Book(connection, [(series_id, first, last)]).items()],
            )
            for table in (values.readings, values.gaps, values.due):
                gone = table.delete().where(table.c.series_id == series_id, table.c.time.between(first, last))
                self.counts[table.name] += connection.execute(gone).rowcount
            progress = values.progress.update().where(
                values.progress.c.series_id == series_id, values.progress.c.anchor_time.between(first, last)
            )
            connection.execute(progress.values(anchor_value=None, clock=None, is_smooth=False))
        whole = [series_id for series_id, first, _ in self._spans(connection) if first == 0]
        for table in (values.progress, values.deadline_watch, values.forwarded):
            connection.execute(table.delete().where(bulk.among(table.c.series_id, whole)))
        assignments = registry.assignments
        self.counts[assignments.name] = connection.execute(
            assignments.delete().where(bulk.among(assignments.c.melo_id, self._melo_ids))
        ).rowcount
        subtracted = assignments.update().where(bulk.among(assignments.c.subtract_from, self.names))
        connection.execute(subtracted.values(subtract_from=None))
        meters.remove(connection, whole)
        watch.report(connection, now)

    def _the_rest(self, connection: Connection) -> None:
        payloads, rejects = values.refused_payloads, values.rejects.c
        radio_ids = {
            a.radio_id for s in self._series for a in s.assignments if a.radio_id and s.meter in self.names
        }
        named = set(
            connection.scalars(
                sa.select(rejects.payload_id).where(bulk.among(rejects.meter, self.names | radio_ids))
            )
        )
        for series in self._series:  # of a meter that has served elsewhere too
            for each in series.assignments:
                if each.melo_id in self._melo_ids:
                    here = (
                        rejects.meter == series.meter,
                        rejects.time.between(each.valid_from, each.valid_until),
                    )
                    named.update(connection.scalars(sa.select(rejects.payload_id).where(*here)))
        named |= {
            number
            for number, data in connection.execute(sa.select(payloads.c.id, payloads.c.payload))
            if self._is_in(data)
        }
        self.counts[payloads.name] = delete(
            connection, payloads, bulk.among(payloads.c.id, named), rejects.payload_id
        )
        self.counts["commands"] = delete(
            connection, control.commands, control.commands.c.location == self._location, *OF_COMMANDS
        )
        self.counts["alarms"] = delete(connection, alarms, self._is_about(alarms))
        for column in (deliveries.deliveries.c.detail, receipts.rejections.c.detail, files.inbox.c.detail):
            connection.execute(column.table.update().where(self._mentions(column)).values(detail=ERASED))
        for column in (
            registry.resources.c.location_id,
            registry.factors.c.scope,
            values.billing_due.c.malo_id,
        ):
            self.counts[column.table.name] += connection.execute(
                column.table.delete().where(bulk.among(column, self.names))
            ).rowcount
        connection.execute(
            control.received_calls.delete().where(self._mentions(control.received_calls.c.query))
        )
        served = registry.resources.c.malo_ids
        for listed in set(connection.scalars(sa.select(served).where(self._mentions(served)))):
            rest = " ".join(each for each in listed.split() if each not in self.names)
            connection.execute(registry.resources.update().where(served == listed).values(malo_ids=rest))
        connection.execute(sa.text("DELETE FROM uploads"))
        self._cases(connection)

    def _cases(self, connection: Connection) -> None:
        from gateway.market import tables as market  # a site may have had them switched on

        numbers = list(
            connection.scalars(
                sa.select(market.cases.c.id).where(bulk.among(market.cases.c.location, self.names))
            )
        )
        subjects = [f"case {each}" for each in numbers]
        connection.execute(alarms.delete().where(bulk.among(alarms.c.subject, subjects)))
        for table in (market.waits, market.events, market.configurations):
            connection.execute(table.delete().where(bulk.among(table.c.case_id, numbers)))
        for table in (registry.settlements, registry.locations):
            connection.execute(table.delete().where(bulk.among(table.c.location_id, self.names)))
        self.counts["cases"] = connection.execute(
            market.cases.delete().where(bulk.among(market.cases.c.id, numbers))
        ).rowcount
