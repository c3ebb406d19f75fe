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
from protocols.phrases import phrase

WINDOW = 10.0  # seconds over which messages are counted
PER_REGISTER = 100  # further messages that a gateway may send in a window for each of its registers
_BYTES_PER_MESSAGE = 4096  # a larger one counts as several
_PAYLOADS_PER_ROW = 250
_POLL_SECONDS = 2.0
_MAX_TOPIC = 500  # PostgreSQL cannot index a much longer one, and it names no gateway anyway

_PARKED_TOPICS = sa.select(parked.c.topic)
_ANY_PARKED = _PARKED_TOPICS.limit(1)


class FloodDetector:
    """Counts the messages of each topic. `allowance` is how many any gateway may send in a window."""

    def __init__(self, allowance: int) -> None:
        self._allowance = allowance
        self._window_start = 0.0
        self._counts: Counter[str] = Counter()
        self._for_registers: dict[str, int] = {}

    def count(self, batch: Sequence[Payload], monotonic: float) -> None:
        if monotonic - self._window_start > WINDOW:
            self._window_start, self._counts, self._for_registers = monotonic, Counter(), {}
        self._counts.update([each.topic for each in batch])
        for each in batch:
            if len(each.data) > _BYTES_PER_MESSAGE:
                self._counts[each.topic] += len(each.data) // _BYTES_PER_MESSAGE

    def flooding(self, connection: Connection, batch: Sequence[Payload]) -> set[str]:
        """The topics whose messages are to be parked. Those with some parked already are too, to keep their order."""
        topics = {each.topic for each in batch}
        # Only a topic beyond the common allowance is worth a look at the master data.
        busy = [topic for topic in topics if self._counts[topic] > self._allowance]
        found = {topic for topic in busy if self._counts[topic] > self._full_allowance(connection, topic)}
        if connection.scalar(_ANY_PARKED) is not None:
            found |= {topic for topic in topics - found if _has_parked(connection, topic)}
        return found

    def _full_allowance(self, connection: Connection, topic: str) -> int:
        """The allowance with what a gateway gets for its registers, which are counted once in a window."""
        if topic not in self._for_registers:
            registers = sa.select(sa.func.count()).where(
                assignments.c.gateway_id == decoding.gateway_of(topic)
            )
            self._for_registers[topic] = PER_REGISTER * connection.execute(registers).scalar_one()
        return self._allowance + self._for_registers[topic]


def _has_parked(connection: Connection, topic: str) -> bool:
    return connection.scalar(_PARKED_TOPICS.where(parked.c.topic == topic).limit(1)) is not None


def park(connection: Connection, payloads: Sequence[Payload], now: float) -> None:
    """Store payloads unread, and raise an alarm for each gateway that had none parked."""
    for topic in sorted({each.topic[:_MAX_TOPIC] for each in payloads}):
        if not _has_parked(connection, topic):
            detail = phrase("it sends too much; its messages are kept, and read when there is time")
            alarms.raise_(connection, alarms.Kind.GATEWAY_FLOODING, decoding.gateway_of(topic), detail, now)
    put_aside(connection, payloads)


def put_aside(connection: Connection, payloads: Sequence[Payload]) -> None:
    """Store payloads unread, for the daemon to read when it has time."""
    by_topic: dict[str, list[bytes]] = {}
    for each in payloads:
        by_topic.setdefault(each.topic[:_MAX_TOPIC], []).append(each.data)
    for topic, group in by_topic.items():
        rows = []
        for start in range(0, len(group), _PAYLOADS_PER_ROW):
            packed = msgspec.msgpack.encode(group[start : start + _PAYLOADS_PER_ROW])
            rows.append((None, topic, zlib.compress(packed, level=1)))
        bulk.insert(connection, parked, rows)


class FloodDrainer(Service):
    """Reads what was parked, one row at a time, and pauses between rows while the receivers are busy."""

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
                await self.poll_again(_POLL_SECONDS)

    def _next(self, connection: Connection) -> sa.Row[int, str, bytes] | None:
        """The oldest row of the next topic, so that the gateways take turns."""
        if connection.scalar(_ANY_PARKED) is None:
            return None
        query = sa.select(parked).order_by(parked.c.topic, parked.c.id).limit(1)
        return (
            connection.execute(query.where(parked.c.topic > self._last_topic)).first()
            or connection.execute(query).first()
        )

    async def step(self) -> bool:
        """Record the payloads of one row. Returns whether there was one."""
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
