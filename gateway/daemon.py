"""The only place where the parts are wired together."""

import asyncio
import gc
import signal
from collections.abc import Awaitable, Callable, Iterator
from contextlib import AsyncExitStack, closing, contextmanager
from functools import partial
from typing import TYPE_CHECKING

from aiohttp import web

from certs import files
from certs.tls import Identity
from gateway.chores import Chore
from gateway.clock import Clock
from gateway.config import Config
from gateway.console import health
from gateway.control.caller import Caller
from gateway.control.endpoint import ControlEndpoint
from gateway.control.scheduler import Scheduler
from gateway.errors import UserError
from gateway.inbox.postman import PATH, Postman
from gateway.logs import log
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
from gateway.values.receiver import Receiver
from gateway.values.watcher import GapWatcher

if TYPE_CHECKING:
    from gateway.transport.embedded import EmbeddedBroker


async def run(config: Config, clock: Clock) -> None:
    """Run until SIGTERM or SIGINT. Parts stop in the reverse of their order here, so each can hand on its work."""
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)

    async with AsyncExitStack() as stack:
        database = stack.enter_context(closing(Database.open(config.store.database)))
        stack.enter_context(lock.held(config.store.directory))
        store = Committer(database)
        stack.push_async_callback(store.close)
        endpoint = Endpoint(
            config.broker.host, config.broker.port, config.tls.towards_broker().client_context()
        )
        https = HttpsClient(clock, config.tls.towards_partners().client_context())
        stack.push_async_callback(https.close)

        turn = asyncio.Lock()
        courier = Courier(clock, store, https, Spool(config.forwarding.spool), config)
        forwarder = Forwarder(clock, store, config, turn, courier.wake)
        receiver = Receiver(clock, endpoint, store, config, turn, forwarder.notify)
        watcher = GapWatcher(clock, store, config.gaps, receiver.is_caught_up, forwarder.notify)

        postman = Postman(clock, store, config, courier.wake)
        chores = [
            Chore("receipts", clock, store, receipts.is_any_overdue, receipts.raise_overdue, every=2),
            Chore(
                "deadlines", clock, store, deadlines.is_due, partial(deadlines.sweep, config=config), every=5
            ),
        ]
        if config.nb_role.id:
            bill = partial(biller.step, config=config)
            chores.append(Chore("billing", clock, store, agenda.is_due, bill, every=1, then=courier.wake))

        caller = Caller(clock, store, https, config.signer())
        scheduler = Scheduler(clock, endpoint, store, config, caller.wake)

        def obstacle() -> str | None:
            if stop.is_set():
                return "stopping"
            if not (receiver.is_subscribed and scheduler.boxes.is_subscribed):
                return "not subscribed to the broker"
            return None if is_started else "starting"

        def on_call() -> None:
            scheduler.books.wake()
            caller.wake()

        is_started = False
        service: Service
        with _port("console.port", config.console.port):
            await stack.enter_async_context(health.serving(config.console.port, obstacle))
        await scheduler.books.load()
        for service in (courier, forwarder, watcher, postman, *chores, caller, scheduler.books):
            await stack.enter_async_context(service.running())
        broker = await _embedded_broker(config, stack) if config.broker.embedded else None
        await stack.enter_async_context(receiver.running())
        if broker:
            stack.push_async_callback(broker.drain, config.broker.client_id, STOP_GRACE)
        for service in (scheduler.boxes, scheduler):
            await stack.enter_async_context(service.running())
        tls, api = config.tls.towards_partners().server_context(), ControlEndpoint(store, config, on_call)

        async def route(request: web.BaseRequest, sender: str, now: float) -> None:
            is_edifact = request.path.rstrip("/") == PATH
            if not (is_edifact and sender in config.own_ids) and not await is_partner(sender):
                raise server.Rebuff(401, "the certificate's MP-ID is not a known partner")
            await (postman.receive if is_edifact else api)(request, sender, now)

        is_partner = _known_partners(store)
        with _port("api.port", config.api.port):
            await stack.enter_async_context(
                server.serving(config.api.host, config.api.port, tls, clock, route)
            )
        is_started = True

        # A batch makes thousands of short-lived objects. Keep the collector from walking the libraries for them.
        gc.freeze()
        gc.set_threshold(20_000)
        log.info("started", gas_id=config.operator.gas_id, console_port=config.console.port)
        await stop.wait()
        log.info("stopping")
    log.info("stopped")


def _known_partners(store: Committer) -> Callable[[str], Awaitable[bool]]:
    known: set[str] = set()  # partners are never removed

    async def is_partner(mp_id: str) -> bool:
        if mp_id not in known:
            known.update(await store.read(partners.load))
        return mp_id in known

    return is_partner


@contextmanager
def _port(key: str, port: int) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise UserError(f"cannot listen on port {port} ({error.strerror}); free it or change {key}") from None


async def _embedded_broker(config: Config, stack: AsyncExitStack) -> "EmbeddedBroker":
    from gateway.transport import embedded  # a production site never loads amqtt

    log.warning(embedded.WARNING)
    settings = config.broker
    tls = Identity(settings.certificate, settings.key, [config.tls.ca]).server_context()
    broker = embedded.EmbeddedBroker(broker_files.load_acl(settings.acl))
    await stack.enter_async_context(broker.running())
    user = files.common_name(files.load_certificates(config.tls.certificate)[0])
    await broker.queue_for(settings.client_id, user or "", topics.READINGS)
    with _port("broker.port", settings.port):
        await broker.listen(settings.host, settings.port, tls)
    return broker
