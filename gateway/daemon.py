"""The only place where the parts are wired together."""

import asyncio
import gc
import os
import signal
from collections.abc import Iterator
from contextlib import AsyncExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec
from aiohttp import web

from certs import files
from certs.files import CertificateError
from gateway import config as configuration
from gateway.chores import Chore
from gateway.clock import Clock
from gateway.config import Config, Retention
from gateway.console.operation import Runtime
from gateway.console.server import Console
from gateway.control.caller import Caller
from gateway.control.endpoint import ControlEndpoint
from gateway.control.scheduler import Scheduler
from gateway.credentials import Credentials
from gateway.errors import UserError
from gateway.inbox.postman import PATH, Postman
from gateway.logs import log
from gateway.operations.monitor import Monitor
from gateway.operations.retention import Pruner
from gateway.operations.systemd import Notifier
from gateway.operations.webhook import Webhook
from gateway.outbox import receipts
from gateway.outbox.courier import Courier
from gateway.registry import partners
from gateway.service import STOP_GRACE, Service
from gateway.site import broker_files
from gateway.store import lock
from gateway.store.committer import Committer
from gateway.store.database import Database
from gateway.transport import server, topics
from gateway.transport.https import HttpsClient
from gateway.transport.mqtt import Endpoint
from gateway.transport.spool import Spool
from gateway.values import deadlines
from gateway.values.billing import agenda, biller
from gateway.values.forwarder import Forwarder
from gateway.values.payloads import Opener
from gateway.values.receiver import Receiver
from gateway.values.watcher import GapWatcher

if TYPE_CHECKING:
    from gateway.transport.embedded import EmbeddedBroker


async def run(config: Config, clock: Clock, config_path: Path) -> None:
    """Run until SIGTERM or SIGINT."""
    stop, loop = asyncio.Event(), asyncio.get_running_loop()
    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, stop.set)
    signal.signal(signal.SIGHUP, signal.SIG_IGN)

    async with AsyncExitStack() as stack:
        database = stack.enter_context(closing(Database.open(config.store.database)))
        stack.enter_context(lock.held(config.store.directory))
        store = Committer(database)
        stack.push_async_callback(store.close)
        daemon = _Daemon(config, clock, store, stop)
        loop.add_signal_handler(signal.SIGHUP, daemon.renew, config_path)
        await daemon.start(stack)

        # A batch makes thousands of short-lived objects. Keep the collector from walking the libraries for them.
        gc.freeze()
        gc.set_threshold(20_000)
        log.info("started", gas_id=config.operator.gas_id, console_port=config.console.port)
        await stop.wait()
        log.info("stopping")
    log.info("stopped")


class _Daemon:
    def __init__(self, config: Config, clock: Clock, store: Committer, stop: asyncio.Event) -> None:
        self._config, self._clock, self._store, self._stop = config, clock, store, stop
        self._is_started = False
        self._partners: set[str] = set()  # they are never removed
        self._credentials = credentials = Credentials(config)
        endpoint = Endpoint(config.broker.host, config.broker.port, credentials.contexts["broker"])
        self._https = HttpsClient(clock, credentials.contexts["partners"])

        turn = asyncio.Lock()
        self._courier = Courier(clock, store, self._https, Spool(config.forwarding.spool), config)
        self._forwarder = Forwarder(clock, store, config, turn, self._courier.wake)
        self._receiver = Receiver(clock, endpoint, store, config, turn, self._forwarder.notify)
        self._postman = Postman(clock, store, config, self._courier.wake)

        self._caller = Caller(clock, store, self._https, credentials)
        self._scheduler = Scheduler(clock, endpoint, store, config, self._caller.wake)
        self._api = ControlEndpoint(store, config, credentials, self._on_command)
        self._monitor = Monitor(
            clock, store, credentials, self._is_subscribed, lambda: self._scheduler.fleet.offline
        )

    def _chores(self) -> Iterator[Service]:
        config, clock, store = self._config, self._clock, self._store
        yield GapWatcher(clock, store, config.gaps, self._receiver.is_caught_up, self._forwarder.notify)
        yield Chore("receipts", clock, store, receipts.is_any_overdue, receipts.raise_overdue, every=2)
        yield Chore(
            "deadlines", clock, store, deadlines.is_due, partial(deadlines.sweep, config=config), every=5
        )
        if config.nb_role.id:
            bill = partial(biller.step, config=config)
            yield Chore("billing", clock, store, agenda.is_due, bill, every=1, then=self._courier.wake)
        if config.alarms.webhook_url:
            yield Webhook(clock, store, config)
        if config.retention != Retention():
            yield Pruner(clock, store, config)

    async def start(self, stack: AsyncExitStack) -> None:
        """Parts stop in the reverse of their order here, so each can hand on its work."""
        config, scheduler = self._config, self._scheduler
        stack.push_async_callback(self._https.close)
        await self._start_console(stack)
        await scheduler.books.load()
        for service in (
            self._courier,
            self._forwarder,
            *self._chores(),
            self._postman,
            self._caller,
            scheduler.books,
        ):
            await stack.enter_async_context(service.running())
        broker = await self._embedded_broker(stack) if config.broker.embedded else None
        await stack.enter_async_context(self._receiver.running())
        if broker:
            stack.push_async_callback(broker.drain, config.broker.client_id, STOP_GRACE)
        for service in (scheduler.boxes, scheduler, self._monitor):
            await stack.enter_async_context(service.running())
        with _port("api.port", config.api.port):
            tls = self._credentials.contexts["api"]
            await stack.enter_async_context(
                server.serving(config.api.host, config.api.port, tls, self._clock, self._route)
            )
        self._is_started = True
        if "NOTIFY_SOCKET" in os.environ:
            notifier = Notifier(self._clock, self._obstacle, lambda: not self._store.is_hung())
            await stack.enter_async_context(notifier.running())

    def renew(self, config_path: Path) -> None:
        """Only certificates, keys and revocation lists are taken from the config as it is now."""
        try:
            config = configuration.load(config_path)
            opener = Opener.of(config)
            self._credentials.renew(config)
        except (UserError, CertificateError, OSError) as error:
            log.error("certificates not renewed", cause=str(error))
            self._monitor.renewed(str(error))
        else:
            self._receiver.opener = opener
            log.info("certificates renewed")
            self._monitor.renewed(None)

    def _is_subscribed(self) -> bool:
        return self._receiver.is_subscribed and self._scheduler.boxes.is_subscribed

    def _obstacle(self) -> str | None:
        if self._stop.is_set():
            return "stopping"
        if not self._is_subscribed():
            return "not subscribed to the broker"
        return None if self._is_started else "starting"

    def _on_command(self) -> None:
        self._scheduler.books.wake()
        self._caller.wake()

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
        await (self._postman.receive if is_edifact else self._api)(request, sender, now)

    async def _start_console(self, stack: AsyncExitStack) -> None:
        def config() -> Config:
            renewed = self._credentials.config
            return msgspec.structs.replace(self._config, tls=renewed.tls, readings=renewed.readings)

        settings = self._config.console
        runtime = Runtime(self._clock, self._store, config, self._obstacle, self._on_command)
        console = Console(runtime, self._receiver.counts, lambda: self._monitor.expiries)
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
