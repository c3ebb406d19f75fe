"""Notices when a subscription has gone deaf: the daemon is then not ready, raises an alarm, and connects anew."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from functools import partial

from sqlalchemy import Connection

from gateway import alarms
from gateway.alarms import Kind
from gateway.cluster.node import Node
from gateway.runtime.feature import running
from gateway.runtime.service import OutageError, Service
from gateway.store.committer import Committer
from gateway.transport import probes
from gateway.transport.prober import Prober
from gateway.transport.probes import Proof
from gateway.transport.subscriber import Subscriber
from protocols.phrases import joined, phrase

_RECONNECT_EVERY = 15  # rounds


@asynccontextmanager
async def proven(node: Node, store: Committer, subscriber: Subscriber) -> AsyncIterator[None]:
    """Run a subscriber together with its probes."""
    period = node.config.broker.probe_seconds
    watch = _Watch(node, store, subscriber)
    node.obstacles.append(watch.obstacle)
    try:
        async with running(subscriber, Prober(subscriber, lambda: node.credentials.name, period), watch):
            yield
    finally:
        node.obstacles.remove(watch.obstacle)


class _Watch(Service):
    """It counts rounds and not seconds, so that a daemon that was frozen or busy does not take itself for deaf."""

    def __init__(self, node: Node, store: Committer, subscriber: Subscriber) -> None:
        super().__init__(node.clock)
        self.name = f"watch on {subscriber.name}"
        self._node = node
        self._store = store
        self._subscriber = subscriber
        self._name = node.credentials.name  # under which it is connected
        self._told: dict[str, bool] = {}  # for each way, whether its alarm is known to stand

    def obstacle(self) -> str | None:
        if self._subscriber.is_stalled:
            return phrase("the store takes no readings")
        losses = [proof.way.loss for proof in self._subscriber.proofs.values() if proof.is_deaf]
        return (
            phrase("no probe comes back from the broker: {losses}", losses=joined(", ", losses))
            if losses
            else None
        )

    async def run(self) -> None:
        while not self.stopping:
            await self.poll_again(self._node.config.broker.probe_seconds)
            if self._name != self._node.credentials.name:  # or the rules of the old name would go on counting
                self._name = self._node.credentials.name
                self._subscriber.reconnect()
            self._count()
            with suppress(OutageError):
                for proof in self._subscriber.proofs.values():
                    await self._tell(proof)

    def _count(self) -> None:
        subscriber = self._subscriber
        if self.stopping or not subscriber.is_subscribed or subscriber.is_busy:
            return
        for proof in subscriber.proofs.values():
            proof.missed += 1
        longest = max(proof.missed for proof in subscriber.proofs.values())
        if longest % _RECONNECT_EVERY == probes.DEAF_AFTER:
            subscriber.reconnect()

    async def _tell(self, proof: Proof) -> None:
        """Raise or clear the alarm. It writes only if that changes something."""
        name, is_deaf, now = proof.way.name, proof.is_deaf, self.clock.now()
        if self._told.get(name) == is_deaf or not (is_deaf or proof.has_held):
            return
        if is_deaf:
            await self._store.write(partial(self._raise, proof=proof, now=now))
        elif name in await self._store.read(partial(alarms.standing, kind=Kind.BROKER_DEAF)):
            await self._store.write(partial(alarms.clear, kind=Kind.BROKER_DEAF, subject=name, now=now))
        self._told[name] = is_deaf

    def _raise(self, connection: Connection, proof: Proof, now: float) -> None:
        way, seconds = proof.way, probes.DEAF_AFTER * self._node.config.broker.probe_seconds
        topic = way.topic.removesuffix("/probe")
        access = (
            phrase("write {topic}", topic=topic) if way.is_outward else phrase("read {topic}", topic=topic)
        )
        detail = phrase(
            "no probe has come back for {seconds:g} s, so {loss}; "
            "see whether the broker's rules let {name} {access}, and run `check`",
            seconds=seconds,
            loss=way.loss,
            name=repr(self._node.credentials.name),
            access=access,
        )
        alarms.raise_(connection, Kind.BROKER_DEAF, way.name, detail, now)
