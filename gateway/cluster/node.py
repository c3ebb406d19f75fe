"""One running daemon, as its features see it: what they share, and how they tell each other of work."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager, closing
from typing import TYPE_CHECKING, cast

from gateway.audit import Audit
from gateway.cluster.duties import Duty, Work
from gateway.cluster.membership import Membership, check_agreement
from gateway.cluster.reach import Reach
from gateway.config import Config
from gateway.credentials import Credentials
from gateway.runtime.clock import Clock
from gateway.runtime.feature import Feature, in_order, running
from gateway.runtime.logs import log
from gateway.runtime.signals import Signal
from gateway.store import lock
from gateway.store.committer import Committer
from gateway.store.database import Database
from gateway.transport.brokers import Broker
from gateway.transport.https import HttpsClient
from protocols.phrases import phrase

if TYPE_CHECKING:
    from gateway.store.postgres import Postgres


class Node:
    def __init__(
        self,
        config: Config,
        clock: Clock,
        store: Committer,
        membership: Membership | None,
        stop: asyncio.Event,
    ) -> None:
        self.config = config
        self.clock = clock
        self.store = store
        self.membership = membership  # None on SQLite, where a daemon is always alone
        self.credentials = Credentials(config, clock)
        self.https = HttpsClient(clock, self.credentials.contexts["partners"])
        tls = self.credentials.contexts["broker"]
        self.readings_broker = Broker(config.broker.of_readings, tls)
        self.box_broker = Broker(config.broker.of_boxes, tls)
        self.file_queued = Signal()
        self.command_stored = Signal()
        # Each feature that listens to a broker adds a function that tells whether it hears it.
        self.subscriptions: list[Callable[[], bool]] = []
        # And one that tells why it does not work all the same, if it does not.
        self.obstacles: list[Callable[[], str | None]] = []
        self.is_started = False
        self._stop = stop

    def joining(self) -> Feature:
        """Take part in a site of several daemons. Duties can be had only while this runs."""
        if self.membership is None:
            return running()
        brokers = [self.readings_broker, self.box_broker] if self.config.broker.enabled else []
        return running(self.membership, Reach(self.clock, self.membership, brokers, self.is_subscribed))

    def duty(self, name: str, *parts: Work) -> Feature:
        """Run these parts on one daemon of the site at a time. Each is built anew when the duty is taken."""

        def work(store: Committer) -> Feature:
            return in_order(part(store) for part in parts)

        return Duty(name, self.clock, self.store, self.membership, work).running()

    @property
    def has_company(self) -> bool:
        return self.membership is not None and bool(self.membership.others)

    def is_subscribed(self) -> bool:
        return all(is_subscribed() for is_subscribed in self.subscriptions)

    def obstacle(self) -> str | None:
        """Tell why this daemon is not ready, if it is not."""
        if self._stop.is_set():
            return phrase("stopping")
        if self.membership and not self.membership.is_sure:
            return phrase("not connected to the store")
        if cause := next(filter(None, (each() for each in self.obstacles)), None):
            return cause
        if not self.is_subscribed() or (self.membership and self.membership.is_cut_off):
            return phrase("not subscribed to the broker")
        return None if self.is_started else phrase("starting")


@asynccontextmanager
async def open_node(config: Config, clock: Clock, stop: asyncio.Event) -> AsyncIterator[Node]:
    async with AsyncExitStack() as stack:
        database = stack.enter_context(closing(config.store.open(is_daemon=True)))
        membership = None
        if config.store.url is None:
            stack.enter_context(lock.held(config.store.directory))
        else:
            _check_machine(database, config)
            membership = Membership(clock, cast("Postgres", database), config)
        store = Committer(database)
        stack.push_async_callback(store.close)
        node = Node(config, clock, store, membership, stop)
        stack.push_async_callback(node.https.close)
        yield node


def _check_machine(database: Database, config: Config) -> None:
    """See that this machine fits the site. A missing audit key is only logged, since readings do not need it."""
    check_agreement(database, config)
    config.store.directory.mkdir(mode=0o700, parents=True, exist_ok=True)
    with database.reading() as connection:
        if Audit(config.store.audit_key).lacks_key(connection):
            log.error("the audit key is missing, so nobody can log in here", path=str(config.store.audit_key))
