"""Packs owed values into files and puts those into the outbox."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby

import msgspec
from sqlalchemy import Connection

from gateway.config import Forwarding
from gateway.outbox import deliveries
from gateway.outbox.deliveries import Channel, State
from gateway.registry.meters import SLP
from gateway.values import forwarded, ledger
from gateway.values.entitlements import Form, Owed
from gateway.values.forwarded import Item
from gateway.values.ledger import Key
from protocols import codes, gasday, obis
from protocols.edifact import mscons
from protocols.edifact.interchange import Envelope
from protocols.readings import own_json
from protocols.readings.model import DAY_ONLY, Reading
from protocols.times import DAY, HOUR, MINUTE

_Message = tuple[mscons.Body, Sequence[Item]]


@dataclass
class Bundler:
    """One round of packing, inside one transaction. `held` collects what has to wait, and until when."""

    connection: Connection
    sender: str
    now: float
    settings: Forwarding
    held: dict[Key, int] = field(default_factory=dict)

    def pack(self, items: Iterable[Item]) -> None:
        ordered = sorted(items, key=lambda i: (i.owed.partner, i.owed.form, i.owed.series.id, i.owed.time))
        for (partner, form), group in groupby(ordered, lambda item: (item.owed.partner, item.owed.form)):
            if form is Form.JSON:
                self._json(partner, list(group))
            elif form is Form.LASTGANG:
                self._mscons(partner, [self._lastgang(run) for run in self._runs(self._ready(group))])
            else:
                readings = list(self._ready(group))
                self._mscons(partner, list(self._stornos(readings)))
                self._mscons(partner, [self._zaehlerstand(item) for item in readings])

    @property
    def _minute(self) -> int:
        return int(self.now) // MINUTE * MINUTE

    def _earliest_date(self, item: Item) -> int:
        """A message may not be dated before its values, and must be dated later than a Lastgang it replaces."""
        earliest = -(-item.owed.versions[-1].time // MINUTE) * MINUTE
        if item.owed.form is Form.LASTGANG and item.before:
            return max(earliest, item.before.dated + MINUTE)
        return earliest

    def _ready(self, items: Iterable[Item]) -> Iterator[Item]:
        """Hold back what could only be sent with a date in the future."""
        minute = self._minute
        for item in items:
            if (earliest := self._earliest_date(item)) <= minute:
                yield item
            else:
                key = (item.owed.series.id, item.owed.time)
                self.held[key] = min(earliest, self.held.get(key, earliest))

    def _runs(self, hours: Iterable[Item]) -> Iterator[list[Item]]:
        """Unbroken hours of one series, one Messlokation and one gas day."""
        run: list[Item] = []
        for item in hours:
            if run:
                last, this = run[-1].owed, item.owed
                if (
                    this.series is not last.series
                    or this.time != last.time + HOUR
                    or this.assignment.melo_id != last.assignment.melo_id
                    or gasday.is_start(this.time)
                ):
                    yield run
                    run = []
            run.append(item)
        if run:
            yield run

    def _lastgang(self, run: list[Item]) -> _Message:
        # The NB tells versions apart by DTM+137, which counts minutes and may not lie in the future. Dating a
        # message a little early leaves later minutes free, so that a correction need not wait for the next one.
        headroom = self.settings.version_headroom_minutes * MINUTE
        dated = max(self._minute - headroom, *map(self._earliest_date, run))
        first = run[0].owed
        hours = [_with_korrekturgrund(item) for item in run]
        return mscons.Lastgang(dated, first.assignment.melo_id, obis.hourly(first.series.obis), hours), run

    def _zaehlerstand(self, item: Item) -> _Message:
        owed, quantity = item.owed, _with_korrekturgrund(item)
        series = owed.series
        if quantity.qualifier != codes.UNUSABLE and self._has_rolled_over(owed):
            quantity = msgspec.structs.replace(quantity, hint=codes.ROLLOVER)
        is_day_only = owed.versions[0].captured == DAY_ONLY
        place = (owed.assignment.melo_id, series.meter, series.obis)
        return mscons.Zaehlerstand(self._minute, *place, quantity, owed.is_device_change, is_day_only), [item]

    def _has_rolled_over(self, owed: Owed) -> bool:
        """Whether the register has gone round since the Turnus reading before, perhaps at one the NB never got."""
        assignment = owed.assignment
        if not assignment.digits or assignment.metering != SLP:
            return False
        previous = assignment.next_turnus(owed.time - (assignment.turnus_months * 31 + 1) * DAY)
        first = previous if previous < owed.time else owed.time - 31 * DAY
        return ledger.has_hint(self.connection, owed.series.id, first + 1, owed.time, codes.ROLLOVER)

    def _stornos(self, readings: Iterable[Item]) -> Iterator[_Message]:
        for item in readings:
            earlier = item.before and deliveries.by_id(self.connection, item.before.delivery_id)
            if item.before and earlier and earlier.state != State.REJECTED:  # else the NB never had it
                document = mscons.document_number(earlier.reference, item.before.message)
                yield mscons.Storno(self._minute, document), []

    def _mscons(self, partner: str, messages: Sequence[_Message]) -> None:
        file: list[_Message] = []
        size = 0
        for message in messages:
            weight = len(message[1]) or 1
            if file and size + weight > self.settings.max_values_per_file:
                self._interchange(partner, file, size)
                file, size = [], 0
            file.append(message)
            size += weight
        if file:
            self._interchange(partner, file, size)

    def _interchange(self, partner: str, messages: Sequence[_Message], size: int) -> None:
        bodies = [body for body, _ in messages]
        reference = deliveries.new_reference(self.now)
        envelope = Envelope(self.sender, partner, reference, int(self.now), mscons.application(bodies[0]))
        delivery_id = deliveries.add(
            self.connection,
            (partner, Channel.EDIFACT),
            reference=reference,
            kind=f"MSCONS {mscons.pid(bodies[0])}",
            file_name=envelope.file_name("MSCONS"),
            items=size,
            content=mscons.write(envelope, bodies),
            now=self.now,
        )
        forwarded.record(self.connection, delivery_id, [(body.dated, items) for body, items in messages])

    def _json(self, partner: str, items: Sequence[Item]) -> None:
        for start in range(0, len(items), self.settings.max_values_per_file):
            file = items[start : start + self.settings.max_values_per_file]
            groups = groupby(
                file, lambda i: (i.owed.series.id, i.owed.assignment.melo_id, i.owed.assignment.malo_id)
            )
            messages = [
                own_json.message([_reading(item) for item in group], melo_id=melo_id, malo_id=malo_id)
                for (_, melo_id, malo_id), group in groups
            ]
            reference = deliveries.new_reference(self.now)
            delivery_id = deliveries.add(
                self.connection,
                (partner, Channel.VALUES),
                reference=reference,
                kind="JSON",
                file_name=f"{reference}.json",
                items=len(file),
                content=own_json.encode(messages),
                now=self.now,
            )
            forwarded.record(self.connection, delivery_id, [(0, file)])


def _reading(item: Item) -> Reading:
    series, version = item.owed.series, item.owed.versions[0]
    return Reading(
        series.meter, series.obis, version.time, version.value, version.status, version.reason, version.method
    )


def _with_korrekturgrund(item: Item) -> mscons.Quantity:
    """A quantity that replaces another carries the reason of the latest change, where the handbook allows it."""
    quantity = item.owed.quantity
    assert quantity is not None
    if item.before is None:
        return quantity
    given = (item.before.first_version, item.before.last_version)
    changed = [new for new, old in zip(item.owed.versions, given, strict=False) if new.version > old]
    hourly = item.owed.form is Form.LASTGANG
    for version in sorted(changed, key=lambda version: -version.recorded_at):
        if version.reason and codes.is_korrekturgrund(version.reason, quantity.qualifier, hourly=hourly):
            return msgspec.structs.replace(quantity, korrekturgrund=version.reason)
    return quantity
