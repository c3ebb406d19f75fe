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
from protocols.edifact.market.utilts import ZAEHLZEIT


def services(clock: Clock, store: Committer, config: Config, on_step: Callable[[], None]) -> list[Service]:
    chore = Chore(
        "cases", clock, store, office.is_due, partial(office.step, config=config), every=1, then=on_step
    )
    if url := config.market.webhook_url:
        return [chore, Webhook("gateway administration", clock, store, url, config.tls.ca, _untold)]
    return [chore]


def _zaehlzeiten(connection: Connection, case: CaseDetail) -> dict[str, object]:
    """By their codes, those that the case's products name, as they hold on its day."""
    owner, day = (
        case.data.get("owner", case.case.partner),
        int(case.case.date.timestamp() if case.case.date else 0),
    )
    codes = {each["definition"] for each in case.data.get("items", []) if "definition" in each}
    found = {code: library.at(connection, owner, ZAEHLZEIT.name, code, day) for code in sorted(codes)}
    return {
        code: {
            "is_daily": it.is_daily,
            "changes": [
                {
                    "at": f"{e.at // 3600:02}:{e.at // 60 % 60:02}" if it.is_daily else times.iso(e.at),
                    "register": e.value,
                }
                for e in sorted(it.changes, key=lambda each: each.at)
            ],
        }
        for code, it in found.items()
        if it
    }


def _untold(connection: Connection) -> Notice | None:
    """A task for the gateway administration. It stays until it is answered."""
    row = connection.execute(sa.select(waits).where(waits.c.is_untold == sa.true()).limit(1)).first()
    if row is None:
        return None
    case = views.detail(connection, row.case_id)
    body = {
        "case": row.case_id,
        "task": row.step,
        "location": case.case.location,
        "date": case.case.date,
        "due": row.due and times.iso(row.due),
        "products": case.data.get("items", []),
        "zaehlzeiten": _zaehlzeiten(connection, case),
        "choices": [each.name for each in case.choices if each.step == row.step],
    }
    told = (
        waits.update().where(waits.c.case_id == row.case_id, waits.c.step == row.step).values(is_untold=False)
    )
    return Notice(msgspec.json.encode(body), {"Idempotency-Key": f"case {row.case_id} {row.step}"}, told)
