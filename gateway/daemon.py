"""The only place where the parts are wired together."""

import asyncio
import os
import signal
from collections.abc import AsyncIterator, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, closing, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, cast

import msgspec
from aiohttp import web

from certs import files
from certs.files import CertificateError
from gateway import config as configuration
from gateway.cluster.duties import Duty, Membership, Reach, Shares, Sign, Work, check_agreement
from gateway.config import Config, Retention
from gateway.console.operation import Runtime
from gateway.console.server import Console
from gateway.control.answers import AnswerSender
from gateway.control.endpoint import ControlEndpoint
from gateway.control.scheduler import Scheduler
from gateway.credentials import Credentials
from gateway.inbox.reader import PATH, InboxReader
from gateway.monitoring import alarm_webhook
from gateway.monitoring.monitor import Monitor
from gateway.monitoring.systemd import Notifier
from gateway.outbox import receipts
from gateway.outbox.sender import OutboxSender
from gateway.registry import partners
from gateway.runtime import memory
from gateway.runtime.clock import Clock
from gateway.runtime.errors import UserError
from gateway.runtime.logs import log
from gateway.runtime.service import STOP_GRACE, Service
from gateway.site import broker_files
from gateway.store import lock
from gateway.store.chores import Chore
from gateway.store.committer import Committer
from gateway.store.database import Database
from gateway.store.site_key import SiteKey
from gateway.transport import server, topics
from gateway.transport.https import HttpsClient
from gateway.transport.mqtt import Endpoint, Link
from gateway.transport.spool import Spool
from gateway.upkeep.retention import Pruner
from gateway.values.billing import biller
from gateway.values.deadlines import watch
from gateway.values.forwarding import billing_agenda
from gateway.values.forwarding.forwarder import Forwarder
from gateway.values.gaps.watcher import GapWatcher
from gateway.values.intake.flood import FloodDrainer
from gateway.values.intake.payloads import PayloadDecoder
from gateway.values.intake.receiver import FallbackReceiver, Receiver
from gateway.values.intake.recorder import PayloadRecorder

if TYPE_CHECKING:
    from gateway.store.postgres import Postgres
    from gateway.transport.embedded import EmbeddedBroker


async def run(config: Config, clock: Clock, config_path: Path) -> None:
    """Run until SIGTERM or SIGINT."""
    memory.share_one_heap()
    stop, loop = asyncio.Event(), asyncio.get_running_loop()
    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, stop.set)
    signal.signal(signal.SIGHUP, signal.SIG_IGN)

    async with AsyncExitStack() as stack:
        database = stack.enter_context(closing(config.store.open(is_daemon=True)))
        if config.store.url is None:
            stack.enter_context(lock.held(config.store.directory))
        else:
            _check_machine(database, config)
        store = Committer(database)
        stack.push_async_callback(store.close)
        daemon = _Daemon(
            config,
            clock,
            store,
            stop,
            Membership(clock, cast("Postgres", database), config) if config.store.url else None,
        )
        loop.add_signal_handler(signal.SIGHUP, daemon.renew, config_path)
        await daemon.start(stack)

        memory.settle()
        log.info("started", gas_id=config.operator.gas_id, console_port=config.console.port)
        await stop.wait()
        log.info("stopping")
    log.info("stopped")


def _check_machine(database: Database, config: Config) -> None:
    """Without the audit key it can still take readings, so that is no reason to stay down."""
    check_agreement(database, config)
    config.store.directory.mkdir(mode=0o700, parents=True, exist_ok=True)
    with database.reading() as connection:
        if SiteKey(config.store.audit_key).is_missing(connection):
            log.error("the audit key is missing, so nobody can log in here", path=str(config.store.audit_key))


@asynccontextmanager
async def _running(*services: Service) -> AsyncIterator[None]:
    async with AsyncExitStack() as stack:
        for service in services:
            await stack.enter_async_context(service.running())
        yield


