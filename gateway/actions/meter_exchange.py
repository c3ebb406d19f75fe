"""A meter exchange as one step: the master data of both meters, and both readings."""

from datetime import datetime
from decimal import Decimal
from typing import Annotated, Literal

from msgspec import Meta, Struct, field
from msgspec.structs import replace
from sqlalchemy import Connection

from gateway.actions import editing, names
from gateway.actions.action import Context, NotFoundError, Role, in_steps, reads, writes
from gateway.actions.editing import Proposal
from gateway.actions.locations import OfLocation
from gateway.actions.shapes import Count, Id, Text, Time, moment
from gateway.actions.values import typed_value
from gateway.registry import meters
from gateway.registry.files.kinds import Kind
from gateway.registry.files.summary import Summary
from gateway.registry.meters import Assignment, Series
from gateway.registry.periods import FOREVER
from gateway.runtime.errors import UserError
from gateway.values import master_data, statement
from gateway.values.ledger import progress, readings
from gateway.values.reviewing import Reviewer
from protocols import gasday, ids, obis, times
from protocols.codes import Status
from protocols.edifact.codes import Reason
from protocols.phrases import phrase

_Readings = Annotated[
    dict[Id, Id], Meta(max_length=20, description="By OBIS code, for each register that counts")
]


class Register(Struct):
    """With its last true reading."""

    obis: str
    unit: str | None
    value: str | None
    time: datetime | None


class InstalledMeter(Struct):
    meter: str
    gateway: str
    size: str | None
    digits: int | None
    registers: list[Register]


class LastExchange(Struct):
    """As it would be given."""

    meter: str
    new_meter: str
    time: datetime
    removed: dict[str, str]
    installed: dict[str, str]
    gateway: str
    size: str | None
    digits: int | None
    radio_id: str | None


class Installed(Struct):
    location: str
    name: str | None
    meters: list[InstalledMeter]
    last_exchange: LastExchange | None


def _periods_at(series: Series, melo_id: str) -> list[Assignment]:
    return [each for each in series.assignments if each.melo_id == melo_id]


def _successor(series: Series, here: list[Series], melo_id: str) -> Series | None:
    """The register that has followed one at a Messlokation."""
    end = _periods_at(series, melo_id)[-1].valid_until
    for other in here:
        has_followed = 0 <= _periods_at(other, melo_id)[0].valid_from - end <= meters.LONGEST_PAUSE
        if (
            has_followed
            and other.meter != series.meter
            and statement.quantity_of(other) == statement.quantity_of(series)
        ):
            return other
    return None


def _last_exchange(connection: Connection, here: list[Series], melo_id: str) -> LastExchange | None:
    pairs = [
        (old, new) for old in here if not obis.mean_over(old.obis) and (new := _successor(old, here, melo_id))
    ]
    if not pairs:
        return None
    last_old, last_new = max(pairs, key=lambda pair: _periods_at(pair[1], melo_id)[0].valid_from)
    period = _periods_at(last_new, melo_id)[0]
    found = LastExchange(
        last_old.meter,
        last_new.meter,
        times.utc(period.valid_from),
        {},
        {},
        period.gateway_id,
        period.size,
        period.digits,
        period.radio_id,
    )
    for old, new in pairs:
        if old.meter == last_old.meter:
            keys = (old.id, _periods_at(old, melo_id)[-1].valid_until), (new.id, period.valid_from)
            stored = readings.current(connection, keys)
            found.removed[old.obis], found.installed[old.obis] = (
                stored[key].value if key in stored else "" for key in keys
            )
    return found


@reads(Role.VIEWER)
def show_installed(context: Context, connection: Connection, given: OfLocation) -> Installed:
    """The last meters of a Messlokation, with the registers of which an exchange needs readings."""
    registers = meters.by_melo(connection, [given.name])
    if not registers:
        raise NotFoundError(phrase("{location} has no such meter or register", location=given.location))
    last = {series.id: _periods_at(series, given.name)[-1] for series in registers}
    lasting = min(max(each.valid_until for each in last.values()), context.now)
    states = progress.load(connection, last, context.now)
    found: dict[str, InstalledMeter] = {}
    for series in registers:
        period, state = last[series.id], states[series.id]
        if period.valid_until >= lasting and not obis.mean_over(series.obis):
            meter = InstalledMeter(series.meter, period.gateway_id, period.size, period.digits, [])
            register = Register(
                series.obis, obis.unit(series.obis), state.anchor_value, moment(state.anchor_time)
            )
            found.setdefault(series.meter, meter).registers.append(register)
    name = names.of_locations(connection, [given.name], context.now).get(given.name)
    return Installed(
        given.name, name, list(found.values()), _last_exchange(connection, registers, given.name)
    )


