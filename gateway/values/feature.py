"""The values in the daemon: taking readings from the broker, forwarding them, and watching for what is missing."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial

from gateway.cluster.duties import Work
from gateway.cluster.membership import Sign
from gateway.cluster.node import Node
from gateway.cluster.reach import Reach
from gateway.cluster.shares import Shares
from gateway.runtime.feature import Feature, in_order, running
from gateway.runtime.service import Service
from gateway.store.chores import Chore
from gateway.store.committer import Committer
from gateway.transport.mqtt import Link
from gateway.values import catching_up
from gateway.values.billing import biller
from gateway.values.deadlines import watch
from gateway.values.forwarding import agenda
from gateway.values.forwarding.forwarder import Forwarder
from gateway.values.gaps.watcher import GapWatcher
from gateway.values.intake.flood import FloodDrainer
from gateway.values.intake.receiver import FallbackReceiver, Receiver
from gateway.values.intake.recorder import PayloadRecorder


class Values:
    def __init__(self, node: Node) -> None:
        self._node = node
        turn = asyncio.Lock()  # storing and forwarding take turns, so that they do not fight over the GIL
        self._forwarder = Forwarder(
            node.clock, node.store, node.config, turn, node.file_queued.send, self._has_backlog
        )
        self.recorder = PayloadRecorder(node.clock, node.store, node.config, turn, self._forwarder.notify)
        # By the number of their share. None stands for the site's own session with the broker.
        self._receivers: dict[int | None, Receiver] = {}
        node.subscriptions.append(self._is_subscribed)
        if node.membership:
            node.membership.is_behind = self._is_behind

    def forwarding(self) -> Feature:
        return running(self._forwarder)

    def receiving(self) -> Feature:
        node = self._node
        own_session = node.duty("readings", self._session(None))
        if node.membership is None or node.config.broker.embedded:
            return own_session
        shares = Shares(node.clock, node.store, node.membership, self._session)
        reach = Reach(node.clock, node.membership, node.brokers, node.is_subscribed)
        return in_order([own_session, running(shares, reach)])

    def watching(self, store: Committer) -> Feature:
        """The work that time brings about, and not a reading."""
        clock, config = self._node.clock, self._node.config
        catch_up = partial(catching_up.step, config=config)
        services: list[Service] = [
            GapWatcher(clock, store, config.gaps, self._are_all_settled, self._forwarder.notify),
            FloodDrainer(clock, store, self.recorder, self._is_busy),
            Chore("deadlines", clock, store, watch.is_due, partial(watch.sweep, config=config), every=5),
            Chore(
                "catching up",
                clock,
                store,
                catching_up.is_due,
                catch_up,
                every=1,
                then=self._after_catching_up,
            ),
        ]
        if config.nb_role.id:
            bill = partial(biller.step, config=config)
            queued = self._node.file_queued.send
            services.append(Chore("billing", clock, store, agenda.BILLING.is_due, bill, every=1, then=queued))
        return running(*services)

    def _after_catching_up(self) -> None:
        self._forwarder.notify()
        self._node.file_queued.send()

    def _session(self, share: int | None) -> Work:
        @asynccontextmanager
        async def work(store: Committer) -> AsyncIterator[None]:
            self._receivers[share] = self._new_receiver(store, share)
            try:
                async with self._receivers[share].running():
                    yield
            finally:
                del self._receivers[share]

        return work

    def _new_receiver(self, store: Committer, share: int | None) -> Receiver:
        node, broker = self._node, self._node.readings_broker
        if share is None and node.membership and not node.config.broker.embedded:
            return FallbackReceiver(node.clock, broker, store, node.config, self.recorder, self._share_link)
        return Receiver(node.clock, broker, store, node.config, self.recorder, share)

    def _share_link(self) -> Link | None:
        for share, receiver in self._receivers.items():
            if share is not None and receiver.is_subscribed:
                return receiver.link
        return None

    def _is_subscribed(self) -> bool:
        return bool(self._receivers) and all(each.is_subscribed for each in self._receivers.values())

    def _has_backlog(self) -> bool:
        return any(each.has_backlog for each in self._receivers.values())

    def _caught_up_for(self) -> float:
        """Seconds since the broker last had a backlog for us. It is negative while we are not subscribed."""
        return min((each.caught_up_for() for each in self._receivers.values()), default=-1)

    def _is_busy(self) -> bool:
        return 0 <= self._caught_up_for() < 0.5

    def _is_settled(self) -> bool:
        return self._caught_up_for() >= self._node.config.gaps.settle_seconds

    def _is_behind(self) -> bool:
        return bool(self._receivers) and not self._is_settled()

    def _are_all_settled(self) -> bool:
        others = self._node.membership.others if self._node.membership else ()
        return self._is_settled() and not any(Sign.BEHIND in signs for signs in others)
