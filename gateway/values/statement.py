"""What a Messlokation has used in a period, whichever meter has counted it, and what one partner has of that."""

from collections.abc import Iterator, Sequence
from datetime import timedelta
from decimal import Decimal
from enum import StrEnum
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.outbox import proofs
from gateway.outbox.deliveries import State, deliveries
from gateway.outbox.receipts import Fates
from gateway.registry.meters import RLM, Assignment, Series
from gateway.store import bulk
from gateway.values.checks import advance
from gateway.values.forwarding import entitlements, given, shelves
from gateway.values.forwarding.entitlements import Form, Owed
from gateway.values.forwarding.exchanges import Exchanges
from gateway.values.forwarding.given import Given
from gateway.values.ledger import progress, readings
from gateway.values.ledger.readings import Key, Version
from protocols import codes, gasday, obis
from protocols.codes import Status
from protocols.times import HOUR

# Looking up the member of an enum is slow in Python 3.11.
_TRUE, _LASTGANG, _REJECTED = Status.WAHR, Form.LASTGANG, State.REJECTED
_DELIVERIES = sa.select(
    deliveries.c.id,
    deliveries.c.reference,
    deliveries.c.state,
    deliveries.c.sent_at,
    deliveries.c.answered_at,
    proofs.has_receipt(deliveries.c.id),
)


class Holding(StrEnum):
    """What a partner has of a value, from the best to the worst."""

    ACCEPTED = "accepted"
    SENT = "sent"
    WITHDRAWN = "withdrawn"  # it was not the partner's, and has been taken back
    PENDING = "pending"
    OUTDATED = "outdated"  # it was given another value, and has yet to get this one
    UNSENT = "unsent"
    REJECTED = "rejected"


_HOLDINGS = {each.value: each for each in Holding}


class Sending(NamedTuple):
    reference: str
    state: str
    sent_at: int | None
    answered_at: int | None
    has_receipt: bool


class Line(msgspec.Struct, gc=False):
    """A quantity from `start` to `end`, or with both the same a reading. Without a status, it is missing.

    Without a `holding`, the partner is not owed it.
    """

    start: int
    end: int
    meter: str
    amount: Decimal | None = None
    status: Status | None = None
    holding: Holding | None = None
    sending: Sending | None = None
    count: int = 1  # of the values that `holding` is about

    @property
    def is_reading(self) -> bool:
        return self.start == self.end


def quantity_of(series: Series) -> str:
    """What a register counts. Meters that follow one another may have it on different channels."""
    return obis.without_channel(obis.hourly(series.obis))


def _line(owed: Owed) -> Line:
    if owed.form is not _LASTGANG:
        version = owed.versions[0]
        return Line(owed.time, owed.time, owed.series.meter, Decimal(version.value), version.status)
    if owed.quantity and owed.quantity.qualifier == codes.TRUE:
        return Line(owed.time, owed.time + HOUR, owed.series.meter, Decimal(owed.quantity.amount), _TRUE)
    status = min(owed.versions, key=entitlements.strength).status
    if status is Status.FEHLERHAFT or not owed.quantity or entitlements.runs_backwards(owed):
        return Line(owed.time, owed.time + HOUR, owed.series.meter, None, Status.FEHLERHAFT)
    return Line(owed.time, owed.time + HOUR, owed.series.meter, Decimal(owed.quantity.amount), status)


