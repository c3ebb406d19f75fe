"""Empties and ends the sessions among which several daemons of release b88b13b shared the readings.

The broker would go on queueing for them for ever. The table of duties names them.
"""

import asyncio
import zlib
from functools import partial

import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.cluster.duties import holders
from gateway.runtime.clock import Clock
from gateway.runtime.logs import log
from gateway.runtime.service import Service
from gateway.store.committer import Committer
from gateway.transport import probes, topics
from gateway.transport.brokers import Broker
from gateway.transport.mqtt import Link, Session
from gateway.values.intake.recorder import PayloadRecorder
from gateway.values.ledger.rejects import Payload

_SHARE = "share "
_QUIET_ROUNDS = 3


def _names(connection: Connection) -> list[str]:
    return sorted(connection.scalars(sa.select(holders.c.name).where(holders.c.name.startswith(_SHARE))))


def _forget(connection: Connection, name: str) -> None:
    connection.execute(holders.delete().where(holders.c.name == name))


class FormerShares(Service):
    name = "former shares"

    def __init__(
        self, clock: Clock, broker: Broker, store: Committer, client_id: str, recorder: PayloadRecorder
    ) -> None:
        super().__init__(clock)
        self.is_done = False
        self._broker = broker
        self._store = store
        self._client_id = client_id
        self._recorder = recorder

    async def run(self) -> None:
        for name in await self._store.read(_names):
            client_id = f"{self._client_id}s{name.removeprefix(_SHARE)}"
            self._store.check_tenure()
            async with self._broker.connect(client_id, Session(is_kept=True)) as link:
                await self._empty(link)
            if self.stopping:
                return
            async with self._broker.connect(client_id):  # a session that is not kept ends the one before
                pass
            await self._store.write(partial(_forget, name=name))
            log.info("ended a shared subscription", share=name)
        self.is_done = True
        while not self.stopping:
            await self.rest(3600)

    async def _empty(self, link: Link) -> None:
        """Unsubscribe again and again. The queue is empty once no message comes ahead of the broker's answer."""
        topic = f"$share/msb{zlib.crc32(self._client_id.encode()):08x}/{topics.READINGS}"
        quiet_rounds = 0
        while quiet_rounds < _QUIET_ROUNDS and not self.stopping:
            leaving = asyncio.create_task(link.unsubscribe(topic, timeout=float("inf")))
            leaving.add_done_callback(lambda _: link.interrupt())
            try:
                quiet_rounds += 1
                while not leaving.done() and not self.stopping:
                    if await self._take_batch(link):
                        quiet_rounds = 0
            finally:
                leaving.cancel()
            if quiet_rounds:
                await self.rest(0.3)

    async def _take_batch(self, link: Link) -> bool:
        batch = await link.receive()
        waiting = [Payload(each.topic, each.payload) for each in batch if not probes.is_probe(each)]
        if not waiting or await self._recorder.take(waiting, lambda *_: not self.stopping):
            link.acknowledge(batch)
        return bool(batch)
