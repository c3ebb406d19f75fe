"""The broker that a trial site runs inside the daemon, under the site's own access rules."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from gateway.cluster.node import Node
from gateway.runtime.feature import Feature, opening_port
from gateway.runtime.logs import log
from gateway.runtime.service import STOP_GRACE
from gateway.site import mosquitto
from gateway.transport import embedded, topics


@asynccontextmanager
async def embedded_broker(node: Node, receiving: Feature) -> AsyncIterator[None]:
    """Run the broker around the feature that reads from it. Its queue is in memory, so it is emptied before the end."""
    log.warning(embedded.WARNING)
    settings = node.config.broker
    broker = embedded.EmbeddedBroker(mosquitto.load_acl(settings.acl))
    async with broker.running():
        user = node.credentials.name
        await broker.queue_for(settings.client_id, user, topics.READINGS)
        with opening_port("broker.port", settings.port):
            await broker.listen(settings.host, settings.port, node.credentials.contexts["embedded"])
        async with receiving:
            try:
                yield
            finally:
                await broker.drain(settings.client_id, user, STOP_GRACE)
