"""A change of the LF of a Messlokation, and of the others of its Marktlokation."""

from datetime import datetime
from typing import Annotated

from msgspec import Meta, Struct
from msgspec.structs import replace
from sqlalchemy import Connection

from gateway.actions import editing, names
from gateway.actions.action import Context, NotFoundError, Role, in_steps, reads, writes
from gateway.actions.editing import Proposal
from gateway.actions.locations import OfLocation
from gateway.actions.shapes import Count, Id, Time, moment
from gateway.registry import meters, partners
from gateway.registry.files.kinds import Kind
from gateway.registry.files.summary import Summary
from gateway.registry.meters import RLM, Assignment, Series
from gateway.registry.periods import FOREVER
from gateway.runtime.errors import UserError
from protocols import gasday, ids, times
from protocols.phrases import phrase


class Supply(Struct):
    lf: str | None
    valid_from: datetime
    valid_until: datetime | None


class Supplies(Struct):
    """`choices` are all LFs of the master data. Only an SLP meter needs `lf_values`."""

    location: str
    name: str | None
    is_slp: bool
    supplies: list[Supply]
    choices: list[str]


def _periods(connection: Connection, melo_id: str) -> list[Assignment]:
    found = [each for series in meters.by_melo(connection, [melo_id]) for each in series.assignments]
    if not found:
        raise NotFoundError(phrase("{location} has no such meter or register", location=melo_id))
    return sorted((each for each in found if each.melo_id == melo_id), key=lambda each: each.valid_from)


@reads(Role.VIEWER)
def show_supplies(context: Context, connection: Connection, given: OfLocation) -> Supplies:
    """The LFs of a Messlokation over time."""
    periods = _periods(connection, given.name)
    supplies: list[Supply] = []
    for each in periods:
        if supplies and supplies[-1].lf == each.lf:
            supplies[-1].valid_until = moment(each.valid_until)
        else:
            supplies.append(Supply(each.lf, times.utc(each.valid_from), moment(each.valid_until)))
    return Supplies(
        location=given.name,
        name=names.of_locations(connection, [given.name], context.now).get(given.name),
        is_slp=periods[-1].metering != RLM,
        supplies=supplies,
        choices=[each.mp_id for each in partners.load(connection).values() if each.role == partners.Role.LF],
    )


class LfChange(OfLocation, kw_only=True):
    """It holds until the next change of LF that is stored, if there is one."""

    lf: Annotated[Id, Meta(description="The new LF's MP-ID, or - for none")]
    time: Annotated[Time, Meta(description="A date means the start of that gas day")]
    lf_values: Annotated[bool, Meta(description="The customer lets it have all readings of an SLP meter")] = (
        False
    )


class _Changing:
    def __init__(self, context: Context, connection: Connection, given: LfChange) -> None:
        self._context = context
        self._connection = connection
        self._given = given
        self.time = times.parse_typed(given.time, gasday.START)
        self.lf = None if given.lf == "-" else ids.mp_id(given.lf)
        periods = _periods(connection, given.name)
        before = next((each for each in periods if each.holds_at(self.time)), None)
        if before is None:
            raise UserError(
                phrase("{location} has no meter at {time}", location=given.name, time=times.shown(self.time))
            )
        self._before = before
        later = (each.valid_from for each in periods if each.valid_from > self.time and each.lf != before.lf)
        self._until = min(later, default=FOREVER)
        self._rows = self._changed_periods()
        self.places = {each.melo_id for _, each in self._rows}

    def _changed_periods(self) -> list[tuple[Series, Assignment]]:
        melo_id, malo_id = self._given.name, self._before.malo_id
        registers = [
            *meters.by_melo(self._connection, [melo_id]),
            *meters.by_malo(self._connection, [malo_id or ""]),
        ]
        return [
            (
                series,
                replace(
                    each,
                    valid_from=max(each.valid_from, self.time),
                    lf=self.lf,
                    lf_values=self._given.lf_values,
                ),
            )
            for series in {each.id: each for each in registers}.values()
            for each in series.assignments
            if each.melo_id == melo_id or (malo_id and each.malo_id == malo_id)
            if self.time < each.valid_until and each.valid_from < self._until
        ]

    def run(self) -> Summary:
        rows = [editing.meter_row(*each) for each in self._rows]
        return editing.import_rows(self._context, self._connection, Kind.METERS, rows)

    def notes(self) -> list[str]:
        """What follows from then on."""
        known, before, time = partners.load(self._connection), self._before, times.shown(self.time)
        named = {mp_id: each.name or mp_id for mp_id, each in known.items()}
        found: list[str] = []
        if before.lf and before.lf != self.lf:
            found.append(
                phrase("{lf} gets no values for the time after {time}.", lf=named[before.lf], time=time)
            )
        if self.lf and not known[self.lf].values_url:
            found.append(
                phrase("{lf} has no address for values, so it gets no readings as JSON.", lf=named[self.lf])
            )
        elif self.lf and (before.metering == RLM or self._given.lf_values):
            found.append(phrase("{lf} gets every reading from {time} on.", lf=named[self.lf], time=time))
        elif self.lf:
            found.append(
                phrase("{lf} gets the readings for billing from {time} on.", lf=named[self.lf], time=time)
            )
        if before.metering != RLM and before.lf != self.lf:
            found.append(
                phrase(
                    "{nb} gets the reading of {time} as soon as there is one.", nb=named[before.nb], time=time
                )
            )
        if self._until < FOREVER:
            found.append(phrase("The change of LF at {time} stays.", time=times.shown(self._until)))
        return found


@in_steps(Role.OPERATOR, audit=None)
async def preview_lf_change(context: Context, given: LfChange) -> Proposal:
    """What a change of LF would do, and what would be sent to whom. Nothing is stored."""

    def trial(connection: Connection) -> Proposal:
        changing = _Changing(context, connection, given)
        proposal = editing.propose(context, connection, changing.run, changing.places)
        proposal.notes += changing.notes()
        return proposal

    return await context.host.write(trial, bulk=True)


@writes(Role.OPERATOR, audit="meters lf")
def change_lf(context: Context, connection: Connection, given: LfChange) -> Count:
    """Give a Messlokation another LF from a time on. It counts the registers."""
    changing = _Changing(context, connection, given)
    summary = changing.run()
    if summary.updated:
        context.audit(connection, given.name, f"{changing.lf or '-'}, {times.iso(changing.time)}")
    else:
        context.changed_nothing()
    return Count(summary.updated)
