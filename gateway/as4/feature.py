"""AS4 in the daemon."""

from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager

from gateway.as4.courier import Courier
from gateway.as4.endpoint import As4Endpoint
from gateway.cluster.node import Node
from gateway.runtime.feature import opening_port
from gateway.store.committer import Committer
from gateway.transport import server


class As4:
    def __init__(self, node: Node, port: int, on_file: Callable[[], None]) -> None:
        self._node = node
        self._port = port
        self._on_file = on_file

    def courier(self, store: Committer) -> Courier:
        return Courier(self._node, store)

    @asynccontextmanager
    async def listening(self) -> AsyncIterator[None]:
        node = self._node
        answer, tls = As4Endpoint(node, self._on_stored).answer, node.credentials.contexts["as4"]
        async with AsyncExitStack() as stack:
            with opening_port("as4.port", self._port):
                await stack.enter_async_context(
                    server.answering(node.config.as4.host, self._port, tls, node.clock, answer)
                )
            yield

    def _on_stored(self) -> None:
        self._on_file()
        self._node.file_queued.send()
