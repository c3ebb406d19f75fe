"""Control in the daemon: the partners' calls, the link to the boxes, and the answers."""

from collections.abc import AsyncIterator, Collection
from contextlib import asynccontextmanager

from gateway.cluster.node import Node
from gateway.control.answers import AnswerSender
from gateway.control.endpoint import ControlEndpoint
from gateway.control.scheduler import Scheduler
from gateway.runtime.feature import running
from gateway.store.committer import Committer


class Control:
    def __init__(self, node: Node) -> None:
        self._node = node
        self.endpoint = ControlEndpoint(node.store, node.config, node.credentials, node.command_stored.send)
        self._scheduler: Scheduler | None = None  # while this daemon has the duty
        node.subscriptions.append(self._is_subscribed)

    @asynccontextmanager
    async def steering(self, store: Committer) -> AsyncIterator[None]:
        node = self._node
        answers = AnswerSender(node.clock, store, node.https, node.credentials)
        self._scheduler = scheduler = Scheduler(node.clock, node.box_broker, store, node.config, answers.wake)
        try:
            with (
                node.command_stored.heard_by(scheduler.store_link.wake),
                node.command_stored.heard_by(answers.wake),
            ):
                await scheduler.store_link.load()
                async with running(answers, scheduler.store_link, scheduler.boxes, scheduler):
                    yield
        finally:
            self._scheduler = None

    def offline_boxes(self) -> Collection[str]:
        return self._scheduler.fleet.offline if self._scheduler else ()

    def _is_subscribed(self) -> bool:
        """Without the duty, another daemon listens to the boxes, if there is one."""
        return self._scheduler.boxes.is_subscribed if self._scheduler else self._node.has_company
