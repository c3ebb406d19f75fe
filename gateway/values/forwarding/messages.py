"""Turns owed readings and hours into messages."""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator
from operator import attrgetter

import msgspec
from sqlalchemy import Connection

from gateway.registry import settlements
from gateway.registry.meters import SLP, Assignment, Series
from gateway.registry.settlements import Kind, Settlement
from gateway.values.forwarding import entitlements, files, given, shelves
from gateway.values.forwarding.entitlements import Form, Owed
from gateway.values.forwarding.files import Message, MsconsFiles
from gateway.values.forwarding.given import Item
from gateway.values.ledger import readings
from gateway.values.ledger.readings import Key
from protocols import codes, gasday, obis
from protocols.edifact import mscons
from protocols.edifact.codes import Application, Reason
from protocols.readings.model import DAY_ONLY, Reading
from protocols.times import HOUR

_LOOK_AGAIN = 60  # seconds


class MessageBuilder:
    """One round of packing. `held` collects what has to wait, and until when."""

    def __init__(self, filer: MsconsFiles, wants_bo4e: Container[str]) -> None:
        self.held: dict[Key, int] = {}
        self._filer = filer
        self._orders: dict[str, list[Settlement]] = {}  # by Messlokation
        self._wants_bo4e = wants_bo4e

    def pack(self, items: Iterable[Item]) -> None:
        lanes: dict[tuple[str, Form], list[Item]] = defaultdict(list)
        for item in self._announced(list(items)):
            lanes[item.owed.partner, item.owed.form].append(item)
        for (partner, form), group in sorted(lanes.items()):
            group.sort(key=attrgetter("slot"))
            if form is Form.JSON:
                lines = [_json_line(each) for each in group]
                self._filer.file_json(partner, lines, is_bo4e=partner in self._wants_bo4e)
            elif form in (Form.ZAEHLERSTAND, Form.QUANTITY):
                build = self._zaehlerstand if form is Form.ZAEHLERSTAND else self._energiemenge
                places = {each.owed.shelf.location for each in group}
                self._orders = settlements.of_kind(self._filer.connection, places, Kind.ORDER)
                self._filer.file(partner, [each for item in self._ready(group) for each in build(item)])
            else:
                self._filer.file(partner, self._series(form, self._ready(group)))

    def _announced(self, items: list[Item]) -> Iterator[Item]:
        """Hold back what the NB would refuse, since it has not been told of the device or the code yet."""
        places = {each.owed.shelf.location for each in items}
        lacking = settlements.of_kind(self._filer.connection, places, Kind.UNANNOUNCED)
        for item in items:
            owed = item.owed
            waits = lacking and any(
                each.valid_from <= owed.time for each in lacking.get(owed.shelf.location, ())
            )
            if waits and owed.partner == owed.assignment.nb:
                self.held[owed.cause] = self._filer.minute + _LOOK_AGAIN
            else:
                yield item

    def _order_of(self, item: Item) -> str:
        """The number of the partner's last ORDERS that has asked for this reading, if any has."""
        asked = (
            each
            for each in reversed(self._orders.get(item.owed.shelf.location, ()))
            if each.valid_from == item.owed.time
        )
        cited = (each.value.partition(" ") for each in asked)
        return next((number for partner, _, number in cited if partner == item.owed.partner), "")

    def _earliest_date(self, item: Item) -> int:
        owed = item.owed
        if owed.form in (Form.ZAEHLERSTAND, Form.QUANTITY) or owed.quantity is None:
            return self._filer.earliest_date(owed.time)
        return self._filer.earliest_date(owed.quantity.end, item.before)

    def _ready(self, items: Iterable[Item]) -> Iterator[Item]:
        """Hold back what could only be sent with a date in the future."""
        for item in items:
            is_plain = item.before is None and item.owed.time + HOUR <= self._filer.minute
            if is_plain or (earliest := self._earliest_date(item)) <= self._filer.minute:
                yield item
            else:
                key = item.owed.cause
                self.held[key] = min(earliest, self.held.get(key, earliest))

    def _series(self, form: Form, items: Iterable[Item]) -> Iterator[Message]:
        """The series of one Messlokation that cover the same period share a message."""
        together: dict[tuple[str, int, int], list[tuple[mscons.Line, list[Item]]]] = {}
        for run in _runs(items):
            line = mscons.Line(run[0].owed.shelf.obis, [_with_korrekturgrund(item) for item in run])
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
        body = mscons.Zaehlerstand(
            self._filer.minute,
            *place,
            quantity,
            owed.is_device_change,
            is_day_only,
            order=self._order_of(item),
        )
        return [*self._filer.storno(item.before, Application.ZAEHLERSTAND), (body, [item])]

    def _energiemenge(self, item: Item) -> list[Message]:
        """An advance, or a correction quantity, which always has a Korrekturgrund and names its reading."""
        owed, filer, quantity = item.owed, self._filer, item.owed.quantity
        assert quantity is not None
        is_correction = len(owed.versions) == 1
        if is_correction or (item.before and quantity.qualifier != codes.UNUSABLE):
            latest = max(owed.versions, key=lambda each: each.recorded_at)
            quantity = files.corrected(
                quantity, [latest.reason, Reason.CALCULATION_CHANGED], is_interval=True
            )
        line = mscons.Line(obis.difference(owed.series.obis), [quantity])
        document = self._document_of_reading(owed) if is_correction else None
        body = mscons.Energiemenge(filer.minute, owed.assignment.melo_id, [line], document)
        return [*filer.storno(item.before, Application.ENERGIEMENGE), (body, [item])]

    def _document_of_reading(self, owed: Owed) -> str | None:
        connection, shelf = (
            self._filer.connection,
            entitlements.shelf_of_readings(owed.series, owed.assignment),
        )
        shelf_id = shelves.at(connection, [shelf.location]).get(shelf, 0)
        slot = (shelf_id, owed.time, int(Form.ZAEHLERSTAND), int(owed.partner))
        return self._filer.document(given.Book.around(connection, [slot]).get(slot))


