"""What would be sent to whom, for a preview. Use it only in a transaction that is rolled back."""

from collections.abc import Collection
from datetime import datetime

import sqlalchemy as sa
from msgspec import Struct
from sqlalchemy import Connection

from gateway.actions.shapes import moment
from gateway.config import Config
from gateway.outbox import deliveries
from gateway.outbox.deliveries import Delivery
from gateway.registry import meters
from gateway.values.forwarding import agenda, comparison, forwarder
from protocols.edifact import interchange, mscons
from protocols.edifact.codes import Pid
from protocols.times import MINUTE

_ROUNDS = 10  # of about a thousand readings each
_SHOWN_READINGS = 8


class PlannedReading(Struct):
    meter: str
    value: str


class Planned(Struct):
    """So many values or messages, for the times from `first` to `last`. With `is_cut_short` there are more."""

    partner: str
    kind: str
    count: int
    first: datetime | None
    last: datetime | None
    readings: list[PlannedReading]
    is_cut_short: bool


class Outlook:
    """Make one before the change."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._last_before = connection.scalar(sa.select(sa.func.max(deliveries.deliveries.c.id))) or 0

    def sendings(self, places: Collection[str], now: float, config: Config) -> list[Planned]:
        connection = self._connection
        registers = meters.by_melo(connection, places)
        soon = (
            now + (config.forwarding.version_headroom_minutes + 1) * MINUTE
        )  # a correction may wait so long
        is_done = any(
            not self._work_a_round(places, [each.id for each in registers], soon, config)
            for _ in range(_ROUNDS)
        )
        names = [each.encode() for each in (*places, *(series.meter for series in registers))]
        groups: dict[tuple[str, str], list[tuple[Delivery, bytes]]] = {}
        table = deliveries.deliveries
        for row in connection.execute(
            sa.select(table).where(table.c.id > self._last_before).order_by(table.c.id)
        ).all():
            delivery = Delivery(*row)
            content = deliveries.content(connection, delivery.id)
            if any(
                name in content for name in names
            ):  # an import also works off a part of what others have left
                groups.setdefault((delivery.partner, delivery.kind), []).append((delivery, content))
        return [_planned(files, is_cut_short=not is_done) for files in groups.values()]

    def _work_a_round(
        self, places: Collection[str], series_ids: list[int], now: float, config: Config
    ) -> bool:
        """Tells whether there was anything to do."""
        spans = [span for each in places for span in agenda.COMPARISON.take(self._connection, now, 1, each)]
        for span in spans:
            comparison.run(self._connection, span, now, config)
        return forwarder.forward_series(self._connection, series_ids, now, config) or bool(spans)


def _planned(files: list[tuple[Delivery, bytes]], *, is_cut_short: bool) -> Planned:
    first, _ = files[0]
    readings = []
    if first.kind.endswith(Pid.ZAEHLERSTAND):
        messages = [each for _, content in files for each in interchange.read(content)]
        readings = [
            PlannedReading(value.meter or "", value.amount)
            for each in messages
            for value in mscons.values(each)
        ]
    return Planned(
        partner=first.partner,
        kind=first.kind,
        count=sum(each.items for each, _ in files),
        first=moment(min((each.first_time for each, _ in files if each.first_time), default=None)),
        last=moment(max((each.last_time for each, _ in files if each.last_time), default=None)),
        readings=readings[:_SHOWN_READINGS],
        is_cut_short=is_cut_short,
    )
