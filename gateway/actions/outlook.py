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
from gateway.values import catching_up
from gateway.values.forwarding import forwarder
from gateway.values.ledger import tables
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
    takes_back: bool
    count: int
    first: datetime | None
    last: datetime | None
    readings: list[PlannedReading]
    is_cut_short: bool


class Outlook:
    """Make one before the change. It drops the work that other changes have left, so that only this one's shows."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._last_before = self._last_delivery()
        self._forwarded: list[range] = []  # deliveries. Those of the comparison take something back.
        for table in (tables.backlog, tables.comparison_due):
            connection.execute(table.delete())

    def _last_delivery(self) -> int:
        return self._connection.scalar(sa.select(sa.func.max(deliveries.deliveries.c.id))) or 0

    def sendings(self, places: Collection[str], now: float, config: Config) -> list[Planned]:
        connection, table = self._connection, deliveries.deliveries
        series_ids = [each.id for each in meters.by_melo(connection, places)]
        soon = (
            now + (config.forwarding.version_headroom_minutes + 1) * MINUTE
        )  # a correction may wait so long
        is_done = any(not self._work_a_round(series_ids, soon, config) for _ in range(_ROUNDS))
        groups: dict[tuple[str, str, bool], list[Delivery]] = {}
        for row in connection.execute(
            sa.select(table).where(table.c.id > self._last_before).order_by(table.c.id)
        ).all():
            delivery = Delivery(*row)
            is_forwarded = any(delivery.id in each for each in self._forwarded)
            takes_back = delivery.kind.endswith(Pid.VALUES_STORNO) or (
                bool(delivery.first_time) and not is_forwarded
            )
            groups.setdefault((delivery.partner, delivery.kind, takes_back), []).append(delivery)
        return [
            _planned(connection, files, takes_back=takes_back, is_cut_short=not is_done)
            for (_, _, takes_back), files in groups.items()
        ]

    def _work_a_round(self, series_ids: list[int], now: float, config: Config) -> bool:
        """Tells whether there was anything to do."""
        if has_compared := catching_up.is_due(self._connection, now):
            catching_up.step(self._connection, now, config)
        before = self._last_delivery()
        has_forwarded = forwarder.forward_series(self._connection, series_ids, now, config)
        self._forwarded.append(range(before + 1, self._last_delivery() + 1))
        return has_compared or has_forwarded


def _planned(
    connection: Connection, files: list[Delivery], *, takes_back: bool, is_cut_short: bool
) -> Planned:
    readings = []
    if files[0].kind.endswith(Pid.ZAEHLERSTAND):
        messages = [
            each for file in files for each in interchange.read(deliveries.content(connection, file.id))
        ]
        readings = [
            PlannedReading(value.meter or "", value.amount)
            for each in messages
            for value in mscons.values(each)
        ]
    return Planned(
        partner=files[0].partner,
        kind=files[0].kind,
        takes_back=takes_back,
        count=sum(each.items for each in files),
        first=moment(min((each.first_time for each in files if each.first_time), default=None)),
        last=moment(max((each.last_time for each in files if each.last_time), default=None)),
        readings=readings[:_SHOWN_READINGS],
        is_cut_short=is_cut_short,
    )