def has_rolled_over(connection: Connection, series: Series, assignment: Assignment, time: int) -> bool:
    """Whether the register has gone round since the reading owed before, perhaps at one that no partner got."""
    if not assignment.digits or assignment.metering != SLP:
        return False
    return readings.has_hint(connection, series.id, series.previous_slot(time) + 1, time, codes.ROLLOVER)


def _runs(items: Iterable[Item]) -> Iterator[list[Item]]:
    """Unbroken intervals of one shelf and one gas day."""
    run: list[Item] = []
    for item in items:
        if run:
            last, this = run[-1].owed, item.owed
            assert last.quantity and this.quantity
            if (
                this.shelf != last.shelf
                or this.quantity.time != last.quantity.end
                or gasday.is_start(this.quantity.time)
            ):
                yield run
                run = []
        run.append(item)
    if run:
        yield run


def _json_line(item: Item) -> files.JsonLine:
    series, place, version = item.owed.series, item.owed.assignment, item.owed.versions[0]
    reading = Reading(
        series.meter, series.obis, version.time, version.value, version.status, version.reason, version.method
    )
    return files.JsonLine(reading, place.melo_id, place.malo_id, item)


def _with_korrekturgrund(item: Item) -> mscons.Quantity:
    """A quantity that replaces another carries the reason of the latest change, where the handbook allows it."""
    quantity = item.owed.quantity
    assert quantity is not None
    if item.before is None:
        return quantity
    first, last = item.owed.versions[0], item.owed.versions[-1]
    ends = ((first, item.before.first_version), (last, item.before.last_version))
    changed = [version for version, given_number in ends if version.version > given_number]
    reasons = [version.reason for version in sorted(changed, key=lambda version: -version.recorded_at)]
    # A true value never changes without a reason. If no reading has one, the master data have changed.
    was_true = item.before.is_usable and not item.before.is_estimate
    stays_true = was_true and quantity.qualifier == codes.TRUE and not any(reasons)
    if (stays_true or not changed) and not item.before.is_void:
        reasons.append(Reason.CALCULATION_CHANGED)
    return files.corrected(quantity, reasons, is_interval=item.owed.form is Form.LASTGANG)
