"""The outbox in the daemon: sending files, and watching for their acknowledgements."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from gateway.cluster.node import Node
from gateway.outbox import receipts
from gateway.outbox.sender import Courier, OutboxSender
from gateway.runtime.feature import running
from gateway.store.chores import Chore
from gateway.store.committer import Committer
from gateway.transport.spool import Spool


class Outbox:
    def __init__(self, node: Node, as4_courier: Callable[[Committer], Courier] | None = None) -> None:
        self._node = node
        self._as4_courier = as4_courier

    @asynccontextmanager
    async def sending(self, store: Committer) -> AsyncIterator[None]:
        node, config = self._node, self._node.config
        courier = self._as4_courier(store) if self._as4_courier else None
        sender = OutboxSender(node.clock, store, node.https, Spool(config.forwarding.spool), config, courier)
        overdue = Chore(
            "receipts", node.clock, store, receipts.is_any_overdue, receipts.raise_overdue, every=2
        )
        with node.file_queued.heard_by(sender.wake):
            async with running(sender, overdue):
                yield