class Statement:
    """The lines that end after `start` and no later than `end`. Keep that to a month or so.

    `registers` count the same quantity. With `is_first`, a reading at the start is listed too.
    """

    def __init__(
        self,
        connection: Connection,
        melo_id: str,
        registers: Sequence[Series],
        partner: str,
        period: tuple[int, int],
        *,
        is_first: bool,
    ) -> None:
        self._connection = connection
        self._melo_id = melo_id
        self._registers = registers
        self._partner = partner
        self._start, self._end = period
        self._is_first = is_first
        self._current: dict[Key, Version] = {}
        self._lines: list[Line] = []
        self._handed: list[tuple[Line, Given]] = []
        self._shelves = shelves.at(connection, [melo_id])
        self._book = given.Book(connection, [(each, *period) for each in self._shelves.values()])

    def lines(self, listening: set[str]) -> list[Line]:
        """`listening` are the LFs that take readings."""
        for series in self._registers:
            for period in self._periods(series):
                if period.metering == RLM:
                    self._load_hours(series, period)
                else:
                    self._lines += self._advances(series, period)
        changed = [
            (each, sorted(time for key, time in self._current if key == each.id)) for each in self._registers
        ]
        exchanges = Exchanges(
            self._connection, [(each, (self._start, self._end)) for each in self._registers]
        )
        all_owed = [
            each
            for each in exchanges.split_hours()
            if any(each.series.id == own.id for own in self._registers)
        ]
        for series, instants in changed:
            all_owed += entitlements.owed(series, instants, self._current, listening, exchanges.readings)
        self._add_owed([each for each in all_owed if each.shelf.location == self._melo_id])
        self._add_missing_hours(exchanges)
        look_up_deliveries(self._connection, self._handed)
        return sorted(self._lines, key=attrgetter("end", "start"))

    def _periods(self, series: Series) -> list[Assignment]:
        here = (each for each in series.assignments if each.melo_id == self._melo_id)
        return [each for each in here if each.valid_from <= self._end and each.valid_until >= self._start]

    def _bounds(self, period: Assignment) -> tuple[int, int]:
        return max(period.valid_from, self._start), min(period.valid_until, self._end)

    def _load_hours(self, series: Series, period: Assignment) -> None:
        first, last = self._bounds(period)
        hours = range(-(-first // HOUR) * HOUR, last + 1, HOUR)
        instants = {first, last, *hours, *(each for each in series.events or () if first <= each <= last)}
        if period.radio_id:  # it may have many readings between
            self._current |= readings.current(self._connection, [(series.id, each) for each in instants])
            return
        found = readings.latest(self._connection, [(series.id, first, last)])
        self._current |= {key: each for key, each in found.items() if each.time in instants}

    def _usable(self, series: Series, start: int, limit: int) -> Version | None:
        """The usable reading that is nearest to `start`, on the way to `limit`."""
        for history in readings.walk(self._connection, series.id, start, backwards=limit < start):
            version = history[-1]
            if not min(start, limit) <= version.time <= max(start, limit):
                break
            if version.status is not Status.FEHLERHAFT and version.origin is not readings.Origin.MOVED:
                return version
        return None

    def _advances(self, series: Series, period: Assignment) -> Iterator[Line]:
        """Of a meter that is not read by the hour: from the last reading of each gas day to that of the next."""
        first, last = self._bounds(period)
        owed = {time for run in series.slots(first - 1, last) for time in run} | {first, last}
        self._current |= readings.current(self._connection, [(series.id, each) for each in owed])
        days = (
            gasday.containing(first) + timedelta(days=n) for n in range((last - first) // (23 * HOUR) + 2)
        )
        edges = sorted(owed | {each for each in map(gasday.start_of, days) if first < each < last})
        found = [self._usable(series, first, period.valid_from)]
        found += [self._usable(series, end, start + 1) for start, end in pairwise(edges)]
        for old, new in pairwise(each for each in found if each):
            self._current[series.id, new.time] = new
            amount = advance.of(series, old, new)
            if amount < 0:  # only the readings between can show a rollover
                amount = advance.of(
                    series, old, new, advance.readings_between(self._connection, series, old.time, new.time)
                )
            status = min(old, new, key=entitlements.strength).status if amount >= 0 else Status.FEHLERHAFT
            yield Line(old.time, new.time, series.meter, amount if amount >= 0 else None, status)

    def _add_owed(self, all_owed: Sequence[Owed]) -> None:
        earliest = self._start if self._is_first else self._start + 1
        partner = int(self._partner)
        for owed in all_owed:
            is_hour = owed.form is _LASTGANG
            is_inside = (
                self._start <= owed.time < self._end if is_hour else earliest <= owed.time <= self._end
            )
            if not is_inside or not (is_hour or owed.partner == self._partner):
                continue
            line = _line(owed)
            held = self._book.get((self._shelves.get(owed.shelf, 0), owed.time, owed.form, partner))
            if owed.partner != self._partner:
                self._note_surplus(line, held)
            elif held is None:
                line.holding = Holding.UNSENT
            else:
                self._handed.append((line, held))
                if held.fingerprint != given.fingerprint(owed):
                    line.holding = Holding.UNSENT if held.is_void else Holding.OUTDATED
            self._lines.append(line)

    def _note_surplus(self, line: Line, held: Given | None) -> None:
        if held:
            line.holding = Holding.OUTDATED if held.is_usable else Holding.WITHDRAWN
            self._handed.append((line, held))

    def _add_missing_hours(self, exchanges: Exchanges) -> None:
        states = progress.load(self._connection, [each.id for each in self._registers], self._end)
        known = {each.start for each in self._lines if each.start != each.end}
        broken = {hour: shares[-1] for hour, shares in exchanges.broken_hours()}
        for hour in range(self._start, self._end - HOUR + 1, HOUR):
            if hour in known:
                continue
            for series in self._registers:
                owner = entitlements.owner_of_hour(series, hour)
                if hour in broken and broken[hour].series.id == series.id:
                    owner = broken[hour].assignment
                if owner and owner.melo_id == self._melo_id:
                    line = Line(hour, hour + HOUR, series.meter)
                    shelf_id = self._shelves.get(entitlements.shelf_of_intervals(series, owner), 0)
                    self._note_surplus(
                        line, self._book.get((shelf_id, hour, Form.LASTGANG, int(self._partner)))
                    )
                    if (
                        owner.nb == self._partner
                        and not line.holding
                        and hour >= states[series.id].watched_from
                    ):
                        line.holding = Holding.UNSENT
                    self._lines.append(line)


def look_up_deliveries(connection: Connection, handed: Sequence[tuple[Line, Given]]) -> None:
    numbers = {held.delivery_id for _, held in handed}
    rows = bulk.select(connection, _DELIVERIES, deliveries.c.id, numbers)
    sendings, fates = {number: Sending(*fields) for number, *fields in rows}, Fates(connection)
    for line, held in handed:
        line.sending = sending = sendings.get(held.delivery_id)
        state = sending.state if sending else Holding.UNSENT
        # A delivery counts as rejected even if only another of its messages was.
        if state == _REJECTED and not fates.of(held.delivery_id, held.message).rejection:
            state = State.ACCEPTED
        if line.holding is None or (state == _REJECTED and line.holding is Holding.OUTDATED):
            line.holding = _HOLDINGS[state]
