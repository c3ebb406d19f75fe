"""Every value that is owed under WiM Gas 2.0, 4.4.3, with its deadline and what has become of it.

Nothing here is stored: it follows from the master data, and from what was given to whom and how they answered.
"""

from collections.abc import Iterator, Mapping, Sequence
from enum import StrEnum
from functools import lru_cache
from itertools import chain
from operator import attrgetter
from typing import NamedTuple

import msgspec
from sqlalchemy import Connection

from gateway.config import Config
from gateway.outbox.deliveries import OVERDUE, Delivery
from gateway.outbox.deliveries import State as Sending
from gateway.outbox.receipts import Fates
from gateway.registry.factors import Factors, Kind
from gateway.registry.meters import RLM, Assignment, Series
from gateway.registry.periods import FOREVER
from gateway.values.billing import conversion, lastgang, locations, periods
from gateway.values.billing.locations import Supply
from gateway.values.forwarding import due_dates, entitlements, given, shelves
from gateway.values.forwarding.due_dates import Deadline
from gateway.values.forwarding.entitlements import Form
from gateway.values.forwarding.exchanges import EXCHANGE, Exchanges
from gateway.values.forwarding.given import Given
from gateway.values.forwarding.shelves import Shelf
from gateway.values.ledger import readings
from protocols import obis
from protocols.codes import Status
from protocols.gasday import Period
from protocols.phrases import phrase
from protocols.times import HOUR, MINUTE

TURNUS = "Turnus"

# A survey judges very many duties, so their words are made once.
_HOURLY_VALUES = phrase("hourly values")
_HOURLY_ENERGY = phrase("hourly energy")
_MONTHLY_ENERGY = {
    Kind.BALANCING: phrase("monthly energy for balancing"),
    Kind.BILLING: phrase("monthly energy for billing"),
}
_NO_FACTOR = {kind: phrase("no {factor}; see `import factors`", factor=kind) for kind in Kind}
_NO_READING = phrase("no usable reading")
_NO_VALUE = phrase("no usable value")
_NOT_FINAL = phrase("an hour is not final")
_FROM_NB = phrase("it came from the NB")
_ABOUT_TO_GO = phrase("about to be sent")
_IN_OUTBOX = phrase("in the outbox")
_LATE = phrase("sent late")
_NO_CONTRL = phrase("sent in time, but no CONTRL has come")
_ACCEPTED = phrase("accepted")


class State(StrEnum):
    MET = "met"
    DUE = "due"
    AT_RISK = "at-risk"
    MISSED = "missed"


class Obligation(msgspec.Struct, gc=False):
    """A value that is owed to a partner, and what has become of it.

    Consecutive hours that fare alike are one obligation of `count` values. `due` is then that of the first.
    """

    series: Series
    location: str
    partner: str
    duty: str
    first: int
    last: int
    count: int
    at_risk_from: int
    due: int
    state: State = State.DUE
    detail: str = ""
    sent_at: int | None = None
    reference: str | None = None


class _Needs(NamedTuple):
    """The factors without which a billing value cannot be formed: this Brennwert, for this register and place."""

    kind: Kind
    series: Series
    place: Assignment


class _Duty(NamedTuple):
    """One value that is owed for the time from `first` to `last`, before it is judged."""

    name: str
    form: Form
    shelf: Shelf  # with `time`, where it is noted once it is given
    time: int
    partner: str
    location: str
    first: int
    last: int
    deadline: Deadline
    needs: _Needs | None = None

    @property
    def is_hour(self) -> bool:
        return self.last - self.first == HOUR


def trigger(series: Series, time: int, owner: Assignment, *, is_exchange: bool) -> str:
    """The market's name for the occasion on which the partners of an assignment are owed a reading."""
    if is_exchange:
        return EXCHANGE
    if series.events and time in series.events:
        return series.events[time]
    before, after = series.around(time)
    if before and after and before.lf != after.lf:
        return "Lieferbeginn" if owner is after and after.lf else "Lieferende"
    if owner.is_turnus(time):
        return TURNUS
    return "Zwischenablesung" if after else "Lieferende"


