"""Listing readings and gaps, and all that an operator can change about them."""

import re
from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta, Struct
from sqlalchemy import Connection

from gateway.actions.action import Context, Role, reads, writes
from gateway.actions.master_data import OfMeters
from gateway.actions.meters import OfMeter, OfValue, entries_of
from gateway.actions.shapes import CliOnly, Count, Id, Input, Text, Time
from gateway.runtime import table_files
from gateway.runtime.errors import UserError
from gateway.runtime.table_files import Progress
from gateway.values import corrections, master_data
from gateway.values.checks.admission import Taken
from gateway.values.gaps import finding
from gateway.values.ledger import export, readings
from gateway.values.ledger.readings import Entry
from protocols import gasday, times
from protocols.codes import Status
from protocols.phrases import joined, phrase
from protocols.readings.model import Reading, register_value

Hint = Literal["Z84", "Z85", "Z86", "Z87"]


class ValueFilter(Input, kw_only=True):
    """Both ends are included. With `history` it is every version, and else the current ones."""

    meter: str | None = None
    since: int | None = None
    until: int | None = None
    status: Status | None = None
    history: bool = False

    def entries(self, connection: Connection) -> Iterator[Entry]:
        return readings.listing(
            connection,
            meter=self.meter,
            since=self.since,
            until=self.until,
            status=self.status,
            history=self.history,
        )


@reads(Role.VIEWER)
def list_values(context: Context, connection: Connection, given: ValueFilter) -> Iterator[Entry]:
    """Readings in time order."""
    return given.entries(connection)


class Export(ValueFilter):
    file: Path
    progress: Progress | None = None


@reads(Role.VIEWER)
def export_values(context: Context, connection: Connection, given: Export) -> Count:
    """Write readings to a CSV or Excel file."""
    rows = table_files.reporting(export.rows(given.entries(connection)), given.progress)
    return Count(table_files.write(given.file, "values", export.COLUMNS, rows))


class Proof(Struct):
    """`versions` are oldest first, and `originals` latest first."""

    meter: str
    obis: str
    time: int
    versions: list[Entry]
    originals: list[corrections.Evidence]


@reads(Role.VIEWER)
def show_proof(context: Context, connection: Connection, given: OfValue) -> Proof:
    """Every version of a reading, and the signed originals that it rests on."""
    time, series = given.instant, given.series(connection)
    originals = corrections.evidence(connection, series, time)
    return Proof(series.meter, series.obis, time, entries_of(connection, series, time), originals)


@reads(Role.VIEWER)
def list_gaps(context: Context, connection: Connection, given: OfMeters) -> Iterator[finding.ListedGap]:
    """Readings that are owed and neither true nor substituted, as the daemon last saw them."""
    return finding.listing(connection, given.meter)


def _with_either_mark(text: str, register: str) -> str:
    """Read a number in which a point is always the decimal mark, and a comma is unless it may separate thousands."""
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
        raise UserError(
            phrase(
                "{text} is ambiguous; write {fraction} or {whole}",
                text=text,
                fraction=text.replace(",", "."),
                whole=text.replace(",", ""),
            )
        )
    return register_value(text if "." in text else text.replace(",", ".", 1), register)


def _check_mark(text: str, mark: str) -> None:
    """Refuse the other mark, so that 1.234 is never taken for 1234."""
    if ("," if mark == "." else ".") in text:
        raise UserError(
            phrase("write the value like 1234{mark}567, without a thousands separator", mark=mark)
        )


def typed_value(text: str, mark: str, register: str) -> str:
    """A reading as a form gives it, with this decimal mark."""
    _check_mark(text, mark)
    return register_value(text.strip().replace(",", "."), register)


class Correction(OfValue, kw_only=True):
    value: Annotated[Id, Meta(description="Such as 1234.567")]
    decimal_mark: Literal[".", ","] = "."
    status: Status = Status.WAHR
    reason: Id | None = None
    method: Id | None = None
    note: Text | None = None
    is_sure: Annotated[bool, Meta(description="Take it even if it is implausible")] = False
    takes_either_mark: CliOnly[bool] = False  # in place of `decimal_mark`
    typed_status: CliOnly[str] = ""  # the command line's audit entry quotes its arguments

    def check_mark(self) -> None:
        if not self.takes_either_mark:
            _check_mark(self.value, self.decimal_mark)

    def number(self, register: str) -> str:
        if self.takes_either_mark:
            return _with_either_mark(self.value, register)
        return typed_value(self.value, self.decimal_mark, register)


class Entered(Struct):
    """A reading that an operator has given. It is not new if it was stored like that already."""

    reading: Reading
    is_new: bool


