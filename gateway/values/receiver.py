"""The service that takes readings from the broker: one commit for a batch, and only then its acknowledgement."""

import asyncio
from collections import Counter
from collections.abc import Callable

from gateway.clock import Clock
from gateway.config import Readings
from gateway.logs import log
from gateway.service import OutageError
from gateway.store.committer import Committer
from gateway.transport import topics
from gateway.transport.mqtt import Endpoint, Incoming, Link
from gateway.transport.subscriber import Subscriber
from gateway.values import payloads, rejects
from gateway.values.intake import Taken
from gateway.values.rejects import Payload
from protocols.readings.model import Refusal, RejectCode


class Receiver(Subscriber):
    name = "readings"
    topics = (topics.READINGS,)
    persistent = True

    def __init__(
        self,
        clock: Clock,
        endpoint: Endpoint,
        client_id: str,
        store: Committer,
        settings: Readings,
        turn: asyncio.Lock,
        on_stored: Callable[[], None],
    ) -> None:
        super().__init__(clock, endpoint, client_id)
        self._store = store
        self._settings = settings
        self._turn = turn
        self._on_stored = on_stored

    async def handle(self, link: Link, batch: list[Incoming]) -> None:
        link.pause()  # reading while the store's thread works would only have the two fight over the GIL
        async with self._turn:
            counts = await self.store([Payload(message.topic, message.payload) for message in batch])
        if counts.pop(Taken.STORED, 0):
            self._on_stored()
        counts.pop(Taken.DUPLICATE, 0)
        for code, count in counts.items():
            log.warning("refused", code=str(code), count=count)

    async def store(self, batch: list[Payload]) -> Counter[str]:
        """Commit a batch. A payload that makes the code fail is singled out and kept as a reject."""
        now = self.clock.now()
        try:
            return await self._store.write(
                lambda connection: payloads.receive(connection, batch, now, self._settings), bulk=True
            )
        except OutageError:
            raise
        except Exception as error:
            if len(batch) > 1:
                return await self.store(batch[: len(batch) // 2]) + await self.store(batch[len(batch) // 2 :])
            log.exception("a payload caused an internal error", topic=batch[0].topic)
            refusal = Refusal(RejectCode.UNREADABLE, f"the payload caused an internal {type(error).__name__}")
            await self._store.write(
                lambda connection: rejects.keep(connection, batch[0], [(0, refusal)], now)
            )
            return Counter([refusal.code])