class _Daemon:
    """What is in a duty is made anew each time this daemon takes that duty, and is None while it has not."""

    def __init__(
        self,
        config: Config,
        clock: Clock,
        store: Committer,
        stop: asyncio.Event,
        membership: Membership | None,
    ) -> None:
        self._config, self._clock, self._store, self._stop, self._membership = (
            config,
            clock,
            store,
            stop,
            membership,
        )
        self._is_started = False
        self._partners: set[str] = set()  # they are never removed
        self._credentials = credentials = Credentials(config)
        self._brokers = [Endpoint(*each, credentials.contexts["broker"]) for each in config.broker.addresses]
        self._https = HttpsClient(clock, credentials.contexts["partners"])
        turn = asyncio.Lock()
        self._forwarder = Forwarder(clock, store, config, turn, self._on_queued, self._has_backlog)
        self._recorder = PayloadRecorder(clock, store, config, turn, self._forwarder.notify)
        self._reader = InboxReader(clock, store, config, self._on_queued)
        self._api = ControlEndpoint(store, config, credentials, self._on_command)
        self._receivers: dict[int | None, Receiver] = {}
        self._courier: OutboxSender | None = None
        self._control: tuple[Scheduler, AnswerSender, Monitor] | None = None
        self._renewal_fault: str | None = None
        if membership:
            membership.is_behind = lambda: bool(self._receivers) and not self._is_settled()

    async def start(self, stack: AsyncExitStack) -> None:
        """Parts stop in the reverse of their order here, so each can hand on its work."""
        config, membership = self._config, self._membership
        duty = partial(Duty, clock=self._clock, store=self._store, membership=membership)
        stack.push_async_callback(self._https.close)
        await self._start_console(stack)
        first = (
            *filter(None, [membership]),
            duty("outbox", work=self._outbox),
            self._forwarder,
            self._reader,
        )
        await stack.enter_async_context(_running(*first))
        broker = await self._embedded_broker(stack) if config.broker.embedded else None
        await stack.enter_async_context(duty("readings", work=self._readings(None)).running())
        if broker:
            stack.push_async_callback(broker.drain, config.broker.client_id, STOP_GRACE)
        elif membership:
            shares = Shares(self._clock, self._store, membership, self._readings)
            reach = Reach(self._clock, membership, self._brokers, self._is_subscribed)
            await stack.enter_async_context(_running(shares, reach))
        await stack.enter_async_context(duty("control", work=self._controlling).running())
        with _port("api.port", config.api.port):
            tls = self._credentials.contexts["api"]
            await stack.enter_async_context(
                server.serving(config.api.host, config.api.port, tls, self._clock, self._route)
            )
        self._is_started = True
        if "NOTIFY_SOCKET" in os.environ:
            notifier = Notifier(self._clock, self._obstacle, lambda: not self._store.is_hung())
            await stack.enter_async_context(notifier.running())

    @asynccontextmanager
    async def _outbox(self, store: Committer) -> AsyncIterator[None]:
        config, clock = self._config, self._clock
        self._courier = OutboxSender(clock, store, self._https, Spool(config.forwarding.spool), config)
        services = [
            self._courier,
            GapWatcher(
                clock,
                store,
                config.gaps,
                self._are_all_settled,
                self._forwarder.notify,
            ),
            FloodDrainer(clock, store, self._recorder, lambda: 0 <= self._caught_up_for() < 0.5),
            Chore("receipts", clock, store, receipts.is_any_overdue, receipts.raise_overdue, every=2),
            Chore("deadlines", clock, store, watch.is_due, partial(watch.sweep, config=config), every=5),
        ]
        if config.nb_role.id:
            bill = partial(biller.step, config=config)
            services.append(
                Chore("billing", clock, store, billing_agenda.is_due, bill, every=1, then=self._on_queued)
            )
        if config.market.enabled:
            from gateway.market.services import services as market_services

            services += market_services(clock, store, config, self._on_case)
        if config.alarms.webhook_url:
            services.append(alarm_webhook.of_alarms(clock, store, config))
        if config.retention != Retention():
            services.append(Pruner(clock, store, config))
        try:
            async with _running(*services):
                yield
        finally:
            self._courier = None

    def _readings(self, share: int | None) -> Work:
        @asynccontextmanager
        async def work(store: Committer) -> AsyncIterator[None]:
            parts = (self._clock, self._brokers[0], store, self._config, self._recorder)
            is_net = share is None and self._membership and not self._config.broker.embedded
            self._receivers[share] = (
                FallbackReceiver(*parts, self._share_link) if is_net else Receiver(*parts, share)
            )
            try:
                async with self._receivers[share].running():
                    yield
            finally:
                del self._receivers[share]

        return work

    @asynccontextmanager
    async def _controlling(self, store: Committer) -> AsyncIterator[None]:
        caller = AnswerSender(self._clock, store, self._https, self._credentials)
        scheduler = Scheduler(self._clock, self._brokers[-1], store, self._config, caller.wake)
        monitor = Monitor(
            self._clock, store, self._credentials, self._is_subscribed, lambda: scheduler.fleet.offline
        )
        monitor.renewed(self._renewal_fault)
        self._control = scheduler, caller, monitor
        try:
            await scheduler.store_link.load()
            async with _running(caller, scheduler.store_link, scheduler.boxes, scheduler, monitor):
                yield
        finally:
            self._control = None

    def renew(self, config_path: Path) -> None:
        """Only certificates, keys and revocation lists are taken from the config as it is now."""
        fault: str | None
        try:
            config = configuration.load(config_path)
            decoder = PayloadDecoder.of(config)
            self._credentials.renew(config)
        except (UserError, CertificateError, OSError) as error:
            log.error("certificates not renewed", cause=(fault := str(error)))
        else:
            self._recorder.decoder, fault = decoder, None
            log.info("certificates renewed")
        self._renewal_fault = fault
        if self._control:
            self._control[2].renewed(fault)

    def _share_link(self) -> Link | None:
        shares = (each for share, each in self._receivers.items() if share is not None and each.is_subscribed)
        return next((each.link for each in shares), None)

    def _has_backlog(self) -> bool:
        return any(each.has_backlog for each in self._receivers.values())

    def _caught_up_for(self) -> float:
        return min((each.caught_up_for() for each in self._receivers.values()), default=-1)

    def _is_settled(self) -> bool:
        return self._caught_up_for() >= self._config.gaps.settle_seconds

    def _are_all_settled(self) -> bool:
        others = self._membership.others if self._membership else ()
        return self._is_settled() and not any(Sign.BEHIND in each for each in others)

    def _is_subscribed(self) -> bool:
        has_company = self._membership and self._membership.others
        boxes = self._control[0].boxes.is_subscribed if self._control else bool(has_company)
        return (
            boxes and bool(self._receivers) and all(each.is_subscribed for each in self._receivers.values())
        )

    def _obstacle(self) -> str | None:
        if self._stop.is_set():
            return "stopping"
        if self._membership and not self._membership.is_sure:
            return "not connected to the store"
        if not self._is_subscribed():
            return "not subscribed to the broker"
        return None if self._is_started else "starting"

    def _on_queued(self) -> None:
        if self._courier:
            self._courier.wake()

    def _on_case(self) -> None:
        self._on_queued()
        self._on_command()

    def _on_command(self) -> None:
        if self._control:
            self._control[0].store_link.wake()
            self._control[1].wake()

    async def _route(self, request: web.BaseRequest, sender: str, now: float) -> None:
        if self._credentials.revocations.has_der(
            server.certificate_of(request)
        ):  # since its connection began
            raise server.Rebuff(401, "the TLS certificate is revoked")
        is_edifact = request.path.rstrip("/") == PATH
        if sender not in self._partners and not (is_edifact and sender in self._config.own_ids):
            self._partners.update(await self._store.read(partners.load))
            if sender not in self._partners:
                raise server.Rebuff(401, "the certificate's MP-ID is not a known partner")
        await (self._reader.receive if is_edifact else self._api)(request, sender, now)

    async def _start_console(self, stack: AsyncExitStack) -> None:
        def config() -> Config:
            renewed = self._credentials.config
            return msgspec.structs.replace(self._config, tls=renewed.tls, readings=renewed.readings)

        settings = self._config.console
        runtime = Runtime(self._clock, self._store, config, self._obstacle, self._on_command)
        console = Console(
            runtime, self._recorder.counts, lambda: self._control[2].expiries if self._control else {}
        )
        await stack.enter_async_context(console.running())
        with _port("console.port", settings.port):
            await console.listen("127.0.0.1", settings.port)
        if tls := self._credentials.contexts.get("console"):
            with _port("console.tls_port", settings.tls_port):
                await console.listen(settings.host or "localhost", settings.tls_port, tls)

    async def _embedded_broker(self, stack: AsyncExitStack) -> "EmbeddedBroker":
        from gateway.transport import embedded  # a production site never loads amqtt

        log.warning(embedded.WARNING)
        settings = self._config.broker
        broker = embedded.EmbeddedBroker(broker_files.load_acl(settings.acl))
        await stack.enter_async_context(broker.running())
        user = files.common_name(files.load_certificates(self._config.tls.certificate)[0])
        await broker.queue_for(settings.client_id, user or "", topics.READINGS)
        with _port("broker.port", settings.port):
            await broker.listen(settings.host, settings.port, self._credentials.contexts["embedded"])
        return broker


@contextmanager
def _port(key: str, port: int) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise UserError(f"cannot listen on port {port} ({error.strerror}); free it or change {key}") from None
