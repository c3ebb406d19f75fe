"""AS4 in the daemon."""

from collections.abc import Callable

from gateway.as4.courier import Courier
from gateway.as4.endpoint import As4Endpoint
from gateway.cluster.node import Node
from gateway.runtime.feature import Feature, on_port
from gateway.store.committer import Committer
from gateway.transport import server


class As4:
    def __init__(self, node: Node, port: int, on_file: Callable[[], None]) -> None:
        self._node = node
        self._port = port
        self._on_file = on_file

    def courier(self, store: Committer) -> Courier:
        return Courier(self._node, store)

    def listening(self) -> Feature:
        node, port = self._node, self._port
        answer, tls = As4Endpoint(node, self._on_stored).answer, node.credentials.contexts["as4"]
        return on_port(
            "as4.port", port, server.answering(node.config.as4.host, port, tls, node.clock, answer)
        )

    def _on_stored(self) -> None:
        self._on_file()
        self._node.file_queued.send()
