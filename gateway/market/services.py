"""The services of the market processes: their clock, and the webhook of the gateway administration."""

from collections.abc import Callable
from functools import partial

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.case_views import CaseDetail
from gateway.config import Config
from gateway.market import office, views
from gateway.market.power.common import library
from gateway.market.tables import waits
from gateway.outbox.webhook import Notice, Webhook
from gateway.runtime.clock import Clock
from gateway.runtime.service import Service
from gateway.store.chores import Chore
from gateway.store.committer import Committer
from protocols import times
from protocols.edifact.market.document import Change
from protocols.edifact.market.utilts import ZAEHLZEIT
from protocols.phrases import as_english


def services(clock: Clock, store: Committer, config: Config, on_step: Callable[[], None]) -> list[Service]:
    chore = Chore(
        "cases", clock, store, office.is_due, partial(office.step, config=config), every=1, then=on_step
    )
    if url := config.market.webhook_url:
        return [chore, Webhook("gateway administration", clock, store, url, config.tls.ca, _untold)]
    return [chore]


def _change(change: Change, *, is_daily: bool) -> dict[str, str]:
    at = f"{change.at // 3600:02}:{change.at // 60 % 60:02}" if is_daily else times.iso(change.at)
    return {"at": at, "register": change.value}


def _zaehlzeiten(connection: Connection, detail: CaseDetail) -> dict[str, object]:
    """Return the Zählzeiten that the case's products name, by their codes and as they hold on its day."""
    owner = detail.data.get("owner", detail.case.partner)
    day = int(detail.case.date.timestamp()) if detail.case.date else 0
    codes = {each["definition"] for each in detail.data.get("items", []) if "definition" in each}
    found: dict[str, object] = {}
    for code in sorted(codes):
        if definition := library.at(connection, owner, ZAEHLZEIT.name, code, day):
            changes = sorted(definition.changes, key=lambda each: each.at)
            found[code] = {
                "is_daily": definition.is_daily,
                "changes": [_change(each, is_daily=definition.is_daily) for each in changes],
            }
    return found


def _untold(connection: Connection) -> Notice | None:
    """Return a task that the gateway administration has not been told of. Once told, it stays until it is answered."""
    row = connection.execute(sa.select(waits).where(waits.c.is_untold == sa.true()).limit(1)).first()
    if row is None:
        return None
    case = views.detail(connection, row.case_id)
    body = {
        "case": row.case_id,
        "task": row.step,
        "location": case.case.location,
        "date": case.case.date,
        "due": times.iso(row.due) if row.due else None,
        "products": case.data.get("items", []),
        "zaehlzeiten": _zaehlzeiten(connection, case),
        "choices": [each.name for each in case.choices if each.step == row.step],
    }
    told = (
        waits.update().where(waits.c.case_id == row.case_id, waits.c.step == row.step).values(is_untold=False)
    )
    return Notice(
        msgspec.json.encode(body, enc_hook=as_english),
        {"Idempotency-Key": f"case {row.case_id} {row.step}"},
        told,
    )
