"""Turns owed readings and hours into messages."""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Sequence
from itertools import groupby
from operator import attrgetter

import msgspec
from sqlalchemy import Connection

from gateway.outbox import deliveries
from gateway.outbox.deliveries import Channel
from gateway.registry.meters import SLP, Assignment, Series
from gateway.values.forwarding import files, given
from gateway.values.forwarding.entitlements import Form
from gateway.values.forwarding.files import Message, MsconsFiles
from gateway.values.forwarding.given import Item
from gateway.values.ledger import readings
from gateway.values.ledger.readings import Key
from protocols import bo4e, codes, gasday, obis
from protocols.edifact import mscons
from protocols.edifact.codes import Application
from protocols.readings import own_json
from protocols.readings.model import DAY_ONLY, Reading
from protocols.times import HOUR


class MessageBuilder:
    """One round of packing. `held` collects what has to wait, and until when."""

    def __init__(self, filer: MsconsFiles, wants_bo4e: Container[str]) -> None:
        self.held: dict[Key, int] = {}
        self._filer = filer
        self._wants_bo4e = wants_bo4e

    def pack(self, items: Iterable[Item]) -> None:
        lanes: dict[tuple[str, Form], list[Item]] = defaultdict(list)
        for item in items:
            lanes[item.owed.partner, item.owed.form].append(item)
        for (partner, form), group in sorted(lanes.items()):
            group.sort(key=attrgetter("slot"))
            if form is Form.JSON:
                self._json(partner, group)
            elif form is Form.ZAEHLERSTAND:
                self._filer.file(
                    partner, (each for item in self._ready(group) for each in self._zaehlerstand(item))
                )
            else:
                self._filer.file(partner, self._series(form, self._ready(group)))

    def _earliest_date(self, item: Item) -> int:
        owed = item.owed
        if owed.form is Form.ZAEHLERSTAND or owed.quantity is None:
            return self._filer.earliest_date(owed.time)
        return self._filer.earliest_date(owed.quantity.end, item.before)

    def _ready(self, items: Iterable[Item]) -> Iterator[Item]:
        """Hold back what could only be sent with a date in the future."""
        for item in items:
            is_plain = item.before is None and item.owed.time + HOUR <= self._filer.minute
            if is_plain or (earliest := self._earliest_date(item)) <= self._filer.minute:
                yield item
            else:
                self.held[item.slot[:2]] = min(earliest, self.held.get(item.slot[:2], earliest))

    def _series(self, form: Form, items: Iterable[Item]) -> Iterator[Message]:
        """The series of one Messlokation that cover the same period share a message."""
        together: dict[tuple[str, int, int], list[tuple[mscons.Line, list[Item]]]] = {}
        for run in _runs(items):
            line = mscons.Line(
                obis.hourly(run[0].owed.series.obis), [_with_korrekturgrund(item) for item in run]
            )
            place = (run[0].owed.assignment.melo_id, line.quantities[0].time, line.quantities[-1].end)
            together.setdefault(place, []).append((line, run))
        kind = mscons.Lastgang if form is Form.LASTGANG else mscons.GasQuality
        for (melo_id, _, _), parts in together.items():
            entries = [item for _, run in parts for item in run]
            dated = self._filer.series_date(
                max(self._earliest_date(each) for each in entries if each.before or each is entries[-1])
            )
            yield kind(dated, melo_id, [line for line, _ in parts]), entries

    def _zaehlerstand(self, item: Item) -> list[Message]:
        owed, quantity = item.owed, _with_korrekturgrund(item)
        series = owed.series
        if quantity.qualifier != codes.UNUSABLE and has_rolled_over(
            self._filer.connection, series, owed.assignment, owed.time
        ):
            quantity = msgspec.structs.replace(quantity, hint=codes.ROLLOVER)
        is_day_only = owed.versions[0].captured == DAY_ONLY
        place = (owed.assignment.melo_id, series.meter, series.obis)
        body = mscons.Zaehlerstand(self._filer.minute, *place, quantity, owed.is_device_change, is_day_only)
        return [*self._filer.storno(item.before, Application.ZAEHLERSTAND), (body, [item])]

    def _json(self, partner: str, items: Sequence[Item]) -> None:
        filer, is_bo4e = self._filer, partner in self._wants_bo4e
        for start in range(0, len(items), filer.settings.max_values_per_file):
            file = items[start : start + filer.settings.max_values_per_file]
            groups = groupby(
                file, lambda i: (i.slot[0], i.owed.assignment.melo_id, i.owed.assignment.malo_id)
            )
            messages = [
                (bo4e if is_bo4e else own_json).message(
                    [_reading(item) for item in group], melo_id=melo_id, malo_id=malo_id
                )
                for (_, melo_id, malo_id), group in groups
            ]
            reference = deliveries.new_reference(filer.now)
            delivery_id = deliveries.add(
                filer.connection,
                (partner, Channel.VALUES),
                reference=reference,
                kind="BO4E" if is_bo4e else "JSON",
                file_name=f"{reference}.json",
                items=len(file),
                content=own_json.encode(messages),
                now=filer.now,
                span=files.span(file),
            )
            given.record(filer.connection, delivery_id, [(0, file)])


def has_rolled_over(connection: Connection, series: Series, assignment: Assignment, time: int) -> bool:
    """Whether the register has gone round since the reading owed before, perhaps at one that no partner got."""
    if not assignment.digits or assignment.metering != SLP:
        return False
    return readings.has_hint(connection, series.id, series.previous_slot(time) + 1, time, codes.ROLLOVER)


def _runs(items: Iterable[Item]) -> Iterator[list[Item]]:
    """Unbroken intervals of one series, one Messlokation and one gas day."""
    run: list[Item] = []
    for item in items:
        if run:
            last, this = run[-1].owed, item.owed
            assert last.quantity and this.quantity
            if (
                this.series is not last.series
                or this.quantity.time != last.quantity.end
                or this.assignment.melo_id != last.assignment.melo_id
                or gasday.is_start(this.quantity.time)
            ):
                yield run
                run = []
        run.append(item)
    if run:
        yield run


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
    reasons = (version.reason for version in sorted(changed, key=lambda version: -version.recorded_at))
    return files.corrected(quantity, reasons, is_interval=item.owed.form is Form.LASTGANG)
