"""Makes the broker queue for the daemon while none is running, and under the name that it really has."""

import asyncio

from gateway.config import Config
from gateway.store.database import Database
from gateway.transport import mqtt, probes, topics
from gateway.transport.brokers import Broker
from gateway.transport.mqtt import Link, Session
from gateway.values.intake import continuity, flood
from gateway.values.ledger.rejects import Payload

_QUIET_SECONDS = 0.2
_PATIENCE = 60.0


async def ensure(settings: Config, database: Database, now: float) -> str | None:
    """Subscribe in the daemon's place, and acknowledge nothing. If the queue was lost, returns the alarm's text."""
    broker = Broker(settings.broker.of_readings, settings.tls.towards_broker().client_context())
    async with broker.connect(settings.broker.client_id, Session(is_kept=True)) as link:
        with database.writing() as connection:
            loss = continuity.note_session(connection, now, was_kept=link.has_session)
        wanted = topics.of_readings(splits_at_dots=settings.broker.is_rabbitmq)
        subscribing = asyncio.create_task(link.listen(*wanted))
        try:
            async with asyncio.timeout(_PATIENCE):
                while await _keep_fleeting(link, database) or not subscribing.done():
                    pass
            subscribing.result()
        except TimeoutError:
            if not subscribing.done():
                raise mqtt.BrokerError("the broker does not answer the subscription") from None
        finally:
            subscribing.cancel()
    return loss


async def _keep_fleeting(link: Link, database: Database) -> bool:
    """Store what comes with QoS 0, since the broker will not send that again. Tells whether there may be more."""
    batch = await link.receive_within(_QUIET_SECONDS)
    fleeting = [
        Payload(each.topic, each.payload)
        for each in batch
        if not each.packet_id and not probes.is_probe(each)
    ]
    if fleeting:
        with database.writing() as connection:
            flood.put_aside(connection, fleeting)
    return bool(fleeting) or link.was_full
