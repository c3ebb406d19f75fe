"""Erases all that the store holds about one location."""

import zlib
from collections import Counter
from collections.abc import Collection, Iterator
from typing import NamedTuple

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection, Table

from gateway import audit
from gateway.alarms import alarms
from gateway.audit import Audit
from gateway.claims import claims
from gateway.config import Config
from gateway.control import records
from gateway.control import tables as control
from gateway.control.groups import members
from gateway.inbox import files
from gateway.outbox import deliveries, receipts
from gateway.registry import locations, meters, resources
from gateway.registry import tables as registry
from gateway.registry.periods import FOREVER
from gateway.runtime.errors import UserError
from gateway.store import bulk
from gateway.store.database import Database
from gateway.upkeep.retention import OF_COMMANDS, delete, tally
from gateway.values.deadlines import watch
from gateway.values.ledger import doubts
from gateway.values.ledger import tables as values
from protocols import ids
from protocols.edifact import interchange
from protocols.edifact.codes import Ref
from protocols.errors import FormatError
from protocols.phrases import phrase

ERASED = "erased"
_FILES_AT_ONCE = 200


class _Span(NamedTuple):
    """A stretch of one series that is erased, both ends included."""

    series_id: int
    first: int
    last: int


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
    reference = messages[0].header.unb.elements[4]
    segments.append(f"UNZ+{len(messages)}+{reference}'")
    return "'".join(segments).encode("latin-1", "replace")


def _forget_documents(connection: Connection, spans: Collection[_Span]) -> None:
    """Delete the records of the partners' documents that brought readings in these spans.

    Otherwise a partner's Storno would find the readings of the next series that gets the same number.
    """

    def is_erased(series_id: int, time: int) -> bool:
        return any(span.series_id == series_id and span.first <= time <= span.last for span in spans)

    table = values.documents
    gone = []
    for row in connection.execute(sa.select(table)):
        if any(is_erased(series_id, time) for series_id, time, _ in msgspec.json.decode(row.versions)):
            gone.append((table.c.sender == row.sender) & (table.c.document == row.document))
    for condition in gone:
        connection.execute(table.delete().where(condition))


