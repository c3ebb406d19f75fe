"""Looking at one meter: its gas day, and one value's history."""

from collections.abc import Mapping
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Annotated

from msgspec import Meta, Struct
from msgspec.structs import asdict
from sqlalchemy import Connection

from gateway.actions.action import Context, NotFoundError, Role, reads
from gateway.actions.shapes import PAGE, CliOnly, Id, Input, Time, moment
from gateway.outbox.receipts import Fates
from gateway.registry import meters
from gateway.registry.meters import RLM, Series
from gateway.values import corrections
from gateway.values.checks import advance, status_table
from gateway.values.checks.status_table import Needs
from gateway.values.forwarding import entitlements, shelves
from gateway.values.forwarding.entitlements import Form
from gateway.values.forwarding.given import Book
from gateway.values.forwarding.shelves import Shelf
from gateway.values.gaps import finding
from gateway.values.ledger import readings
from gateway.values.ledger.readings import Version
from protocols import codes, gasday, ids, obis, times
from protocols.codes import Status
from protocols.errors import FormatError
from protocols.phrases import phrase
from protocols.times import HOUR

_MAX_READINGS = 200  # of a day with more, only the quarter hours are shown
_HOURLY_FORMS = (Form.LASTGANG, Form.BALANCING_HOUR, Form.BILLING_HOUR)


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
    # Without `obis`, refuse a meter with several registers rather than take its first.
    must_be_unambiguous: CliOnly[bool] = False

    def series(self, connection: Connection) -> Series:
        """The register that is meant."""
        try:
            name = ids.meter_id(self.meter)
            code = obis.parse(self.obis) if self.obis else None
        except FormatError as error:
            raise NotFoundError(str(error)) from None
        if self.must_be_unambiguous:
            return corrections.series_of(connection, name, code)
        registers = _registers(connection, name)
        series = meters.register(registers, code) if code else next(iter(registers), None)
        if series is None:
            wanted = f"{name} {code}" if code else name
            raise NotFoundError(phrase("{wanted} is not in the master data", wanted=wanted))
        return series


def _registers(connection: Connection, meter: str) -> list[Series]:
    return sorted(meters.by_meter(connection, [meter]).get(meter, []), key=lambda each: each.id)


class DayOfMeter(OfMeter):
    day: Annotated[date, Meta(description="A gas day; by default that of the last reading")] | None = None


def _value(version: Version) -> Value:
    return Value(
        times.utc(version.time), version.value, version.status, version.reason, version.method, version.cause
    )


def _hour(series: Series, start: int, found: Mapping[readings.Key, Version], now: float) -> Hour:
    first, last = found.get((series.id, start)), found.get((series.id, start + HOUR))
    amount, status = None, None
    if last and obis.mean_over(series.obis):
        amount, status = last.value, last.status
    elif first and last:
        volume = advance.of(series, first, last)
        amount = entitlements.written(volume)
        status = Status.FEHLERHAFT if volume < 0 else min(first, last, key=entitlements.strength).status
    return Hour(
        start=times.utc(start),
        end=times.utc(start + HOUR),
        amount=None if status is Status.FEHLERHAFT else amount,
        status=status,
        is_owed=start + HOUR <= now and entitlements.owner_of_hour(series, start) is not None,
    )


def _total(series: Series, hours: list[Hour]) -> str | None:
    """The sum of the known hours. Mean values have none."""
    amounts = [Decimal(each.amount) for each in hours if each.amount]
    if not amounts or obis.mean_over(series.obis):
        return None
    return entitlements.written(sum(amounts, Decimal(0)))


def shown_assignment(period: meters.Assignment) -> Assignment:
    return Assignment(
        valid_from=times.utc(period.valid_from),
        valid_until=moment(period.valid_until),
        melo_id=period.melo_id,
        malo_id=period.malo_id,
        gateway_id=period.gateway_id,
        metering=period.metering,
        nb=period.nb,
        lf=period.lf,
    )


def _latest_gaps(connection: Connection, series: Series) -> list[Gap]:
    gaps = [each.gap for each in finding.listing(connection, series.meter) if each.obis == series.obis]
    return [
        Gap(times.utc(gap.time), times.utc(gap.last), gap.missing, times.utc(gap.deadline))
        for gap in gaps[-PAGE:]
    ]


def _day_of_last_reading(connection: Connection, series: Series, now: float) -> date:
    """The gas day that the last reading ends, or today if there is none."""
    history = next(readings.walk(connection, series.id, int(now) + HOUR, backwards=True), None)
    return gasday.containing(history[0].time - 1 if history else int(now))


