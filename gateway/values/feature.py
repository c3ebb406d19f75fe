"""The values in the daemon: taking readings in, forwarding them, and watching for what is missing."""

import asyncio
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial
from typing import TYPE_CHECKING

from gateway.cluster import hearing
from gateway.cluster.membership import Sign
from gateway.cluster.node import Node
from gateway.runtime.feature import Feature, in_order, on_port, running
from gateway.runtime.service import Service
from gateway.store.chores import Chore
from gateway.store.committer import Committer
from gateway.transport import server
from gateway.transport.listener import Crowd
from gateway.values import catching_up
from gateway.values.billing import biller
from gateway.values.deadlines import watch
from gateway.values.forwarding import agenda
from gateway.values.forwarding.forwarder import Forwarder
from gateway.values.gaps.watcher import GapWatcher
from gateway.values.intake.flood import FloodDrainer
from gateway.values.intake.former_shares import FormerShares
from gateway.values.intake.receiver import Receiver
from gateway.values.intake.recorder import PayloadRecorder

if TYPE_CHECKING:
    from gateway.values.intake.posts import Posts

_MAX_IDLE_GATEWAYS = 100  # connections that stay open between two posts


class Values:
    def __init__(self, node: Node) -> None:
        self._node = node
        turn = asyncio.Lock()  # storing and forwarding take turns, so that they do not fight over the GIL
        self._forwarder = Forwarder(
            node.clock,
            node.store,
            node.config,
            turn,
            node.file_queued.send,
            self._has_backlog,
            lambda: self.recorder.workers.are_up,
        )
        self.recorder = PayloadRecorder(node.clock, node.store, node.config, turn, self._forwarder.notify)
        self._receiver: Receiver | None = None  # while this daemon has the duty
        self._former_shares: FormerShares | None = None
        self._posts: Posts | None = None  # while gateways can post
        self.answers_to_gateways: Counter[int] = Counter()
        if node.config.broker.enabled:
            node.subscriptions.append(self._is_anyone_listening)
        if node.membership:
            node.membership.shows |= {Sign.LISTENING: self._is_listening, Sign.CAUGHT_UP: self._is_caught_up}

    def forwarding(self) -> Feature:
        return running(self._forwarder, self.recorder.workers)

    @asynccontextmanager
    async def taking_posts(self) -> AsyncIterator[None]:
        """On every daemon of a site, so that a load balancer may pick any."""
        # Imported here, since what is switched off is not loaded.
        from gateway.values.intake.endpoint import GatewayEndpoint
        from gateway.values.intake.posts import Posts

        node, settings = self._node, self._node.config.gateways
        self._posts = posts = Posts(node.clock, node.store, node.config, self.recorder)
        node.obstacles.append(posts.obstacle)
        answer = GatewayEndpoint(node, posts, self.answers_to_gateways).answer
        crowd = Crowd(_MAX_IDLE_GATEWAYS, posts.is_behind)

        def listening(key: str, port: int) -> Feature:
            tls = node.credentials.contexts[f"gateways {port}"]
            return on_port(key, port, server.answering(settings.host, port, tls, node.clock, answer, crowd))

        ports = {"gateways.port": settings.port, "gateways.second_port": settings.second_port}
        async with posts.running(), in_order(listening(key, port) for key, port in ports.items() if port):
            yield

    def receiving(self, store: Committer) -> Feature:
        drainer = FloodDrainer(self._node.clock, store, self.recorder, self._is_busy)
        return self._subscribing(store, drainer) if self._node.config.broker.enabled else running(drainer)

    @asynccontextmanager
    async def _subscribing(self, store: Committer, drainer: FloodDrainer) -> AsyncIterator[None]:
        node, broker = self._node, self._node.readings_broker
        self._receiver = Receiver(node.clock, broker, store, node.config, self.recorder)
        self._former_shares = FormerShares(
            node.clock, broker, store, node.config.broker.client_id, self.recorder
        )
        try:
            async with hearing.proven(node, store, self._receiver), running(self._former_shares, drainer):
                yield
        finally:
            self._receiver = self._former_shares = None

    def watching(self, store: Committer) -> Feature:
        """The work that time brings about, and not a reading."""
        clock, config = self._node.clock, self._node.config
        catch_up = partial(catching_up.step, config=config)
        services: list[Service] = [
            GapWatcher(clock, store, config.gaps, self._is_anyone_caught_up, self._forwarder.notify),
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

    def _has_backlog(self) -> bool:
        """Whether forwarding would hold up the storing. It does not while that waits for the workers."""
        return self._receiver is not None and self._receiver.has_backlog and not self.recorder.workers.are_up

    def _is_busy(self) -> bool:
        return self._receiver is not None and 0 <= self._receiver.caught_up_for() < 0.5

    def _is_listening(self) -> bool:
        return self._receiver is not None and self._receiver.is_subscribed

    def _is_caught_up(self) -> bool:
        if self._receiver is None or self._former_shares is None or not self._former_shares.is_done:
            return False
        return self._receiver.caught_up_for() >= self._node.config.gaps.settle_seconds

    def _another_shows(self, sign: Sign) -> bool:
        return self._node.membership is not None and self._node.membership.another_shows(sign)

    def _is_anyone_listening(self) -> bool:
        return self._is_listening() if self._receiver else self._another_shows(Sign.LISTENING)

    def _is_anyone_caught_up(self) -> bool:
        if self._node.config.gateways.port and not (self._posts and self._posts.is_caught_up):
            return False
        if not self._node.config.broker.enabled:
            return True
        return self._is_caught_up() if self._receiver else self._another_shows(Sign.CAUGHT_UP)