class Erasure:
    """The erasure of one location. Making one finds out what will go, and `run` erases it.

    `names` are the IDs that will be gone: the location's own, and those of the meters and Marktlokationen that
    belong to no other location.
    """

    def __init__(self, connection: Connection, location: str) -> None:
        self.counts: Counter[str] = Counter()
        self._location = location
        column = registry.assignments.c
        query = sa.select(column.melo_id).where((column.melo_id == location) | (column.malo_id == location))
        self._melo_ids = set(connection.scalars(query))
        self._series = meters.by_melo(connection, self._melo_ids)
        self._refuse_unknown_or_busy(connection)

        here = [each for series in self._series for each in self._assignments_here(series)]
        meter_ids = {series.meter for series in self._series}
        malo_ids = {each.malo_id for each in here if each.malo_id}
        kept = self._used_elsewhere(connection, meter_ids, malo_ids)
        self.names = {location, *self._melo_ids, *((meter_ids | malo_ids) - kept)}
        # An older meter's free number, such as 12345, also occurs in other people's IDs and values.
        self._free_numbers = {name for name in meter_ids - kept if not ids.is_din_meter_id(name)}
        self._distinct_names = self.names - self._free_numbers
        self._marks = self._distinct_names | {f"RFF+{Ref.METER}:{name}'" for name in self._free_numbers}
        self.last_end = max((each.valid_until for each in here), default=0)

    def _refuse_unknown_or_busy(self, connection: Connection) -> None:
        location = self._location
        has_commands = connection.scalar(
            sa.select(sa.exists().where(control.commands.c.location == location))
        )
        has_master_data = (
            self._series or resources.of(connection, location) or locations.of(connection, location)
        )
        if not has_master_data and not has_commands:
            raise UserError(f"{location} is no Messlokation, Marktlokation or controllable location of ours")
        if records.open_commands(connection, [location]):
            raise UserError(f"{location} has open Steuerbefehle; release them first")

    def _assignments_here(self, series: meters.Series) -> list[meters.Assignment]:
        return [each for each in series.assignments if each.melo_id in self._melo_ids]

    def _used_elsewhere(
        self, connection: Connection, meter_ids: set[str], malo_ids: set[str]
    ) -> set[str | None]:
        """The IDs of meters and Marktlokationen that also belong to a Messlokation that stays."""
        related = meters.by_malo(connection, malo_ids)
        for registers in meters.by_meter(connection, meter_ids).values():
            related += registers
        used: set[str | None] = set()
        for series in related:
            for each in series.assignments:
                if each.melo_id not in self._melo_ids:
                    used.update((series.meter, each.malo_id))
        return used

    def run(self, database: Database, config: Config, by: str, now: float) -> None:
        """Erase the location. The master data go last, so that an erasure that is cut short can be run again."""
        with database.reading() as connection:
            self._refuse_unfinished_work(connection)
        done = {deliveries.contents: 0, files.contents: 0}  # the last file of each table that has been seen
        for table in done:
            while True:
                with database.writing() as connection:
                    last = self._redact_files(connection, table, done[table])
                if last is None:
                    break
                done[table] = last
        with database.writing() as connection:
            for table in done:  # the files that were made meanwhile
                while last := self._redact_files(connection, table, done[table]):
                    done[table] = last
            self._erase_values(connection, now)
            self._erase_refused_payloads(connection)
            self._erase_cases(connection)
            self._erase_mentions(connection)
            log = Audit(config.store.audit_key)
            self.counts["audit"] = log.redact(connection, now, by, self._is_about(audit.entries))
            log.record(connection, now, by, "erase", detail=self.sentence)

    def _refuse_unfinished_work(self, connection: Connection) -> None:
        for waiting in list(deliveries.listing(connection, state=deliveries.State.PENDING)):
            if self._is_in(deliveries.content(connection, waiting.id)):
                raise UserError(
                    f"delivery {waiting.reference} with its values has yet to be sent; try again after that"
                )
        unread = connection.scalars(sa.select(values.parked.c.payloads))
        if any(self._is_in(zlib.decompress(each)) for each in unread):
            raise UserError("messages from its flooding gateway have yet to be read; try again after that")

    @property
    def sentence(self) -> str:
        return tally(self.counts)

    def _is_in(self, content: bytes) -> bool:
        """Whether a file or a payload names the location."""
        upper = content.upper()
        return any(name.encode() in upper for name in self._marks)

    def _mentions(self, *columns: sa.ColumnElement[str]) -> sa.ColumnElement[bool]:
        return sa.or_(
            *(column.contains(name, autoescape=True) for column in columns for name in self._distinct_names)
        )

    def _is_about(self, table: Table) -> sa.ColumnElement[bool]:
        subject = table.c.subject + " "  # a register may follow the meter
        return sa.or_(
            self._mentions(table.c.subject, table.c.detail),
            *(subject.startswith(f"{name} ", autoescape=True) for name in self._free_numbers),
        )

    def _redact_files(self, connection: Connection, table: Table, after: int) -> int | None:
        """Take the location out of the next few files. Returns the ID of the last, or None if none is left."""
        key = table.primary_key.columns[0]
        rows = connection.execute(
            sa.select(table).where(key > after).order_by(key).limit(_FILES_AT_ONCE)
        ).all()
        last = None
        for file_id, deflated in rows:
            content = zlib.decompress(deflated)
            if self._is_in(content):
                rest = _without(content, self._marks)
                if self._is_in(rest):
                    rest = ERASED.encode()
                connection.execute(table.update().where(key == file_id).values(deflated=zlib.compress(rest)))
                self.counts[table.name] += 1
            last = file_id
        return last

    def _spans(self, connection: Connection) -> Iterator[_Span]:
        """What is erased of each series: all of it, or of a meter that has served elsewhere too, its time here."""
        query = sa.select(registry.series.c.id).where(bulk.among(registry.series.c.meter_id, self.names))
        for series_id in connection.scalars(query).all():
            yield _Span(series_id, 0, FOREVER)
        for series in self._series:
            if series.meter in self.names:
                continue
            for each in self._assignments_here(series):
                first, last = each.valid_from, each.valid_until
                if self._is_owned_elsewhere(series, first):
                    first += 1
                if self._is_owned_elsewhere(series, last):
                    last -= 1
                yield _Span(series.id, first, last)

    def _is_owned_elsewhere(self, series: meters.Series, time: int) -> bool:
        """Whether the reading at the edge of a period also belongs to a Messlokation that stays."""
        return any(each.melo_id not in self._melo_ids for each in series.at(time))

    def _erase_values(self, connection: Connection, now: float) -> None:
        spans = list(self._spans(connection))
        _forget_documents(connection, spans)
        for series_id, first, last in spans:
            readings = values.readings.c
            signed = sa.select(readings.original_id).where(
                readings.series_id == series_id, readings.time.between(first, last)
            )
            emptied = values.originals.update().where(values.originals.c.id.in_(signed)).values(payload=b"")
            self.counts["originals"] += connection.execute(emptied).rowcount
            doubted = values.doubts.c
            doubts.forget(
                connection, (doubted.series_id == series_id) & doubted.time.between(first, last), now
            )
            for table in (values.readings, values.suspects, values.gaps, values.due):
                gone = table.delete().where(table.c.series_id == series_id, table.c.time.between(first, last))
                self.counts[table.name] += connection.execute(gone).rowcount
            progress = values.progress.update().where(
                values.progress.c.series_id == series_id, values.progress.c.anchor_time.between(first, last)
            )
            connection.execute(progress.values(anchor_value=None, clock=None, is_smooth=False))
        whole = [span.series_id for span in spans if span.first == 0]
        for table in (values.progress, values.deadline_watch):
            connection.execute(table.delete().where(bulk.among(table.c.series_id, whole)))
        self._erase_shelves(connection)
        assignments = registry.assignments
        self.counts[assignments.name] = connection.execute(
            assignments.delete().where(bulk.among(assignments.c.melo_id, self._melo_ids))
        ).rowcount
        subtracted = assignments.update().where(bulk.among(assignments.c.subtract_from, self.names))
        connection.execute(subtracted.values(subtract_from=None))
        meters.remove(connection, whole)
        watch.report(connection, now)

    def _erase_shelves(self, connection: Connection) -> None:
        """Forget what partners were given. They keep it: an erasure takes nothing back."""
        shelves = values.shelves.c
        is_ours = bulk.among(shelves.location, self.names) | bulk.among(shelves.meter, self.names)
        delete(connection, values.shelves, is_ours, values.given.c.shelf_id, values.differences.c.shelf_id)
        for column in (values.comparison_due.c.melo_id, values.billing_due.c.malo_id):
            connection.execute(column.table.delete().where(bulk.among(column, self.names)))

    def _erase_refused_payloads(self, connection: Connection) -> None:
        payloads, rejects = values.refused_payloads, values.rejects.c
        names = set(self.names)
        for series in self._series:
            if series.meter in self.names:
                names.update(each.radio_id for each in series.assignments if each.radio_id)
        named = set(connection.scalars(sa.select(rejects.payload_id).where(bulk.among(rejects.meter, names))))
        for series in self._series:  # of a meter that has served elsewhere too
            for each in self._assignments_here(series):
                here = (rejects.meter == series.meter) & rejects.time.between(
                    each.valid_from, each.valid_until
                )
                named.update(connection.scalars(sa.select(rejects.payload_id).where(here)))
        named |= {
            number
            for number, data in connection.execute(sa.select(payloads.c.id, payloads.c.payload))
            if self._is_in(data)
        }
        self.counts[payloads.name] = delete(
            connection, payloads, bulk.among(payloads.c.id, named), rejects.payload_id
        )

    def _erase_mentions(self, connection: Connection) -> None:
        """Erase the commands, alarms and master data of the location, and blank the details that name it."""
        self.counts["commands"] = delete(
            connection, control.commands, control.commands.c.location == self._location, *OF_COMMANDS
        )
        self.counts["alarms"] = delete(connection, alarms, self._is_about(alarms))
        connection.execute(members.delete().where(members.c.location == self._location))
        # A note names the customer rather than an ID, so it also goes with its alarm.
        standing = sa.select("alarm-" + sa.cast(alarms.c.id, sa.Text))
        has_lost_its_alarm = claims.c.key.startswith("alarm-") & claims.c.key.not_in(standing)
        connection.execute(claims.delete().where(self._is_about(claims) | has_lost_its_alarm))
        for column in (deliveries.deliveries.c.detail, receipts.rejections.c.detail, files.inbox.c.detail):
            connection.execute(
                column.table.update().where(self._mentions(column)).values(detail=phrase("erased"))
            )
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
        records.note_changed_resources(connection)
        served = registry.resources.c.malo_ids
        for listed in set(connection.scalars(sa.select(served).where(self._mentions(served)))):
            rest = " ".join(each for each in listed.split() if each not in self.names)
            connection.execute(registry.resources.update().where(served == listed).values(malo_ids=rest))
        connection.execute(sa.text("DELETE FROM uploads"))

    def _erase_cases(self, connection: Connection) -> None:
        """Erase the market cases, also where market processes are off: they may once have been on."""
        from gateway.market import tables as market  # here to save start-up time where they are off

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
        connection.execute(
            market.announced.delete().where(bulk.among(market.announced.c.location, self.names))
        )
        self.counts["cases"] = connection.execute(
            market.cases.delete().where(bulk.among(market.cases.c.id, numbers))
        ).rowcount
