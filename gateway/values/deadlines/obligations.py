"""Every value that is owed under WiM Gas 2.0, 4.4.3, with its deadline and what has become of it.

Nothing here is stored: it follows from the master data, and from what was given to whom and how they answered.
"""

from collections.abc import Iterator, Mapping, Sequence
from enum import StrEnum
from typing import NamedTuple

import msgspec
from sqlalchemy import Connection

from gateway.config import Config
from gateway.outbox.deliveries import OVERDUE
from gateway.outbox.deliveries import State as Sending
from gateway.outbox.receipts import Fates
from gateway.registry import meters
from gateway.registry.factors import Factors, Kind
from gateway.registry.meters import RLM, Assignment, Series
from gateway.values.billing import conversion, lastgang, locations, periods
from gateway.values.forwarding import due_dates, entitlements, given
from gateway.values.forwarding.due_dates import Deadline
from gateway.values.forwarding.entitlements import Form
from gateway.values.forwarding.exchanges import EXCHANGE, Exchanges
from gateway.values.forwarding.given import Given
from gateway.values.ledger import readings
from protocols import obis
from protocols.codes import Status
from protocols.gasday import Period
from protocols.times import HOUR, MINUTE

TURNUS = "Turnus"


class State(StrEnum):
    MET = "met"
    DUE = "due"
    AT_RISK = "at-risk"
    MISSED = "missed"


class Obligation(msgspec.Struct, gc=False):
    """Consecutive hours that fare alike are one. `due` is then that of the first."""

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


class _Duty(NamedTuple):
    name: str
    form: Form
    key: tuple[int, int]  # series and time of its slot
    partner: str
    location: str
    first: int
    last: int
    deadline: Deadline
    needs: tuple[Kind, Series, Assignment] | None = None


def trigger(series: Series, time: int, owner: Assignment, *, is_exchange: bool) -> str:
    before, after = series.around(time)
    if is_exchange:
        return EXCHANGE
    if series.events and time in series.events:
        return series.events[time]
    if before and after and before.lf != after.lf:
        return "Lieferbeginn" if owner is after and after.lf else "Lieferende"
    return TURNUS if owner.is_turnus(time) else "Zwischenablesung" if after else "Lieferende"


