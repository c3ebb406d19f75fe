"""The console in the daemon."""

from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager

import msgspec

from gateway.actions.hosts import DaemonHost
from gateway.cluster.node import Node
from gateway.config import Config
from gateway.console.server import Console
from gateway.runtime.feature import opening_port


@asynccontextmanager
async def serving(
    node: Node,
    reading_counts: Mapping[str, int],
    expiries: Callable[[], Mapping[str, float]],
    posts: Mapping[int, int],
) -> AsyncIterator[None]:
    def config() -> Config:
        """The config of the start, with the certificates and keys of the last renewal."""
        renewed = node.credentials.config
        return msgspec.structs.replace(
            node.config, tls=renewed.tls, as4=renewed.as4, readings=renewed.readings
        )

    settings = node.config.console
    host = DaemonHost(node.clock, node.store, config, node.obstacle, node.command_stored.send)
    console = Console(host, reading_counts, expiries, posts)
    async with console.running():
        with opening_port("console.port", settings.port):
            await console.listen("127.0.0.1", settings.port)
        if tls := node.credentials.contexts.get("console"):
            with opening_port("console.tls_port", settings.tls_port):
                await console.listen(settings.host or "localhost", settings.tls_port, tls)
        yield
