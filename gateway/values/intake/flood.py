"""A gateway that sends far more than its meters can have to say must not hold up the others.

What it sends is parked on disk unread, which takes a fraction of the time, and is read when nothing else waits.
"""

import zlib
from collections import Counter
from collections.abc import Callable, Sequence

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway import alarms
from gateway.registry.tables import assignments
from gateway.runtime.clock import Clock
from gateway.runtime.service import Service
from gateway.store import bulk
from gateway.store.committer import Committer
from gateway.values.intake import payloads as decoding
from gateway.values.intake.recorder import PayloadRecorder
from gateway.values.ledger.rejects import Payload
from gateway.values.ledger.tables import parked

WINDOW = 10.0
PER_REGISTER = 100  # further messages in a window
_BYTES_PER_MESSAGE = 4096  # a larger one counts as several
_ROW = 250  # payloads
_AT_LEAST_EVERY = 2.0
_MAX_TOPIC = 500  # PostgreSQL cannot index a much longer one, and it names no gateway anyway

_PARKED_TOPICS = sa.select(parked.c.topic)
_ANY_PARKED = _PARKED_TOPICS.limit(1)


class Gauge:
    def __init__(self, allowance: int) -> None:
        self._allowance = allowance
        self._since = 0.0
        self._counts: Counter[str] = Counter()
        self._extras: dict[str, int] = {}

    def flooding(self, connection: Connection, batch: Sequence[Payload], monotonic: float) -> set[str]:
        """The topics whose messages are to be parked. Those with some parked already are too, to keep their order."""
        if monotonic - self._since > WINDOW:
            self._since, self._counts, self._extras = monotonic, Counter(), {}
        topics = [each.topic for each in batch]
        self._counts.update(topics)
        for each in batch:
            if len(each.data) > _BYTES_PER_MESSAGE:
                self._counts[each.topic] += len(each.data) // _BYTES_PER_MESSAGE
        found = {topic for topic in set(topics) if self._counts[topic] > self._allowance}
        for topic in found - self._extras.keys():
            registers = sa.select(sa.func.count()).where(
                assignments.c.gateway_id == decoding.gateway_of(topic)
            )
            self._extras[topic] = PER_REGISTER * connection.execute(registers).scalar_one()
        found = {topic for topic in found if self._counts[topic] > self._allowance + self._extras[topic]}
        if connection.scalar(_ANY_PARKED) is not None:
            found |= {topic for topic in set(topics) - found if _has_parked(connection, topic)}
        return found


def _has_parked(connection: Connection, topic: str) -> bool:
    return connection.scalar(_PARKED_TOPICS.where(parked.c.topic == topic).limit(1)) is not None


def park(connection: Connection, payloads: Sequence[Payload], now: float) -> None:
    by_topic: dict[str, list[bytes]] = {}
    for each in payloads:
        by_topic.setdefault(each.topic[:_MAX_TOPIC], []).append(each.data)
    for topic, group in by_topic.items():
        if not _has_parked(connection, topic):
            detail = "it sends too much; its messages are kept, and read when there is time"
            alarms.raise_(connection, alarms.Kind.GATEWAY_FLOODING, decoding.gateway_of(topic), detail, now)
        parts = (group[start : start + _ROW] for start in range(0, len(group), _ROW))
        bulk.insert(
            connection,
            parked,
            [(None, topic, zlib.compress(msgspec.msgpack.encode(part), 1)) for part in parts],
        )


class FloodDrainer(Service):
    name = "parked"

    def __init__(
        self, clock: Clock, store: Committer, recorder: PayloadRecorder, is_busy: Callable[[], bool]
    ) -> None:
        super().__init__(clock)
        self._store = store
        self._recorder = recorder
        self._is_busy = is_busy
        self._last_topic = ""

    async def run(self) -> None:
        while not self.stopping:
            if not await self.step() or self._is_busy():
                await self.poll_again(_AT_LEAST_EVERY)

    def _next(self, connection: Connection) -> sa.Row[int, str, bytes] | None:
        """The gateways take turns."""
        if connection.scalar(_ANY_PARKED) is None:
            return None
        query = sa.select(parked).order_by(parked.c.topic, parked.c.id).limit(1)
        return (
            connection.execute(query.where(parked.c.topic > self._last_topic)).first()
            or connection.execute(query).first()
        )

    async def step(self) -> bool:
        if (row := await self._store.read(self._next)) is None:
            return False
        number, topic, packed = row
        waiting = [
            Payload(topic, data) for data in msgspec.msgpack.decode(zlib.decompress(packed), type=list[bytes])
        ]

        def finish(connection: Connection) -> None:
            bulk.delete(connection, parked, [(number,)])
            if not _has_parked(connection, topic):
                alarms.clear(
                    connection, alarms.Kind.GATEWAY_FLOODING, decoding.gateway_of(topic), self.clock.now()
                )

        if await self._recorder.take(waiting, lambda *_: not self.stopping):
            await self._store.write(finish)
        self._last_topic = topic
        return True
