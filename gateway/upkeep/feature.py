"""Upkeep in the daemon: pruning what is past its retention."""

from gateway.cluster.node import Node
from gateway.config import Retention
from gateway.runtime.feature import Feature, running
from gateway.store.committer import Committer
from gateway.upkeep.retention import Pruner


class Upkeep:
    def __init__(self, node: Node) -> None:
        self._node = node

    def pruning(self, store: Committer) -> Feature:
        if self._node.config.retention == Retention():
            return running()
        return running(Pruner(self._node.clock, store, self._node.config))