@reads(Role.VIEWER)
def meter_day(context: Context, connection: Connection, given: DayOfMeter) -> MeterDay:
    """One gas day of a meter: its hours and its readings."""
    if given.day and not 2000 <= given.day.year <= 2999:
        raise NotFoundError(phrase("the day is out of range"))
    series, now = given.series(connection), context.now
    day = given.day or _day_of_last_reading(connection, series, now)
    start, end = gasday.start_of(day), gasday.start_of(day + timedelta(days=1))
    found = readings.latest(connection, [readings.Span(series.id, start, end)])
    hours = [_hour(series, time, found, now) for time in range(start, end, HOUR)]
    shown = list(found.values())
    if len(shown) > _MAX_READINGS:
        shown = [each for each in shown if each.time % (HOUR // 4) == 0]
    return MeterDay(
        meter=series.meter,
        obis=series.obis,
        unit=obis.unit(series.obis),
        registers=[each.obis for each in _registers(connection, series.meter)],
        assignments=[shown_assignment(each) for each in series.assignments],
        day=day,
        hours=hours,
        total=_total(series, hours),
        values=[_value(each) for each in shown],
        gaps=_latest_gaps(connection, series),
    )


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


def entries_of(connection: Connection, series: Series, time: int) -> list[readings.Entry]:
    """Every version of one reading, oldest first."""
    entries = readings.listing(connection, meter=series.meter, since=time, until=time, history=True)
    return [each for each in entries if each.obis == series.obis]


def _change(entry: readings.Entry) -> Change:
    version = entry.version
    return Change(
        **asdict(_value(version)),
        version=version.version,
        recorded=times.utc(version.recorded_at),
        by=entry.actor,
        note=version.note,
    )


def _choice(status: Status, needs: Needs) -> Choice:
    reasons: list[str] = []
    if Needs.REASON in needs:
        sent_as = codes.qualifier(status, "with a method")
        reasons = [code for code in codes.REASONS if codes.is_korrekturgrund(code, sent_as, hourly=False)]
    return Choice(status, reasons, list(codes.METHODS) if Needs.METHOD in needs else [])


def _choices(series: Series, time: int, stored: Status | None) -> list[Choice]:
    """What the status table permits, the strongest status first."""
    found = []
    for status, needs in reversed(status_table.TABLE[stored].items()):
        is_permitted = Needs.FORBIDDEN not in needs and (Needs.RLM not in needs or series.is_hourly(time))
        is_pointless = status is Status.FEHLERHAFT and stored in (None, Status.FEHLERHAFT)
        if is_permitted and not is_pointless:
            found.append(_choice(status, needs))
    return sorted(found, key=lambda each: -codes.STRENGTH[each.status])


def _book_around(connection: Connection, series: Series, time: int) -> Book:
    """What partners were given for a reading's time, and for the hour that it ends."""
    ends_an_hour = time % HOUR == 0 and not obis.mean_over(series.obis)
    since = time - HOUR if ends_an_hour else time
    own = set()
    for each in series.at(time):
        own |= {entitlements.shelf_of_readings(series, each), Shelf(each.malo_id or "")}
        if each.metering == RLM or obis.mean_over(series.obis):
            own.add(entitlements.shelf_of_intervals(series, each))
    known = shelves.at(connection, {each.location for each in own})
    return Book(connection, [(known[each], since, time) for each in own & known.keys()])


def _sendings(connection: Connection, series: Series, time: int) -> list[Sending]:
    fates, found = Fates(connection), []
    for _, at, form, _, sent in sorted(
        _book_around(connection, series, time).held(), key=lambda each: each.time
    ):
        rests_on_it = at == time or (at == time - HOUR and form in _HOURLY_FORMS)
        if not rests_on_it:
            continue
        messages = [(sent.delivery_id, sent.message)]
        fulfilment = sent.fulfilment(fates)
        if fulfilment and fulfilment not in messages:
            messages.insert(0, fulfilment)
        for delivery_id, message in messages:
            delivery, rejection = fates.of(delivery_id, message)
            if delivery:
                # A delivery counts as rejected even if only another of its messages was.
                state = "accepted" if delivery.state == "rejected" and not rejection else delivery.state
                found.append(
                    Sending(times.utc(at), delivery.partner, delivery.kind, delivery.reference, state)
                )
    return found


@reads(Role.VIEWER)
def value_detail(context: Context, connection: Connection, given: OfValue) -> ValueDetail:
    """Every version of one reading, where it went, and how it may be changed."""
    series, time = given.series(connection), given.instant
    if not series.at(time):
        raise NotFoundError(
            phrase(
                "no validity period of meter {meter} covers {time}",
                meter=series.meter,
                time=times.shown(time),
            )
        )
    entries = entries_of(connection, series, time)
    history = [each.version for each in entries]
    supplied = readings.supplied(history)
    stored = history[-1].status if history else None
    return ValueDetail(
        meter=series.meter,
        obis=series.obis,
        unit=obis.unit(series.obis),
        time=times.utc(time),
        day=gasday.containing(time - 1),
        history=[_change(each) for each in reversed(entries)],
        is_signed=any(each.original_id for each in history),
        deliveries=_sendings(connection, series, time),
        choices=_choices(series, time, stored) if time <= context.now else [],
        confirmable=supplied.value if supplied and supplied.status is Status.FEHLERHAFT else None,
    )
