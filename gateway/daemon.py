"""The only place where the parts are wired together."""

import asyncio
import gc
import signal
from collections.abc import Iterator
from contextlib import AsyncExitStack, closing, contextmanager
from typing import TYPE_CHECKING

from certs import files
from certs.tls import Identity
from gateway.clock import Clock
from gateway.config import Config
from gateway.console import health
from gateway.errors import UserError
from gateway.logs import log
from gateway.outbox.courier import Courier
from gateway.service import STOP_GRACE
from gateway.site import broker_files
from gateway.store import lock
from gateway.store.committer import Committer
from gateway.store.database import Database
from gateway.transport import topics
from gateway.transport.https import HttpsClient
from gateway.transport.mqtt import Endpoint
from gateway.transport.spool import Spool
from gateway.values.forwarder import Forwarder
from gateway.values.receiver import Receiver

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
        courier = Courier(clock, store, https, Spool(config.forwarding.spool), config.forwarding)
        forwarder = Forwarder(clock, store, config, turn, courier.wake)
        receiver = Receiver(
            clock, endpoint, config.broker.client_id, store, config.readings, turn, forwarder.notify
        )

        def obstacle() -> str | None:
            if stop.is_set():
                return "stopping"
            return None if receiver.is_subscribed else "not subscribed to the broker"

        with _port("console.port", config.console.port):
            await stack.enter_async_context(health.serving(config.console.port, obstacle))
        await stack.enter_async_context(courier.running())
        await stack.enter_async_context(forwarder.running())
        broker = await _embedded_broker(config, stack) if config.broker.embedded else None
        await stack.enter_async_context(receiver.running())

        # A batch makes thousands of short-lived objects. Keep the collector from walking the libraries for them.
        gc.freeze()
        gc.set_threshold(20_000)
        log.info("started", gas_id=config.operator.gas_id, console_port=config.console.port)
        await stop.wait()
        log.info("stopping")
        if broker:
            await broker.drain(config.broker.client_id, STOP_GRACE)
    log.info("stopped")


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
