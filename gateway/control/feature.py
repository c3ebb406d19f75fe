"""Control in the daemon: the partners' calls, the link to the boxes, and the answers."""

from collections.abc import AsyncIterator, Collection
from contextlib import asynccontextmanager
from functools import partial

from gateway import alarms
from gateway.cluster import hearing
from gateway.cluster.node import Node
from gateway.control.answers import AnswerSender
from gateway.control.box_link import BoxLink
from gateway.control.endpoint import ControlEndpoint
from gateway.control.scheduler import Scheduler
from gateway.runtime.feature import running
from gateway.store.committer import Committer
from protocols.control.clseedi import Address, Message


class Control:
    def __init__(self, node: Node) -> None:
        self._node = node
        self.endpoint = ControlEndpoint(node.store, node.config, node.credentials, node.command_stored.send)
        self._scheduler: Scheduler | None = None  # while this daemon has the duty
        self._boxes: BoxLink | None = None
        if node.config.broker.enabled:
            node.subscriptions.append(self._is_subscribed)

    @asynccontextmanager
    async def steering(self, store: Committer) -> AsyncIterator[None]:
        node = self._node
        answers = AnswerSender(node.clock, store, node.https, node.credentials)
        self._scheduler = scheduler = Scheduler(node.clock, store, node.config, self._send, answers.wake)
        boxes = BoxLink(scheduler, node.box_broker, store, node.credentials)
        self._boxes = boxes if node.config.broker.enabled else None  # without a broker, no box ever answers
        try:
            with (
                node.command_stored.heard_by(scheduler.store_link.wake),
                node.command_stored.heard_by(answers.wake),
            ):
                await scheduler.store_link.load()
                boxes.remember_offline(
                    await store.read(partial(alarms.standing, kind=alarms.Kind.BOX_OFFLINE))
                )
                async with (
                    running(answers, scheduler.store_link),
                    hearing.proven(node, store, boxes) if self._boxes else running(),
                    running(scheduler),
                ):
                    yield
        finally:
            self._scheduler = self._boxes = None

    def _send(self, address: Address, message: Message) -> None:
        if self._boxes:
            self._boxes.send(address, message)

    def offline_boxes(self) -> Collection[str]:
        return self._scheduler.fleet.offline if self._scheduler else ()

    def _is_subscribed(self) -> bool:
        """Without the duty, another daemon listens to the boxes, if there is one."""
        return self._boxes.is_subscribed if self._boxes else self._node.has_company
