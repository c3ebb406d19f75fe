"""Cases as they are listed and shown."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.case_views import CaseChoice, CaseDetail, CaseEvent, CaseField, CaseSummary, CaseWait
from gateway.market import engine
from gateway.market.case import Event, State, Wait
from gateway.market.catalogue import USE_CASES
from gateway.market.steps import Field
from gateway.market.tables import cases, events, waits
from gateway.outbox.deliveries import deliveries
from gateway.registry import settlements
from gateway.registry.periods import FOREVER
from gateway.runtime.errors import UserError
from gateway.store import bulk
from protocols import times

_AT_ONCE = 200
_ORDER = [Wait.HELD, Wait.TASK, Wait.PARTNER, Wait.TIMER]


def _time(instant: int | None) -> datetime | None:
    return times.utc(instant) if instant else None


def _due(wait: sa.Row[Any]) -> datetime | None:
    return _time(wait.missed or (wait.due and wait.due + (wait.kind == Wait.TIMER)))


def _waits(connection: Connection, case_ids: Sequence[int]) -> dict[int, list[sa.Row[Any]]]:
    """Those of each case, the most pressing first."""
    found: dict[int, list[sa.Row[Any]]] = {number: [] for number in case_ids}
    rows = connection.execute(sa.select(waits).where(bulk.among(waits.c.case_id, case_ids)))
    for row in sorted(rows, key=lambda row: (_ORDER.index(row.kind), row.missed or row.due or FOREVER)):
        found[row.case_id].append(row)
    return found


def listing(
    connection: Connection, state: str | None = None, location: str | None = None, before: int | None = None
) -> Iterator[CaseSummary]:
    """The newest first. Without a state or a location, those that wait for someone. The state may be `all`."""
    conditions = [cases.c.location == location] * bool(location) + [cases.c.id < (before or 0)] * bool(before)
    if state not in (None, "all"):
        conditions.append(cases.c.state == state)
    elif not (state or location):
        conditions.append(cases.c.state.in_([State.TASK, State.WAITING]))
    return _summaries(connection, *conditions)


def _summaries(connection: Connection, *conditions: sa.ColumnElement[bool]) -> Iterator[CaseSummary]:
    query = sa.select(cases).where(*conditions).order_by(cases.c.id.desc()).limit(_AT_ONCE)
    rows = connection.execute(query).all()
    while rows:
        waiting = _waits(connection, [row.id for row in rows])
        for row in rows:
            first = next(iter(waiting[row.id]), None)
            yield CaseSummary(
                row.id,
                row.use_case,
                USE_CASES[row.use_case].title,
                row.state,
                row.partner,
                row.location,
                _time(row.date),
                first.step if first else "",
                _due(first) if first else None,
                any(each.missed for each in waiting[row.id]),
                row.outcome,
                row.parent_id,
            )
        rows = connection.execute(query.where(cases.c.id < rows[-1].id)).all()


def _choice(name: str, step: str, fields: Sequence[Field]) -> CaseChoice:
    return CaseChoice(name, step, [CaseField(each.name, each.help, each.is_required) for each in fields])


def starts() -> list[CaseChoice]:
    return [_choice(each.name, each.title, each.start.fields) for each in USE_CASES.values() if each.start]


def _settled(it: settlements.Settlement) -> str:
    since = f" from {times.shown(it.valid_from)}" * (it.valid_from > 0)
    until = f" until {times.shown(it.valid_until)}" * (it.valid_until < FOREVER)
    value = f" {it.value}" * (0 < len(it.value) < 20)
    return f"{it.location}: {it.kind}{value}{since}{until}"


def detail(connection: Connection, case_id: int) -> CaseDetail:
    if (summary := next(_summaries(connection, cases.c.id == case_id), None)) is None:
        raise UserError(f"there is no case {case_id}")
    use_case, waiting = USE_CASES[summary.use_case], _waits(connection, [case_id])[case_id]
    sent = (deliveries.c.reference == events.c.file) & (events.c.kind == Event.SENT)
    story = (
        sa.select(events, deliveries.c.state).outerjoin(deliveries, sent).where(events.c.case_id == case_id)
    )
    return CaseDetail(
        summary,
        [
            CaseWait(
                e.step, e.kind, getattr(use_case[e.step], "question", ""), e.detail, _due(e), bool(e.missed)
            )
            for e in waiting
        ],
        [_choice(name, *each) for name, each in engine.choices(use_case, waiting).items()],
        [
            CaseEvent(
                times.utc(e.at),
                e.kind,
                e.text,
                e.partner,
                e.pid,
                e.file,
                e.state,
                e.document and msgspec.json.decode(e.document),
            )
            for e in connection.execute(story.order_by(events.c.id))
        ],
        [*map(_settled, settlements.listing(connection, case_id))],
        list(_summaries(connection, cases.c.parent_id == case_id)),
        msgspec.json.decode(
            connection.execute(sa.select(cases.c.data).where(cases.c.id == case_id)).scalar_one()
        ),
    )
