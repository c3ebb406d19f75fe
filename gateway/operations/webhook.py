"""Tells a webhook of alarms as they are raised and cleared, each at least once."""

import ssl

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.alarms import Alarm, Told, alarms
from gateway.clock import Clock
from gateway.config import Config
from gateway.service import OutageError, Service
from gateway.store import bulk
from gateway.store.committer import Committer
from gateway.transport.https import HttpsClient, SendError
from protocols import times

BATCH = 100
POLL_SECONDS = 2.0


def _untold(connection: Connection) -> list[Alarm]:
    column = alarms.c
    raised = (column.told == Told.NOTHING) & column.cleared_at.is_(None)
    cleared = (column.told == Told.RAISED) & column.cleared_at.is_not(None)
    return sorted(
        (Alarm(*row) for row in connection.execute(sa.select(alarms).where(raised | cleared).limit(BATCH))),
        key=lambda a: a.id,
    )


def _body(found: list[Alarm], operator: str) -> bytes:
    """Without details, which may quote values."""
    events = [
        {
            "id": each.id,
            "state": "cleared" if each.cleared_at else "raised",
            "kind": each.kind,
            "subject": each.subject,
            "raised": times.iso(each.raised_at),
            "cleared": each.cleared_at and times.iso(each.cleared_at),
        }
        for each in found
    ]
    text = "\n".join(f"{each['state']}: {each['kind']} {each['subject']}" for each in events)
    return msgspec.json.encode({"operator": operator, "text": text, "alarms": events})


class Webhook(Service):
    name = "webhook"
    longest_restart_delay = 60.0

    def __init__(self, clock: Clock, store: Committer, config: Config) -> None:
        super().__init__(clock)
        self._store = store
        self._config = config

    async def run(self) -> None:
        tls = ssl.create_default_context()
        tls.load_verify_locations(self._config.tls.ca)
        client = HttpsClient(self.clock, tls)
        try:
            while not self.stopping:
                if found := await self._store.read(_untold):
                    await self._tell(client, found)
                await self.rest(POLL_SECONDS)
        finally:
            await client.close()

    async def _tell(self, client: HttpsClient, found: list[Alarm]) -> None:
        body, headers = _body(found, self._config.operator.gas_id), {"Content-Type": "application/json"}
        try:
            await client.post(self._config.alarms.webhook_url or "", body, headers, 10)
        except SendError as error:  # the address may be a secret
            raise OutageError(f"the webhook failed: {error.brief.partition(':')[0]}") from None
        told = alarms.update().where(bulk.among(alarms.c.id, [each.id for each in found]))
        await self._store.write(lambda connection: connection.execute(told.values(told=alarms.c.told + 1)))