class Survey:
    """Of some series, each from its own time on."""

    def __init__(
        self,
        connection: Connection,
        series: Sequence[Series],
        since: Mapping[int, int],
        now: float,
        config: Config,
    ) -> None:
        self._connection = connection
        self._since = since
        self._now = int(now)
        self._config = config
        self._fates = Fates(connection)
        exchanges = Exchanges(connection, [(each, (since[each.id], self._now)) for each in series])
        self._exchanges = exchanges.readings
        self._broken_hours = {(spans[-1][0].series.id, hour) for hour, spans in exchanges.broken_hours()}
        self._nb = nb = config.nb_role.id or ""
        billed = [a for each in series for a in each.assignments if a.nb == nb and a.malo_id]
        malo_ids = {each.malo_id or "" for each in billed}
        self._locations = locations.load(connection, nb, malo_ids) if billed else {}
        self._side_ids = meters.side_ids(connection, malo_ids, "") if billed else {}
        self._factors = Factors(connection, {scope for each in billed for scope in (each.melo_id, each.zone)})

    def of(self, series: Series) -> Iterator[Obligation]:
        duties = [*self._hours(series), *self._readings(series), *self._lastgang(series)]
        ranges = {
            (duty.key[0], min(duty.key[1], self._since[series.id] - HOUR), self._now) for duty in duties
        }
        book = given.Book(self._connection, ranges)
        run: Obligation | None = None
        for duty in duties:
            each = Obligation(
                series, duty.location, duty.partner, duty.name, duty.first, duty.last, 1, *duty.deadline
            )
            self._judge(each, duty, book.get((*duty.key, duty.form, int(duty.partner))))
            if run and duty.last - duty.first == HOUR and _continues(run, each):
                run.last, run.count, run.reference = each.last, run.count + 1, None
                run.sent_at = each.sent_at
                continue
            yield from filter(None, [run])
            run = each
        yield from filter(None, [run])

    def _hourly(self, hour: int) -> Deadline:
        allowed = self._config.deadlines.hourly_minutes * MINUTE
        return Deadline(hour + HOUR + allowed // 2, hour + HOUR + allowed)

    def _hours(self, series: Series) -> Iterator[_Duty]:
        shift = HOUR if obis.is_condition(series.obis) else 0
        for each in () if obis.is_quality(series.obis) else series.assignments:
            if each.metering == RLM and self._config.sends_to(each.nb):
                first = -(-max(each.valid_from, self._since[series.id]) // HOUR) * HOUR
                whole = range(first, min(each.valid_until, self._now) - HOUR + 1, HOUR)
                before, after = (
                    [hour]
                    * (
                        hour != time
                        and (series.id, hour) in self._broken_hours
                        and self._since[series.id] <= hour <= self._now - HOUR
                    )
                    for time in (each.valid_from, each.valid_until)
                    for hour in [time // HOUR * HOUR]
                )
                for hour in (*before, *whole, *after):
                    key, deadline = (series.id, hour + shift), self._hourly(hour)
                    yield _Duty(
                        "hourly values",
                        Form.LASTGANG,
                        key,
                        each.nb,
                        each.melo_id,
                        hour,
                        hour + HOUR,
                        deadline,
                    )

    def _readings(self, series: Series) -> Iterator[_Duty]:
        for time in periods.reading_times(series, self._since[series.id], self._now):
            is_exchange, key = (series.id, time) in self._exchanges, (series.id, time)
            owners = entitlements.owners(series, time, is_exchange=is_exchange)
            for nb, each in {
                each.nb: each for each in reversed(owners) if self._config.sends_to(each.nb)
            }.items():
                name = f"{trigger(series, time, each, is_exchange=is_exchange)} reading"
                yield _Duty(
                    name, Form.ZAEHLERSTAND, key, nb, each.melo_id, time, time, due_dates.of_reading(time)
                )
            for lf, each in periods.reading_owners(series, time, self._nb, is_exchange=is_exchange).items():
                name = f"{trigger(series, time, each, is_exchange=is_exchange)} reading for billing"
                start = series.previous_slot(time) if each.valid_from < time else time
                deadline, needs = due_dates.of_reading(time), (Kind.BILLING, series, each)
                yield _Duty(name, Form.BILLING_READING, key, lf, each.melo_id, start, time, deadline, needs)

    def _lastgang(self, series: Series) -> Iterator[_Duty]:
        since = self._since[series.id]
        month_start = Period.MONTH.around(since - HOUR)[0]  # a supply that has ended is owed its month
        for malo_id in sorted({each.malo_id or "" for each in series.assignments} & self._locations.keys()):
            location, side_id = self._locations[malo_id], self._side_ids.get(malo_id, 0)
            if location.lead is None or location.lead.id != series.id:
                continue
            for supply in (each for each in location.supplies() if each.metering == RLM):
                place, months = supply.assignments[-1], list(supply.months(month_start, self._now))
                needs = (Kind.BALANCING, series, place)
                for hour in (
                    hour for hours, _ in months for hour in hours if since <= hour <= self._now - HOUR
                ):
                    about = (supply.lf, malo_id, hour, hour + HOUR, self._hourly(hour), needs)
                    yield _Duty("hourly energy", Form.BALANCING_HOUR, (side_id, hour), *about)
                for hours, month_end in months:
                    for kind, (_, form) in lastgang.FORMS.items() if month_end <= self._now else ():
                        name, end = f"monthly energy for {kind.partition('_')[2]}", hours[-1] + HOUR
                        about = (
                            supply.lf,
                            malo_id,
                            hours[0],
                            end,
                            due_dates.of_hour(month_end),
                            (kind, series, place),
                        )
                        yield _Duty(name, form, (side_id, end), *about)

    def _judge(self, each: Obligation, duty: _Duty, given: Given | None) -> None:
        message = given.fulfilment(self._fates) if given else None
        delivery, rejection = self._fates.of(*message) if message else (None, None)
        if delivery and delivery.sent_at and not rejection:
            each.sent_at, each.reference = delivery.sent_at, delivery.reference
            if delivery.sent_at > each.due:
                each.state, each.detail = State.MISSED, "sent late"
            elif delivery.state != Sending.SENT:  # a rejection of other messages shows that the file arrived
                each.state, each.detail = State.MET, "accepted"
            else:
                each.state = State.AT_RISK if delivery.answer_due == OVERDUE else State.DUE
                each.detail = "sent in time, but no CONTRL has come"
            return
        each.state = (
            State.MISSED
            if self._now > each.due
            else State.AT_RISK
            if self._now >= each.at_risk_from
            else State.DUE
        )
        if delivery:
            each.detail = f"rejected in {delivery.reference}" if rejection else "in the outbox"
        elif duty.form in (Form.ZAEHLERSTAND, Form.BILLING_READING):
            version = readings.current(self._connection, [duty.key]).get(duty.key)
            if version is None or version.status is Status.FEHLERHAFT:
                each.detail = "no usable reading"
            elif version.sender == duty.partner and duty.form is Form.ZAEHLERSTAND:
                each.state, each.detail = State.MET, "it came from the NB"
            else:
                each.detail = self._lacking(duty) or "about to be sent"
        else:
            each.detail = self._lacking(duty) or (
                "no usable value" if duty.last - duty.first == HOUR else "an hour is not final"
            )

    def _lacking(self, duty: _Duty) -> str | None:
        if duty.needs is None or duty.first == duty.last:
            return None
        found = conversion.conversion(self._factors, *duty.needs, duty.first, duty.last)
        return f"no {found}; see `import factors`" if isinstance(found, Kind) else None


def _continues(run: Obligation, each: Obligation) -> bool:
    same = (run.duty, run.partner, run.location, run.state, run.detail)
    return run.last == each.first and same == (
        each.duty,
        each.partner,
        each.location,
        each.state,
        each.detail,
    )
