"""A meter's gas day, one value's history, and corrections."""

from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct
from sqlalchemy import Connection

from gateway.console.operation import (
    PAGE,
    Context,
    Done,
    Id,
    Input,
    NotFoundError,
    Text,
    Time,
    moment,
    operation,
)
from gateway.outbox.receipts import Fates
from gateway.registry import meters
from gateway.registry.meters import Series
from gateway.runtime.errors import UserError
from gateway.values import corrections
from gateway.values.checks import status_table
from gateway.values.checks.admission import Taken
from gateway.values.checks.status_table import Needs
from gateway.values.forwarding import entitlements, given
from gateway.values.forwarding.entitlements import Form
from gateway.values.gaps import finding
from gateway.values.ledger import readings
from gateway.values.ledger.readings import Version
from protocols import codes, gasday, ids, obis, times
from protocols.codes import Status
from protocols.errors import FormatError
from protocols.readings.model import Reading, register_value
from protocols.times import HOUR

_MAX_READINGS = 200  # shown for one day


class Value(Struct):
    time: datetime
    value: str
    status: Status
    reason: str | None
    method: str | None
    cause: str | None


class Hour(Struct):
    """Without a status a reading is missing; without an amount no quantity can be formed."""

    start: datetime
    end: datetime
    amount: str | None
    status: Status | None
    is_owed: bool


class Assignment(Struct):
    valid_from: datetime
    valid_until: datetime | None
    melo_id: str
    malo_id: str | None
    gateway_id: str
    metering: str
    nb: str
    lf: str | None


class Gap(Struct):
    first: datetime
    last: datetime
    missing: int
    deadline: datetime


class MeterDay(Struct):
    meter: str
    obis: str
    unit: str | None
    registers: list[str]
    assignments: list[Assignment]
    day: date
    hours: list[Hour]
    total: str | None
    values: list[Value]
    gaps: list[Gap]


class OfMeter(Input, kw_only=True):
    meter: Id
    obis: Id | None = None

    def series(self, connection: Connection) -> tuple[Series, list[Series]]:
        """The register that is meant, or else the first; and all."""
        try:
            name, code = ids.meter_id(self.meter), self.obis and obis.parse(self.obis)
        except FormatError as error:
            raise NotFoundError(str(error)) from None
        registers = sorted(meters.by_meter(connection, [name]).get(name, []), key=lambda each: each.id)
        if not registers or not (series := meters.register(registers, code) if code else registers[0]):
            raise NotFoundError(f"{name} {code or ''} is not in the master data")
        return series, registers


class DayOfMeter(OfMeter):
    day: Annotated[date, Meta(description="A gas day; by default that of the last reading")] | None = None


def _value(version: Version) -> Value:
    return Value(
        times.utc(version.time), version.value, version.status, version.reason, version.method, version.cause
    )


def _hour(series: Series, start: int, found: dict[readings.Key, Version], now: float) -> Hour:
    first, last = found.get((series.id, start)), found.get((series.id, start + HOUR))
    is_owed = start + HOUR <= now and entitlements.owner_of_hour(series, start) is not None
    hour = Hour(times.utc(start), times.utc(start + HOUR), None, None, is_owed)
    if last and obis.mean_over(series.obis):
        hour.amount, hour.status = last.value, last.status
    elif first and last:
        volume = entitlements.advance(series, first, last)
        hour.amount = entitlements.written(volume)
        hour.status = Status.FEHLERHAFT if volume < 0 else min(first, last, key=entitlements.strength).status
    hour.amount = None if hour.status is Status.FEHLERHAFT else hour.amount
    return hour


