"""Tells a webhook of alarms as they are raised and cleared, each at least once."""

from functools import partial

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.alarms import Alarm, Told, alarms
from gateway.config import Config
from gateway.outbox.webhook import Notice, Webhook
from gateway.runtime.clock import Clock
from gateway.store import bulk
from gateway.store.committer import Committer
from protocols import times
from protocols.phrases import as_english

BATCH = 100


def _untold(connection: Connection) -> list[Alarm]:
    column = alarms.c
    raised = (column.told == Told.NOTHING) & column.cleared_at.is_(None)
    cleared = (column.told == Told.RAISED) & column.cleared_at.is_not(None)
    rows = connection.execute(sa.select(alarms).where(raised | cleared).limit(BATCH))
    return sorted((Alarm(*row) for row in rows), key=lambda alarm: alarm.id)


def _body(found: list[Alarm], operator: str) -> bytes:
    """The JSON of a notice. It leaves the alarms' details out, since they may quote values."""
    events = [
        {
            "id": each.id,
            "state": "cleared" if each.cleared_at else "raised",
            "kind": each.kind,
            "subject": each.subject,
            "raised": times.iso(each.raised_at),
            "cleared": times.iso(each.cleared_at) if each.cleared_at else None,
        }
        for each in found
    ]
    text = "\n".join(f"{each['state']}: {each['kind']} {each['subject']}" for each in events)
    return msgspec.json.encode({"operator": operator, "text": text, "alarms": events}, enc_hook=as_english)


def _next_notice(connection: Connection, operator: str) -> Notice | None:
    if not (found := _untold(connection)):
        return None
    told = alarms.update().where(bulk.among(alarms.c.id, [each.id for each in found]))
    return Notice(_body(found, operator), {}, told.values(told=alarms.c.told + 1))  # the next member of Told


def of_alarms(clock: Clock, store: Committer, config: Config) -> Webhook:
    url, source = config.alarms.webhook_url or "", partial(_next_notice, operator=config.operator.gas_id)
    return Webhook("webhook", clock, store, url, config.tls.ca, source)