@writes(Role.OPERATOR, audit="values correct")
def correct(context: Context, connection: Connection, given: Correction) -> Entered:
    """Enter or replace a reading, under the status rules."""
    given.check_mark()
    series = given.series(connection)
    value = given.number(series.obis)
    reading = Reading(
        series.meter, series.obis, given.instant, value, given.status, given.reason, given.method
    )
    taken = corrections.correct(
        connection, reading, context.who.name, given.note, context.now, context.config, is_sure=given.is_sure
    )
    if context.is_command_line:
        context.audit(connection, series.meter, f"{given.time} {given.value} {given.typed_status}")
    elif taken is Taken.STORED:
        context.audit(connection, series.meter, f"{times.iso(reading.time)} {value} {given.status}")
    else:
        context.changed_nothing()
    return Entered(reading, is_new=taken is Taken.STORED)


class Confirmation(OfValue, kw_only=True):
    hint: Hint | None = None
    note: Text | None = None


@writes(Role.OPERATOR, audit="values confirm")
def confirm(context: Context, connection: Connection, given: Confirmation) -> Reading:
    """Declare a fehlerhaft value true."""
    series, time = given.series(connection), given.instant
    reading = corrections.confirm(
        connection, series, time, given.hint, context.who.name, given.note, context.now, context.config
    )
    context.audit(connection, series.meter, given.time if context.is_command_line else times.iso(time))
    return reading


class Fault(OfMeter, kw_only=True):
    reason: Id


@writes(Role.OPERATOR, audit="values substitute")
def substitute(context: Context, connection: Connection, given: Fault) -> Count:
    """Say that no true values will come for a meter's open gaps, so that substitutes are formed. It counts the gaps."""
    series = given.series(connection)
    count = corrections.declare_fault(connection, series, given.reason.upper(), context.now)
    context.audit(connection, series.meter, given.reason)
    return Count(count)


class Quantity(OfMeter, kw_only=True):
    """`amount` is the m³ that the meter did not count, and negative if it counted too much."""

    start: Time
    end: Time
    amount: Id
    reason: Id
    method: Id | None = None
    is_cancelled: bool = False
    note: Text | None = None

    @property
    def status(self) -> Status:
        if self.is_cancelled:
            return Status.FEHLERHAFT
        return Status.ERSATZ if self.method else Status.WAHR


def _whole_minute(text: str) -> int:
    return times.parse_typed(text, gasday.START) // times.MINUTE * times.MINUTE


@writes(Role.OPERATOR, audit="values quantity")
def state_quantity(context: Context, connection: Connection, given: Quantity) -> Entered:
    """State a correction quantity for a period, or cancel one."""
    series = given.series(connection)
    sign = "-" if given.amount.startswith("-") else ""
    value = sign + _with_either_mark(given.amount.removeprefix(sign), series.obis)
    start, end = _whole_minute(given.start), _whole_minute(given.end)
    reading = Reading(
        series.meter, series.obis, end, value, given.status, given.reason, given.method, captured=start
    )
    taken = corrections.correct_quantity(
        connection, series, reading, context.who.name, given.note, context.now
    )
    period = phrase("{first} to {last}", first=given.start, last=given.end)
    context.audit(connection, series.meter, joined(": ", (period, f"{given.amount} {given.status}")))
    return Entered(reading, is_new=taken is Taken.STORED)


class Trigger(StrEnum):
    INTERIM = "zwischenablesung"
    TAKEOVER = "geraeteuebernahme"
    START = "lieferbeginn"
    NONE = "none"


_STORED_TRIGGERS = {
    Trigger.INTERIM: "Zwischenablesung",
    Trigger.TAKEOVER: "Geräteübernahme",
    Trigger.START: "Lieferbeginn",
    Trigger.NONE: None,
}


class ReadingRequest(OfValue, kw_only=True):
    trigger: Trigger


class Requested(Struct):
    time: int
    is_owed: bool


@writes(Role.OPERATOR, audit="values request")
def request_reading(context: Context, connection: Connection, given: ReadingRequest) -> Requested:
    """Owe the partners an extra reading. The trigger `none` takes that back."""
    time, series = given.instant, given.series(connection)
    trigger = _STORED_TRIGGERS[given.trigger]
    if trigger is None and time not in (series.events or ()):
        raise UserError(phrase("no extra reading is owed for {time}", time=times.shown(time)))
    master_data.request_reading(connection, series, time, trigger, context.now, context.config.nb_role.id)
    context.audit(connection, series.meter, f"{times.iso(time)} {given.trigger}")
    return Requested(time, is_owed=trigger is not None)