@operation("GET", "/meters/{meter}")
async def meter_day(context: Context, given: DayOfMeter) -> MeterDay:
    """One gas day of a meter: its hours and its readings."""
    if given.day and not 2000 <= given.day.year <= 2999:
        raise NotFoundError("the day is out of range")

    def read(connection: Connection) -> MeterDay:
        (series, registers), now = given.series(connection), context.now
        last = next(readings.walk(connection, series.id, int(now) + HOUR, backwards=True), None)
        day = given.day or gasday.containing(last[0].time - 1 if last else int(now))
        start, end = gasday.start_of(day), gasday.start_of(day + timedelta(days=1))
        found = readings.latest(connection, [(series.id, start, end)])
        hours = [_hour(series, time, found, now) for time in range(start, end, HOUR)]
        amounts = [Decimal(each.amount) for each in hours if each.amount]
        shown = [
            each for each in found.values() if len(found) <= _MAX_READINGS or each.time % (HOUR // 4) == 0
        ]
        return MeterDay(
            series.meter,
            series.obis,
            obis.unit(series.obis),
            [each.obis for each in registers],
            [
                Assignment(
                    times.utc(e.valid_from),
                    moment(e.valid_until),
                    e.melo_id,
                    e.malo_id,
                    e.gateway_id,
                    e.metering,
                    e.nb,
                    e.lf,
                )
                for e in series.assignments
            ],
            day,
            hours,
            entitlements.written(sum(amounts, Decimal(0)))
            if amounts and not obis.mean_over(series.obis)
            else None,
            [_value(each) for each in shown],
            [
                Gap(times.utc(gap.time), times.utc(gap.last), gap.missing, times.utc(gap.deadline))
                for _, code, _, gap in finding.listing(connection, series.meter)
                if code == series.obis
            ][-PAGE:],
        )

    return await context.read(read)


class Change(Value):
    version: int
    recorded: datetime
    by: str
    note: str | None


class Sending(Struct):
    """`time` is that of the reading, or the start of an hour that rests on it."""

    time: datetime
    partner: str
    kind: str
    reference: str
    state: str


class Choice(Struct):
    """A status that the value may be given, and the codes that fit. Where a list is empty, none is asked for."""

    status: Status
    reasons: list[str]
    methods: list[str]


class ValueDetail(Struct):
    meter: str
    obis: str
    unit: str | None
    time: datetime
    day: date
    history: list[Change]
    is_signed: bool
    deliveries: list[Sending]
    choices: list[Choice]
    confirmable: str | None  # a measured value that is held to be unusable


class OfValue(OfMeter, kw_only=True):
    time: Time

    @property
    def instant(self) -> int:
        return times.parse_typed(self.time, gasday.START)


def _choices(series: Series, time: int, stored: Status | None) -> list[Choice]:
    found = []
    for status, needs in reversed(status_table.TABLE[stored].items()):
        if Needs.FORBIDDEN in needs or (Needs.RLM in needs and not series.is_hourly(time)):
            continue
        if status is not Status.FEHLERHAFT or stored not in (None, Status.FEHLERHAFT):
            sent_as = codes.qualifier(status, "with a method")
            reasons = [code for code in codes.REASONS if codes.is_korrekturgrund(code, sent_as, hourly=False)]
            found.append(
                Choice(
                    status, reasons * (Needs.REASON in needs), list(codes.METHODS) * (Needs.METHOD in needs)
                )
            )
    return sorted(found, key=lambda each: -codes.STRENGTH[each.status])


def _sendings(connection: Connection, series: Series, time: int) -> list[Sending]:
    fates, found = Fates(connection), []
    is_hourly = time % HOUR == 0 and not obis.mean_over(series.obis)
    sides = meters.side_ids(connection, [each.malo_id for each in series.at(time) if each.malo_id], "")
    book = given.Book(
        connection, [(each, time - HOUR * is_hourly, time) for each in (series.id, *sides.values())]
    )
    for (_, at, form, _), sent in sorted(book.items()):
        if at == time or (
            at == time - HOUR and form in (Form.LASTGANG, Form.BALANCING_HOUR, Form.BILLING_HOUR)
        ):
            for message in dict.fromkeys(
                filter(None, [sent.fulfilment(fates), (sent.delivery_id, sent.message)])
            ):
                delivery, rejection = fates.of(*message)
                if delivery:
                    state = "accepted" if delivery.state == "rejected" and not rejection else delivery.state
                    found.append(
                        Sending(times.utc(at), delivery.partner, delivery.kind, delivery.reference, state)
                    )
    return found


@operation("GET", "/meters/{meter}/values/{time}")
async def value_detail(context: Context, given: OfValue) -> ValueDetail:
    """Every version of one reading, where it went, and how it may be changed."""

    def read(connection: Connection) -> ValueDetail:
        (series, _), time = given.series(connection), given.instant
        if not series.at(time):
            raise NotFoundError(f"no validity period of meter {series.meter} covers {times.shown(time)}")
        entries = [
            e
            for e in readings.listing(connection, meter=series.meter, since=time, until=time, history=True)
            if e.obis == series.obis
        ]
        history = [each.version for each in entries]
        supplied = readings.supplied(history)
        return ValueDetail(
            series.meter,
            series.obis,
            obis.unit(series.obis),
            times.utc(time),
            gasday.containing(time - 1),
            [
                Change(
                    *msgspec.structs.astuple(_value(e.version)),
                    e.version.version,
                    times.utc(e.version.recorded_at),
                    e.actor,
                    e.version.note,
                )  # type: ignore[call-arg]
                for e in reversed(entries)
            ],
            any(each.original_id for each in history),
            _sendings(connection, series, time),
            _choices(series, time, history[-1].status if history else None) if time <= context.now else [],
            supplied.value if supplied and supplied.status is Status.FEHLERHAFT else None,
        )

    return await context.read(read)


class Correction(OfValue, kw_only=True):
    value: Annotated[Id, Meta(description="Such as 1234.567")]
    decimal_mark: Literal[".", ","] = "."
    status: Status = Status.WAHR
    reason: Id | None = None
    method: Id | None = None
    note: Text | None = None
    is_sure: Annotated[bool, Meta(description="Take it even if it is implausible")] = False


@operation("POST", "/meters/{meter}/values/{time}/correct")
async def correct(context: Context, given: Correction) -> Done:
    """Enter or replace a reading, under the status rules."""
    if {",": ".", ".": ","}[given.decimal_mark] in given.value:  # so that 1.234 is never taken for 1234
        raise UserError(f"write the value like 1234{given.decimal_mark}567, without a thousands separator")

    def write(connection: Connection) -> Done:
        series, _ = given.series(connection)
        value = register_value(given.value.replace(",", "."), series.obis)
        reading = Reading(
            series.meter, series.obis, given.instant, value, given.status, given.reason, given.method
        )
        taken = corrections.correct(
            connection,
            reading,
            context.who.name,
            given.note,
            context.now,
            context.config,
            is_sure=given.is_sure,
        )
        if taken is not Taken.STORED:
            return Done("Unchanged: that is stored already.")
        context.audit(
            connection, "values correct", series.meter, f"{times.iso(reading.time)} {value} {given.status}"
        )
        return Done("Stored. The partners get the change.")

    return await context.write(write)


class Confirmation(OfValue, kw_only=True):
    hint: Literal["Z84", "Z86", "Z87"] | None = None
    note: Text | None = None


@operation("POST", "/meters/{meter}/values/{time}/confirm")
async def confirm(context: Context, given: Confirmation) -> Done:
    """Declare a fehlerhaft value true."""

    def write(connection: Connection) -> Done:
        (series, _), name = given.series(connection), context.who.name
        corrections.confirm(
            connection, series, given.instant, given.hint, name, given.note, context.now, context.config
        )
        context.audit(connection, "values confirm", series.meter, times.iso(given.instant))
        return Done("Stored. The partners get the change.")

    return await context.write(write)
