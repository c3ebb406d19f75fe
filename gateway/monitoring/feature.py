"""Monitoring in the daemon: the alarms about its surroundings, the alarm webhook, and systemd."""

import os
from collections.abc import AsyncIterator, Callable, Collection, Mapping
from contextlib import asynccontextmanager

from gateway.cluster.node import Node
from gateway.monitoring import alarm_webhook
from gateway.monitoring.monitor import Monitor
from gateway.monitoring.systemd import Notifier
from gateway.runtime.feature import Feature, running
from gateway.store.committer import Committer


class Monitoring:
    def __init__(self, node: Node, offline_boxes: Callable[[], Collection[str]]) -> None:
        self._node = node
        self._offline_boxes = offline_boxes
        self._monitor: Monitor | None = None  # while this daemon has the duty
        self._renewal_fault: str | None = None

    @asynccontextmanager
    async def watching(self, store: Committer) -> AsyncIterator[None]:
        node = self._node
        self._monitor = Monitor(node.clock, store, node.credentials, node.is_subscribed, self._offline_boxes)
        self._monitor.renewed(self._renewal_fault)
        try:
            async with running(self._monitor):
                yield
        finally:
            self._monitor = None

    def posting_alarms(self, store: Committer) -> Feature:
        if not self._node.config.alarms.webhook_url:
            return running()
        return running(alarm_webhook.of_alarms(self._node.clock, store, self._node.config))

    def notifying_systemd(self) -> Feature:
        if "NOTIFY_SOCKET" not in os.environ:
            return running()
        node = self._node
        return running(Notifier(node.clock, node.obstacle, lambda: not node.store.is_hung()))

    def expiries(self) -> Mapping[str, float]:
        return self._monitor.expiries if self._monitor else {}

    def renewed(self, fault: str | None) -> None:
        """Note how the last renewal of the certificates went."""
        self._renewal_fault = fault
        if self._monitor:
            self._monitor.renewed(fault)
