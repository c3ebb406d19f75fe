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
from gateway.values.ledger import progress, readings
from gateway.values.reviewing import Reviewer
from protocols import gasday, ids, obis, times
from protocols.codes import Status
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


class Installed(Struct):
    location: str
    name: str | None
    meters: list[InstalledMeter]


def _periods_at(series: Series, melo_id: str) -> list[Assignment]:
    return [each for each in series.assignments if each.melo_id == melo_id]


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
    return Installed(given.name, name, list(found.values()))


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
        self._registers = [each for each in self._registers_of(self.old) if self._ending(each)]
        if not self._registers:
            raise UserError(
                phrase(
                    "meter {meter} was not at {location} just before {time}",
                    meter=self.old,
                    location=given.name,
                    time=times.shown(self.time),
                )
            )
        self._refuse_second_use()

    def _registers_of(self, meter: str) -> list[Series]:
        return meters.by_meter(self._connection, [meter]).get(meter, [])

    def _ending(self, series: Series) -> Assignment | None:
        """The period that the exchange ends."""
        here = _periods_at(series, self._given.name)
        return next((each for each in here if each.valid_from < self.time <= each.valid_until), None)

    def _refuse_second_use(self) -> None:
        """An import would move a meter that is in use elsewhere. In a form, that is more likely a slip."""
        for series in self._registers_of(self.new):
            for each in series.assignments:
                if each.melo_id != self._given.name and each.valid_until > self.time:
                    raise UserError(
                        phrase("meter {meter} is in use at {location}", meter=self.new, location=each.melo_id)
                    )
        for series in meters.by_melo(self._connection, [self._given.name]):
            start = _periods_at(series, self._given.name)[0].valid_from
            ends = {_periods_at(each, self._given.name)[-1].valid_until for each in self._registers}
            if start in ends and (series.meter, start) != (self.new, self.time):
                raise UserError(
                    phrase(
                        "meter {meter} was exchanged for {new} at {time} already; correct the master data of both",
                        meter=self.old,
                        new=series.meter,
                        time=times.shown(start),
                    )
                )

    def _import(self, rows: list[editing.Row]) -> Summary:
        return editing.import_rows(self._context, self._connection, Kind.METERS, rows)

    def _successors(self, series: Series, ending: Assignment, later: list[Assignment]) -> list[editing.Row]:
        """The rows of the new meter: what the old one had from the exchange on."""
        is_there = any(
            each.obis == series.obis and each.at(self.time) for each in self._registers_of(self.new)
        )
        if is_there and ending.valid_until == self.time and not later:  # the same exchange again
            return []
        if ending.valid_until > self.time:
            later = [replace(ending, valid_from=self.time), *later]
        given = self._given
        own = {
            "meter_id": self.new,
            "radio_id": given.radio_id or "",
            "size": given.size or "",
            "digits": given.digits or "",
        }
        if given.gateway:
            own["gateway_id"] = given.gateway
        periods = later or [replace(ending, valid_from=self.time, valid_until=FOREVER)]
        return [editing.meter_row(series, each) | own for each in periods]

    def run(self) -> Summary:
        merged: list[editing.Row] = []
        rows: list[editing.Row] = []
        for series in self._registers:
            ending = self._ending(series)
            assert ending is not None
            later = [each for each in _periods_at(series, self._given.name) if each.valid_from >= self.time]
            if later:  # a row cannot delete a period, but it can swallow it and then end sooner
                merged.append(editing.meter_row(series, replace(ending, valid_until=later[-1].valid_until)))
            rows += [editing.meter_row(series, replace(ending, valid_until=self.time))]
            rows += self._successors(series, ending, later)
        if merged:
            self._import(merged)
        summary = self._import(rows)
        counting = [each.obis for each in self._registers if not obis.mean_over(each.obis)]
        for meter, typed in ((self.old, self._given.removed), (self.new, self._given.installed)):
            for series in self._registers_of(meter):
                if series.obis in counting:
                    self._enter(series, typed.get(series.obis))
        return summary

    def _enter(self, series: Series, text: str | None) -> None:
        context, given = self._context, self._given
        if text is None:
            raise UserError(
                phrase("the reading of {meter} {obis} is missing", meter=series.meter, obis=series.obis)
            )
        value = typed_value(text, given.decimal_mark, series.obis)
        stored = readings.current(self._connection, [(series.id, self.time)]).get((series.id, self.time))
        if stored and stored.status is Status.WAHR:
            if Decimal(stored.value) == Decimal(value):
                return
            raise UserError(
                phrase(
                    "meter {meter} has the true reading {value} for that time; give that, or correct it first",
                    meter=series.meter,
                    value=stored.value,
                )
            )
        reviewer = Reviewer(
            self._connection, series, context.who.name, given.note, context.now, context.config
        )
        self.entered += reviewer.correct({self.time: value}, None, is_sure=given.is_sure)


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