class Exchange(OfLocation, kw_only=True):
    """The new meter takes over the registers, the partners and, unless another is given, the gateway of the old."""

    meter: Id
    new_meter: Id
    time: Time
    removed: _Readings = field(default_factory=dict)
    installed: _Readings = field(default_factory=dict)
    gateway: Id | None = None
    size: Id | None = None
    digits: Id | None = None
    radio_id: Id | None = None
    decimal_mark: Literal[".", ","] = "."
    note: Text | None = None
    is_correction: Annotated[
        bool, Meta(description="It replaces the exchange that is stored for `meter`")
    ] = False
    is_sure: Annotated[bool, Meta(description="Take the readings even if they are implausible")] = False


class _Exchanging:
    def __init__(self, context: Context, connection: Connection, given: Exchange) -> None:
        self._context = context
        self._connection = connection
        self._given = given
        self.time = times.parse_typed(given.time, gasday.START)
        self.old, self.new = ids.meter_id(given.meter), ids.meter_id(given.new_meter)
        self.entered = 0
        if self.time > context.now:
            raise UserError(phrase("the exchange is in the future; enter it once you have both readings"))
        if self.old == self.new:
            raise UserError(phrase("the new meter has the number of the old one"))
        self._here = meters.by_melo(connection, [given.name])
        self._registers = [each for each in self._here if each.meter == self.old and self._ending(each)]
        if not self._registers:
            time = times.shown(self.time)
            raise UserError(
                phrase(
                    "meter {meter} was not at {location} just before {time}",
                    meter=self.old,
                    location=given.name,
                    time=time,
                )
            )
        self._refuse_second_use()

    def _registers_of(self, meter: str) -> list[Series]:
        return meters.by_meter(self._connection, [meter]).get(meter, [])

    def _periods(self, series: Series) -> list[Assignment]:
        return _periods_at(series, self._given.name)

    def _successor(self, series: Series) -> Series | None:
        return _successor(series, self._here, self._given.name)

    def _ending(self, series: Series) -> Assignment | None:
        """The period that the exchange ends. A correction may move that end to a later time."""
        begun = [each for each in self._periods(series) if each.valid_from < self.time]
        may_move = self._given.is_correction and self._successor(series)
        return begun[-1] if begun and (may_move or self.time <= begun[-1].valid_until) else None

    def _refuse_second_use(self) -> None:
        """An import would move a meter that is in use elsewhere. In a form, that is more likely a slip."""
        for series in self._registers_of(self.new):
            for each in series.assignments:
                if each.melo_id != self._given.name and each.valid_until > self.time:
                    raise UserError(
                        phrase("meter {meter} is in use at {location}", meter=self.new, location=each.melo_id)
                    )
        for successor in filter(None, map(self._successor, self._registers)):
            start = self._periods(successor)[0].valid_from
            if (successor.meter, start) != (self.new, self.time) and not self._given.is_correction:
                raise UserError(
                    phrase(
                        "meter {meter} was exchanged for {new} at {time} already; correct that exchange instead",
                        meter=self.old,
                        new=successor.meter,
                        time=times.shown(start),
                    )
                )

    def _refuse_later_readings(self, series: Series) -> None:
        """They would stop counting, and estimates for the new meter would take their place at the NB."""
        later = readings.listing(self._connection, meter=self.old, since=self.time + 1, status=Status.WAHR)
        sent = [
            each.version.time for each in later if each.obis == series.obis and not master_data.is_typed(each)
        ]
        sent = [each for each in sent if each <= self._periods(series)[-1].valid_until]
        if sent and not self._given.is_sure:
            raise UserError(
                phrase(
                    "the time is implausible: meter {meter} has sent {count} true readings after it, the last for "
                    "{time}, and they would count no more. If it is right, say that you have checked it",
                    meter=self.old,
                    count=len(sent),
                    time=times.shown(sent[-1]),
                )
            )

    def _import(self, rows: list[editing.Row]) -> Summary:
        return editing.import_rows(self._context, self._connection, Kind.METERS, rows)

    def _new_rows(self, series: Series, ending: Assignment) -> list[editing.Row]:
        """The new meter gets what the old one had from the exchange on, or what a corrected exchange had given."""
        successor, given = self._successor(series), self._given
        periods = self._periods(series) + (self._periods(successor) if successor else [])
        later = [
            replace(each, valid_from=max(each.valid_from, self.time))
            for each in periods
            if each.valid_until > self.time
        ]
        if successor and later and later[0].valid_from < (start := self._periods(successor)[0].valid_from):
            later = [
                replace(each, valid_from=self.time) if each.valid_from == start else each
                for each in later
                if each.valid_from >= start
            ]
        own = {
            "meter_id": self.new,
            "radio_id": given.radio_id or "",
            "size": given.size or "",
            "digits": given.digits or "",
        }
        if given.gateway:
            own["gateway_id"] = given.gateway
        later = later or [replace(ending, valid_from=self.time, valid_until=FOREVER)]
        return [editing.meter_row(series, each) | own for each in later]

    def _take_back_the_slip(self) -> None:
        """Of an exchange that is being corrected: its readings if its time was wrong, and a meter that never was."""
        mistyped = set()
        for series in self._registers:
            if successor := self._successor(series):
                edges = (
                    (series, self._periods(series)[-1].valid_until),
                    (successor, self._periods(successor)[0].valid_from),
                )
                for register, time in edges:
                    if time != self.time and (typed := self._typed_reading(register, time)):
                        self._reviewer(register).withdraw(typed, Reason.DATA_PROCESSING_ERROR)
                mistyped |= {successor.meter} - {self.new}
        for meter in mistyped:
            master_data.remove_mistyped_meter(self._connection, meter, self._context.now)

    def run(self) -> Summary:
        merged: list[editing.Row] = []
        rows: list[editing.Row] = []
        for series in self._registers:
            self._refuse_later_readings(series)
            ending, last = self._ending(series), self._periods(series)[-1]
            assert ending is not None
            if (
                last is not ending
            ):  # a row cannot delete later periods, but it can swallow them and then end sooner
                merged.append(editing.meter_row(series, replace(ending, valid_until=last.valid_until)))
            rows += [
                editing.meter_row(series, replace(ending, valid_until=self.time)),
                *self._new_rows(series, ending),
            ]
        self._take_back_the_slip()
        if merged:
            self._import(merged)
        summary = self._import(rows)
        counting = [each.obis for each in self._registers if not obis.mean_over(each.obis)]
        for meter, typed in ((self.old, self._given.removed), (self.new, self._given.installed)):
            for series in self._registers_of(meter):
                if code := next((each for each in counting if obis.same_register(each, series.obis)), None):
                    self._enter(series, typed.get(code))
        return summary

    def _reviewer(self, series: Series) -> Reviewer:
        context = self._context
        return Reviewer(
            self._connection, series, context.who.name, self._given.note, context.now, context.config
        )

    def _true_reading(self, series: Series, time: int) -> readings.Entry | None:
        found = readings.listing(
            self._connection, meter=series.meter, since=time, until=time, status=Status.WAHR
        )
        return next((each for each in list(found) if each.obis == series.obis), None)

    def _typed_reading(self, series: Series, time: int) -> readings.Version | None:
        entry = self._true_reading(series, time)
        return entry.version if entry and master_data.is_typed(entry) else None

    def _enter(self, series: Series, text: str | None) -> None:
        if text is None:
            raise UserError(
                phrase("the reading of {meter} {obis} is missing", meter=series.meter, obis=series.obis)
            )
        value = typed_value(text, self._given.decimal_mark, series.obis)
        stored = self._true_reading(series, self.time)
        if stored and Decimal(stored.version.value) == Decimal(value):
            return
        if stored and not (self._given.is_correction and master_data.is_typed(stored)):
            raise UserError(
                phrase(
                    "meter {meter} has the true reading {value} for that time; give that, or correct it first",
                    meter=series.meter,
                    value=stored.version.value,
                )
            )
        reason = Reason.MISREAD if stored else None
        self.entered += self._reviewer(series).correct(
            {self.time: value}, reason, is_sure=self._given.is_sure
        )


@in_steps(Role.OPERATOR, audit=None)
async def preview_exchange(context: Context, given: Exchange) -> Proposal:
    """What an exchange would change, and what would be sent to whom. Nothing is stored."""

    def trial(connection: Connection) -> Proposal:
        proposal = editing.propose(
            context, connection, _Exchanging(context, connection, given).run, {given.name}
        )
        if not context.config.market.enabled:
            proposal.notes.append(
                phrase(
                    "The market processes are off, so the NB gets no master data. "
                    "Tell it the new meter's number first, or it will refuse the reading."
                )
            )
        return proposal

    return await context.host.write(trial, bulk=True)


@writes(Role.OPERATOR, audit="meters exchange")
def exchange(context: Context, connection: Connection, given: Exchange) -> Count:
    """End one meter and begin the next, with both readings. It counts the registers and readings that have changed."""
    exchanging = _Exchanging(context, connection, given)
    summary = exchanging.run()
    if count := summary.added + summary.updated + exchanging.entered:
        context.audit(
            connection, given.name, f"{exchanging.old} → {exchanging.new}, {times.iso(exchanging.time)}"
        )
    else:
        context.changed_nothing()
    return Count(count)