@lru_cache
def _reading_for_nb(occasion: str) -> str:
    return phrase("Turnus reading") if occasion == TURNUS else phrase("{occasion} reading", occasion=occasion)


@lru_cache
def _reading_for_lf(occasion: str) -> str:
    return phrase("{occasion} reading for billing", occasion=occasion)


class Survey:
    """Works out the obligations of some series, each from its own time in `since` until now, or `until`."""

    def __init__(
        self,
        connection: Connection,
        series: Sequence[Series],
        since: Mapping[int, int],
        now: float,
        config: Config,
        until: int = FOREVER,
    ) -> None:
        self._connection = connection
        self._since = since
        self._now = int(now)
        self._until = min(until, self._now)
        self._config = config
        self._fates = Fates(connection)
        exchanges = Exchanges(connection, [(each, (since[each.id], self._until)) for each in series])
        self._exchanges = exchanges.readings
        self._broken_hours = set()
        for hour, shares in exchanges.broken_hours():  # the last meter that has counted in it answers for it
            self._broken_hours.add((shares[-1].series.id, hour))

        self._nb = config.nb_role.id or ""
        assignments = chain.from_iterable(each.assignments for each in series)
        billed = [each for each in assignments if each.nb == self._nb and each.malo_id]
        malo_ids = {each.malo_id or "" for each in billed}
        self._locations = locations.load(connection, self._nb, malo_ids) if billed else {}
        melo_ids = {each.melo_id for register in series for each in register.assignments}
        self._shelf_ids = shelves.at(connection, melo_ids | malo_ids)
        self._factors = Factors(connection, {scope for each in billed for scope in (each.melo_id, each.zone)})

    def of(self, series: Series) -> Iterator[Obligation]:
        """The obligations of one of the series: its hours, then its readings, then its energy."""
        duties = [*self._hour_duties(series), *self._reading_duties(series), *self._energy_duties(series)]
        start = self._since[series.id] - HOUR
        spans = {(self._shelf_ids.get(duty.shelf, 0), min(duty.time, start), self._until) for duty in duties}
        book = given.Book(self._connection, spans)
        run: Obligation | None = None
        for duty in duties:
            slot = (self._shelf_ids.get(duty.shelf, 0), duty.time, duty.form, int(duty.partner))
            each = self._judge(series, duty, book.get(slot))
            if run and duty.is_hour and _continues(run, each):
                run.last, run.sent_at = each.last, each.sent_at
                run.count += 1
                run.reference = None
                continue
            if run:
                yield run
            run = each
        if run:
            yield run

    def _deadline_of_hour(self, hour: int) -> Deadline:
        allowed = self._config.deadlines.hourly_minutes * MINUTE
        return Deadline(at_risk_from=hour + HOUR + allowed // 2, end=hour + HOUR + allowed)

    def _hour_duties(self, series: Series) -> Iterator[_Duty]:
        """The hours that the NBs of an RLM meter are owed. Gas quality has no deadline."""
        if obis.is_quality(series.obis):
            return
        shift = HOUR if obis.is_condition(series.obis) else 0  # a mean is stamped with the end of its hour
        for each in series.assignments:
            if each.metering != RLM or not self._config.sends_to(each.nb):
                continue
            for hour in self._ended_hours(series, each):
                yield _Duty(
                    name=_HOURLY_VALUES,
                    form=Form.LASTGANG,
                    shelf=entitlements.shelf_of_intervals(series, each),
                    time=hour + shift,
                    partner=each.nb,
                    location=each.melo_id,
                    first=hour,
                    last=hour + HOUR,
                    deadline=self._deadline_of_hour(hour),
                )

    def _ended_hours(self, series: Series, assignment: Assignment) -> list[int]:
        """The starts of an assignment's whole hours that have ended, and of those that an exchange has broken."""
        first = locations.first_full_hour(max(assignment.valid_from, self._since[series.id]))
        whole = range(first, min(assignment.valid_until, self._until) - HOUR + 1, HOUR)
        return [
            *self._broken_hour_at(series, assignment.valid_from),
            *whole,
            *self._broken_hour_at(series, assignment.valid_until),
        ]

    def _broken_hour_at(self, series: Series, time: int) -> list[int]:
        """The start of the hour inside which a meter was exchanged at this time, if that hour is owed."""
        hour = time // HOUR * HOUR
        is_broken = hour != time and (series.id, hour) in self._broken_hours
        return [hour] if is_broken and self._since[series.id] <= hour <= self._until - HOUR else []

    def _reading_duties(self, series: Series) -> Iterator[_Duty]:
        """The readings that NBs are owed, and those that LFs are owed where we are the NB."""
        for time in periods.reading_times(series, self._since[series.id], self._until):
            is_exchange = (series.id, time) in self._exchanges
            owners = entitlements.owners(series, time, is_exchange=is_exchange)
            # An NB that has the periods on both sides is owed the reading once, for the later.
            by_nb = {each.nb: each for each in reversed(owners) if self._config.sends_to(each.nb)}
            for nb, each in by_nb.items():
                yield _Duty(
                    name=_reading_for_nb(trigger(series, time, each, is_exchange=is_exchange)),
                    form=Form.ZAEHLERSTAND,
                    shelf=entitlements.shelf_of_readings(series, each),
                    time=time,
                    partner=nb,
                    location=each.melo_id,
                    first=time,
                    last=time,
                    deadline=due_dates.of_reading(time),
                )
            for lf, each in periods.reading_owners(series, time, self._nb, is_exchange=is_exchange).items():
                yield _Duty(
                    name=_reading_for_lf(trigger(series, time, each, is_exchange=is_exchange)),
                    form=Form.BILLING_READING,
                    shelf=entitlements.shelf_of_readings(series, each),
                    time=time,
                    partner=lf,
                    location=each.melo_id,
                    first=periods.period_start(series, each, time),
                    last=time,
                    deadline=due_dates.of_reading(time),
                    needs=_Needs(Kind.BILLING, series, each),
                )

    def _energy_duties(self, series: Series) -> Iterator[_Duty]:
        """The Lastgang of each RLM Marktlokation whose deadlines are watched under this series."""
        for malo_id in sorted({each.malo_id or "" for each in series.assignments} & self._locations.keys()):
            location = self._locations[malo_id]
            if location.lead is None or location.lead.id != series.id:
                continue
            for supply in location.supplies():
                if supply.metering == RLM:
                    yield from self._hourly_energy(series, malo_id, supply)
                    yield from self._monthly_energy(series, malo_id, supply)

    def _months(self, series: Series, supply: Supply) -> Iterator[tuple[range, int]]:
        """The months of a supply, from the start of the survey's first: a supply that has ended is owed its month."""
        month_start, _ = Period.MONTH.around(self._since[series.id] - HOUR)
        return supply.months(month_start, self._until)

    def _hourly_energy(self, series: Series, malo_id: str, supply: Supply) -> Iterator[_Duty]:
        needs = _Needs(Kind.BALANCING, series, supply.assignments[-1])
        for hours, _ in self._months(series, supply):
            for hour in hours:
                if self._since[series.id] <= hour <= self._until - HOUR:
                    yield _Duty(
                        name=_HOURLY_ENERGY,
                        form=Form.BALANCING_HOUR,
                        shelf=Shelf(malo_id),
                        time=hour,
                        partner=supply.lf,
                        location=malo_id,
                        first=hour,
                        last=hour + HOUR,
                        deadline=self._deadline_of_hour(hour),
                        needs=needs,
                    )

    def _monthly_energy(self, series: Series, malo_id: str, supply: Supply) -> Iterator[_Duty]:
        for hours, month_end in self._months(series, supply):
            if month_end > self._until:
                continue
            for kind, forms in lastgang.FORMS.items():
                yield _Duty(
                    name=_MONTHLY_ENERGY[kind],
                    form=forms.month,
                    shelf=Shelf(malo_id),
                    time=hours[-1] + HOUR,
                    partner=supply.lf,
                    location=malo_id,
                    first=hours[0],
                    last=hours[-1] + HOUR,
                    deadline=due_dates.of_hour(month_end),
                    needs=_Needs(kind, series, supply.assignments[-1]),
                )

    def _judge(self, series: Series, duty: _Duty, given: Given | None) -> Obligation:
        """What has become of a duty, going by what its partner was given."""
        obligation = Obligation(
            series=series,
            location=duty.location,
            partner=duty.partner,
            duty=duty.name,
            first=duty.first,
            last=duty.last,
            count=1,
            at_risk_from=duty.deadline.at_risk_from,
            due=duty.deadline.end,
        )
        message = given.fulfilment(self._fates) if given else None
        delivery, rejection = self._fates.of(*message) if message else (None, None)
        if delivery is None:
            obligation.state, obligation.detail = self._state_of_unformed(series, duty)
        elif rejection:
            obligation.state, obligation.detail = (
                self._state_by_clock(duty),
                phrase("rejected in {reference}", reference=delivery.reference),
            )
        elif not delivery.sent_at:
            obligation.state, obligation.detail = self._state_by_clock(duty), _IN_OUTBOX
        else:
            obligation.state, obligation.detail = _state_of_sent(
                delivery, is_late=delivery.sent_at > obligation.due
            )
            obligation.sent_at, obligation.reference = delivery.sent_at, delivery.reference
        return obligation

    def _state_by_clock(self, duty: _Duty) -> State:
        """The state of a value that the partner does not have."""
        if self._now > duty.deadline.end:
            return State.MISSED
        return State.AT_RISK if self._now >= duty.deadline.at_risk_from else State.DUE

    def _state_of_unformed(self, series: Series, duty: _Duty) -> tuple[State, str]:
        """The state of a value that is in no message, and why it is in none."""
        state = self._state_by_clock(duty)
        if duty.form not in (Form.ZAEHLERSTAND, Form.BILLING_READING):
            otherwise = _NO_VALUE if duty.is_hour else _NOT_FINAL
            return state, self._lacking_factor(duty) or otherwise
        key = series.id, duty.time
        version = readings.current(self._connection, [key]).get(key)
        if version is None or version.status is Status.FEHLERHAFT:
            return state, _NO_READING
        if version.sender == duty.partner and duty.form is Form.ZAEHLERSTAND:
            return State.MET, _FROM_NB
        return state, self._lacking_factor(duty) or _ABOUT_TO_GO

    def _lacking_factor(self, duty: _Duty) -> str | None:
        """Name the factor that keeps a billing value from being formed, if one does."""
        needs = duty.needs
        if needs is None or duty.first == duty.last:
            return None
        found = conversion.conversion(
            self._factors, needs.kind, needs.series, needs.place, duty.first, duty.last
        )
        return _NO_FACTOR[found] if isinstance(found, Kind) else None


def _state_of_sent(delivery: Delivery, *, is_late: bool) -> tuple[State, str]:
    """The state of a value whose message was sent and not rejected, and its detail."""
    if is_late:
        return State.MISSED, _LATE
    if delivery.state != Sending.SENT:  # a rejection of other messages shows that the file arrived
        return State.MET, _ACCEPTED
    state = State.AT_RISK if delivery.answer_due == OVERDUE else State.DUE
    return state, _NO_CONTRL


_what_and_how = attrgetter("duty", "partner", "location", "state", "detail")


def _continues(run: Obligation, each: Obligation) -> bool:
    """Whether an hour follows a run at once, and fares like it."""
    return run.last == each.first and _what_and_how(run) == _what_and_how(each)
