"""Posts what waits in the store to one of the operator's own systems, each notice at least once."""

import ssl
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from sqlalchemy import Connection, Update

from gateway.runtime.clock import Clock
from gateway.runtime.service import OutageError, Service
from gateway.store.committer import Committer
from gateway.transport.https import HttpsClient, SendError
from protocols.phrases import phrase

POLL_SECONDS = 2.0


class Notice(NamedTuple):
    """One request, and the statement that records in the store that it has arrived."""

    body: bytes
    headers: dict[str, str]
    mark_told: Update


class Webhook(Service):
    """Posts one notice after another. `source` reads the next one from the store, if any is waiting."""

    longest_restart_delay = 60.0

    def __init__(
        self,
        name: str,
        clock: Clock,
        store: Committer,
        url: str,
        ca: Path,
        source: Callable[[Connection], Notice | None],
    ) -> None:
        super().__init__(clock)
        self.name = name
        self._store = store
        self._url = url
        self._ca = ca
        self._source = source

    async def run(self) -> None:
        tls = ssl.create_default_context()
        tls.load_verify_locations(self._ca)
        client = HttpsClient(self.clock, tls)
        try:
            while not self.stopping:
                if notice := await self._store.read(self._source):
                    await self._tell(client, notice)
                else:
                    await self.poll_again(POLL_SECONDS)
        finally:
            await client.close()

    async def _tell(self, client: HttpsClient, notice: Notice) -> None:
        self._store.check_tenure()
        try:
            await client.post(
                self._url, notice.body, {"Content-Type": "application/json"} | notice.headers, 10
            )
        except SendError as error:  # the address may be a secret
            raise OutageError(
                phrase("the webhook failed: {cause}", cause=error.brief.partition(":")[0])
            ) from None
        await self._store.write(lambda connection: connection.execute(notice.mark_told))
