"""Compares all that partners hold about a Messlokation with what they are owed, both ways.

What is missing is marked for the forwarder. What is surplus is taken back here, so that it is gone before anything
takes its place.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from sqlalchemy import Connection

from gateway.config import Config
from gateway.outbox.receipts import Fates
from gateway.registry import meters, partners, settlements
from gateway.registry.meters import Series
from gateway.registry.periods import FOREVER
from gateway.values.forwarding import (
    agenda,
    differences,
    entitlements,
    given,
    quantities,
    shelves,
    withdrawals,
)
from gateway.values.forwarding.differences import Cause
from gateway.values.forwarding.entitlements import BILLING_FORMS, Form, Owed
from gateway.values.forwarding.exchanges import Exchanges
from gateway.values.forwarding.files import MsconsFiles
from gateway.values.forwarding.given import Held, Item, Slot
from gateway.values.forwarding.shelves import Shelf
from gateway.values.forwarding.wanted import Audience, Changed, Wanted
from gateway.values.ledger import progress, readings
from gateway.values.ledger.readings import Span, Version
from protocols import obis
from protocols.gasday import Period
from protocols.times import HOUR

READINGS_AT_ONCE = 1000  # of each series
_PAGES_AT_ONCE = 100  # of each shelf
_INTERVALS = (Form.LASTGANG, Form.QUALITY)


class Result(NamedTuple):
    looked_at: int
    taken_back: list[tuple[Shelf, Held]]
    differing: dict[Slot, Cause]


def run(connection: Connection, span: agenda.Span, now: float, config: Config) -> Result:
    """Compare the beginning of a span, and put the rest back on the agenda."""
    return _Comparison(connection, span, now, config).run()


class _Comparison:
    def __init__(self, connection: Connection, span: agenda.Span, now: float, config: Config) -> None:
        self._connection = connection
        self._melo_id = span.location
        self._now = now
        self._config = config
        self._partners = partners.load(connection)
        self._shelves = {number: shelf for shelf, number in shelves.at(connection, [span.location]).items()}
        self._registers = meters.by_melo(connection, [span.location])
        self._sides = [side for each in self._registers if (side := quantities.side_of(connection, each))]
        self._first, self._last = span.first, self._end_of_chunk(span)
        if self._last < span.last:
            agenda.COMPARISON.add(connection, [(span.location, self._last + 1, span.last)])

    def _end_of_chunk(self, span: agenda.Span) -> int:
        last = span.last
        for series in self._registers:
            last = readings.end_of_chunk(self._connection, series.id, span.first, last, READINGS_AT_ONCE)
        for shelf_id in self._shelves:
            last = given.end_of_chunk(self._connection, shelf_id, span.first, last, _PAGES_AT_ONCE)
        return last

    def run(self) -> Result:
        owed = given.items(self._connection, self._owed())
        readings.mark_due(self._connection, {each.owed.cause for each in owed if self._is_to_send(each)})
        held_as_owed = (each for each in owed if not each.is_news)
        differing = {
            each.slot: cause for each in held_as_owed if (cause := differences.of_unusable(each.owed))
        }

        book = given.Book(self._connection, [(each, self._first, self._last) for each in self._shelves])
        all_held, owed_slots = list(book.held()), {each.slot for each in owed}
        unowed = [each for each in all_held if each.slot not in owed_slots and not each.is_taken_back]
        surplus, stuck = self._sort_out(unowed)
        differing |= stuck
        self._take_back(surplus)
        self._bill_again([each for each in all_held if each.form in BILLING_FORMS])
        own = [each.slot for each in all_held if each.form not in BILLING_FORMS]
        differences.replace(self._connection, own, differing, self._now)
        taken_back = [(self._shelves[each.shelf_id], each) for each in surplus]
        return Result(len(owed) + len(all_held), taken_back, differing)

    def _sort_out(self, unowed: Sequence[Held]) -> tuple[list[Held], dict[Slot, Cause]]:
        """What has to be taken back, and what would have to be and cannot."""
        surplus, stuck = [], {}
        for held in unowed:
            if self._may_stay(held):
                continue
            if cause := self._obstacle(held):
                stuck[held.slot] = cause
            else:
                surplus.append(held)
        return surplus, stuck

    def _bill_again(self, billed: Sequence[Held]) -> None:
        """What an LF has from us as the NB is formed by the review of its Marktlokation."""
        nb = self._config.nb_role.id
        if nb and billed:
            first, last = min(each.time for each in billed), max(each.time for each in billed)
            for series in self._registers:
                agenda.BILLING.add(self._connection, agenda.billed_spans(series, nb, first, last))

    # What is owed

    def _owed(self) -> Iterator[Owed]:
        """A partner that has stopped listening keeps what it has, so all count as listening here."""
        everyone = set(self._partners)
        measured, stated = self._times_of(self._registers), self._times_of(self._sides)
        for each in Wanted(self._connection, measured, stated, Audience(everyone, everyone)):
            if each.shelf.location == self._melo_id and self._first <= each.time <= self._last:
                yield each

    def _times_of(self, series: Sequence[Series]) -> Changed:
        spans = [Span(each.id, self._first, min(self._last + HOUR, FOREVER)) for each in series]
        times: dict[int, list[int]] = defaultdict(list)
        for series_id, time in readings.latest(self._connection, spans):
            times[series_id].append(time)
        return [(each, times[each.id]) for each in series if times[each.id]]

    def _is_to_send(self, item: Item) -> bool:
        owed = item.owed
        if not item.is_news or not self._config.sends_to(owed.partner):
            return False
        if owed.form is Form.JSON:
            return bool(self._partners[owed.partner].values_url)
        is_advance = owed.form is Form.QUANTITY and len(owed.versions) > 1
        return not is_advance or self._partners[owed.partner].quantities

    # What is held and not owed

    @cached_property
    def _kept_from(self) -> dict[int, int]:
        states = progress.load(self._connection, [each.id for each in self._registers], self._now)
        return {series_id: state.kept_from for series_id, state in states.items()}

    def _register(self, held: Held) -> Series | None:
        """The register that a reading or an advance was given for, if it is still known at this Messlokation."""
        shelf = self._shelves[held.shelf_id]
        named = (each for each in self._registers if (each.meter, each.obis) == (shelf.meter, shelf.obis))
        return next(named, None)

    def _reading(self, series: Series, time: int) -> Version | None:
        return readings.current(self._connection, [(series.id, time)]).get((series.id, time))

    def _may_stay(self, held: Held) -> bool:
        """Pruned is not the same as untrue. Nor is a true reading of the partner's own time that is owed no more."""
        if held.time < max(self._kept_from.values(), default=0):
            return True
        if held.form in BILLING_FORMS:
            return self._is_billed(held)
        series = self._register(held)
        if series is None:
            return False
        version = self._reading(series, held.time)
        if version is None:
            return False
        if held.form == Form.QUANTITY:
            return self._has_lost_its_start(series, held) and not held.predates(version)
        return self._is_still_true(series, held, version)

    def _is_billed(self, held: Held) -> bool:
        """Whether the review of a Marktlokation minds a value that an LF was given for a meter."""
        nb, meter = self._config.nb_role.id, self._shelves[held.shelf_id].meter
        assigned = [
            each for series in self._registers if series.meter == meter for each in series.at(held.time)
        ]
        return nb is None or any(
            each.malo_id and (each.melo_id, each.nb) == (self._melo_id, nb) for each in assigned
        )

    def _has_lost_its_start(self, series: Series, held: Held) -> bool:
        period = quantities.period_ending(series, held.time)
        if period is None or (period.owner.nb, period.owner.melo_id) != (held.partner, self._melo_id):
            return False
        return period.start < self._kept_from[series.id]

    def _is_still_true(self, series: Series, held: Held, version: Version) -> bool:
        here = [each for each in series.at(held.time) if each.melo_id == self._melo_id]
        own = [each for each in here if held.partner in (each.nb, each.lf)]
        if not own:
            return False
        if version.sender == held.partner:  # it has replaced our value by its own
            return True
        shelf, form = self._shelves[held.shelf_id], Form(held.form)
        quantity = entitlements.reading_quantity(version) if form is Form.ZAEHLERSTAND else None
        as_it_is = Owed(form, held.partner, shelf, series, own[-1], held.time, (version,), quantity)
        if given.fingerprint(as_it_is) != held.given.fingerprint:
            return False
        return form is Form.JSON or not self._is_another_owed_that_day(series, held.time)

    def _is_another_owed_that_day(self, series: Series, time: int) -> bool:
        """The NB files a Zählerstand under its gas day, unless it is that of an exchange."""
        start, end = Period.DAY.around(time)
        exchanges = Exchanges(self._connection, [(series, [start, end])]).readings
        others = {slot for run in series.slots(start - 1, end - 1) for slot in run} - {time}
        return any(
            (series.id, each) not in exchanges and entitlements.owners(series, each, is_exchange=False)
            for each in others
        )

    @cached_property
    def _not_ours(self) -> list[settlements.Settlement]:
        return settlements.of(self._connection, [self._melo_id], settlements.Kind.NOT_OURS)

    def _obstacle(self, held: Held) -> Cause | None:
        """Why something that is surplus cannot be taken back, if it cannot."""
        if held.form in _INTERVALS:
            is_mean = obis.mean_over(self._shelves[held.shelf_id].obis) is not None
            last_second = held.time - 1 if is_mean else held.time + HOUR - 1
            return Cause.OTHER_MSB if any(each.holds_at(last_second) for each in self._not_ours) else None
        if held.form == Form.JSON:
            return None if self._partners[held.partner].values_url else Cause.UNREACHABLE
        series = self._register(held)
        if held.form == Form.QUANTITY and series and self._has_lost_its_start(series, held):
            return Cause.PRUNED
        return None

    # Taking it back

    def _take_back(self, surplus: Sequence[Held]) -> None:
        lanes: dict[tuple[int, str, int], list[Held]] = defaultdict(list)
        for held in surplus:
            lanes[held.form, held.partner, held.shelf_id].append(held)
        for (form, partner, shelf_id), lane in sorted(lanes.items()):
            shelf = self._shelves[shelf_id]
            sender = self._config.nb_role.id if form in BILLING_FORMS else None
            filer = MsconsFiles(
                self._connection, sender or self._config.operator.gas_id, self._now, self._config.forwarding
            )
            if withdrawals.has_storno(form):
                filer.file(partner, withdrawals.cancel(filer, lane))
            elif form == Form.JSON:
                is_bo4e = self._partners[partner].values_format == partners.BO4E
                withdrawals.declare_unusable(filer, shelf, lane, is_bo4e=is_bo4e)
                self._repeat_from_elsewhere(shelf, lane)
            else:
                ripe = self._put_off_the_early(filer, shelf, self._forget_the_refused(lane))
                filer.file(partner, withdrawals.overwrite(filer, shelf.location, shelf.obis, ripe))

    def _forget_the_refused(self, lane: Sequence[Held]) -> list[Held]:
        """Return the intervals that the partner may have. It would refuse to overwrite one that it has refused."""
        fates = Fates(self._connection)
        refused = {held.slot for held in lane if held.given.was_only_refused(fates)}
        given.forget(self._connection, sorted(refused))
        return [held for held in lane if held.slot not in refused]

    def _put_off_the_early(self, filer: MsconsFiles, shelf: Shelf, lane: Sequence[Held]) -> list[Held]:
        """Return the intervals that may be overwritten in this minute. The others go back on the agenda."""
        dates = {held.time: withdrawals.earliest_date(filer, held, shelf.obis) for held in lane}
        if early := [time for time, date in dates.items() if date > filer.minute]:
            span = agenda.Span(self._melo_id, min(early), max(early))
            agenda.COMPARISON.add(self._connection, [span], min(dates[time] for time in early))
        return [held for held in lane if dates[held.time] <= filer.minute]

    def _repeat_from_elsewhere(self, shelf: Shelf, lane: Sequence[Held]) -> None:
        """An LF may file readings by meter. Where it is owed the same under another location, that must come last."""
        registers = meters.by_meter(self._connection, [shelf.meter]).get(shelf.meter, [])
        for series in (each for each in registers if each.obis == shelf.obis):
            elsewhere = {entitlements.shelf_of_readings(series, each) for each in series.assignments}
            known = shelves.at(self._connection, {each.location for each in elsewhere - {shelf}})
            for other in elsewhere & known.keys():
                given.repeat_usable(self._connection, [(known[other], *held.slot[1:]) for held in lane])
                readings.mark_due(self._connection, [(series.id, held.time) for held in lane])
