"""The market processes in the daemon."""

from gateway.cluster.node import Node
from gateway.market.services import services
from gateway.runtime.feature import Feature, running
from gateway.store.committer import Committer


class Market:
    def __init__(self, node: Node) -> None:
        self._node = node

    def working_on_cases(self, store: Committer) -> Feature:
        return running(*services(self._node.clock, store, self._node.config, self._on_step))

    def _on_step(self) -> None:
        self._node.file_queued.send()
        self._node.command_stored.send()
