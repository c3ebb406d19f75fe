"""The inbox in the daemon: reading partners' files, and the one HTTPS port for their files and their Steuerbefehle."""

from aiohttp import web

from gateway.cluster.node import Node
from gateway.inbox.reader import PATH, InboxReader
from gateway.registry import partners
from gateway.runtime.feature import Feature, on_port, running
from gateway.transport import server
from protocols.phrases import phrase


class Inbox:
    def __init__(self, node: Node, control_endpoint: server.Handler) -> None:
        self._node = node
        self._reader = InboxReader(node.clock, node.store, node.config, node.file_queued.send)
        self._control_endpoint = control_endpoint
        self._partners: set[str] = set()  # a partner is never removed, so this cannot go stale

    def wake(self) -> None:
        """Note that a file has been stored."""
        self._reader.wake()

    def reading(self) -> Feature:
        return running(self._reader)

    def listening(self) -> Feature:
        node, settings = self._node, self._node.config.api
        tls = node.credentials.contexts["api"]
        return on_port(
            "api.port",
            settings.port,
            server.serving(settings.host, settings.port, tls, node.clock, self._route),
        )

    async def _route(self, request: web.BaseRequest, sender: str, now: float) -> None:
        # The handshake has checked this, but the certificate may have been revoked since.
        if self._node.credentials.revocations.has_der(server.certificate_of(request)):
            raise server.Rebuff(401, phrase("the TLS certificate is revoked"))
        is_edifact = request.path.rstrip("/") == PATH
        is_own_file = is_edifact and sender in self._node.config.own_ids
        if not is_own_file and not await self._is_partner(sender):
            raise server.Rebuff(401, phrase("the certificate's MP-ID is not a known partner"))
        handler = self._reader.receive if is_edifact else self._control_endpoint
        await handler(request, sender, now)

    async def _is_partner(self, mp_id: str) -> bool:
        if mp_id not in self._partners:
            self._partners.update(await self._node.store.read(partners.load))
        return mp_id in self._partners
