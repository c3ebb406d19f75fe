"""Cases as they are listed and shown."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.case_views import CaseChoice, CaseDetail, CaseEvent, CaseField, CaseSummary, CaseWait
from gateway.market import engine
from gateway.market.case import Event, State, Wait, step_words, word
from gateway.market.catalogue import USE_CASES
from gateway.market.steps import Field, Task, UseCase, start_step
from gateway.market.tables import cases, events, waits
from gateway.outbox.deliveries import deliveries
from gateway.registry import settlements
from gateway.registry.periods import FOREVER
from gateway.runtime.errors import UserError
from gateway.store import bulk
from protocols import times
from protocols.phrases import joined, phrase

_CASES_PER_QUERY = 200
_MOST_PRESSING_FIRST = [Wait.HELD, Wait.TASK, Wait.PARTNER, Wait.TIMER]


def _time(instant: int | None) -> datetime | None:
    return times.utc(instant) if instant else None


def _due(wait: sa.Row[Any]) -> datetime | None:
    if wait.missed:
        return _time(wait.missed)
    if wait.due and wait.kind == Wait.TIMER:
        return _time(wait.due + 1)  # a timer is stored with the second before it rings
    return _time(wait.due)


def _waits(connection: Connection, case_ids: Sequence[int]) -> dict[int, list[sa.Row[Any]]]:
    """Return what each case waits for, the most pressing first."""
    found: dict[int, list[sa.Row[Any]]] = {number: [] for number in case_ids}
    rows = connection.execute(sa.select(waits).where(bulk.among(waits.c.case_id, case_ids)))
    for row in sorted(
        rows, key=lambda row: (_MOST_PRESSING_FIRST.index(row.kind), row.missed or row.due or FOREVER)
    ):
        found[row.case_id].append(row)
    return found


def listing(
    connection: Connection, state: str | None = None, location: str | None = None, before: int | None = None
) -> Iterator[CaseSummary]:
    """List cases, the newest first.

    Without a state or a location, it lists those that wait for someone. The state may be `all`.
    """
    conditions = []
    if location:
        conditions.append(cases.c.location == location)
    if before:
        conditions.append(cases.c.id < before)
    if state not in (None, "all"):
        conditions.append(cases.c.state == state)
    elif not (state or location):
        conditions.append(cases.c.state.in_([State.TASK, State.WAITING]))
    return _summaries(connection, *conditions)


def _summaries(connection: Connection, *conditions: sa.ColumnElement[bool]) -> Iterator[CaseSummary]:
    query = sa.select(cases).where(*conditions).order_by(cases.c.id.desc()).limit(_CASES_PER_QUERY)
    rows = connection.execute(query).all()
    while rows:
        waiting = _waits(connection, [row.id for row in rows])
        for row in rows:
            first = next(iter(waiting[row.id]), None)
            yield CaseSummary(
                id=row.id,
                use_case=row.use_case,
                title=USE_CASES[row.use_case].title,
                state=row.state,
                partner=row.partner,
                location=row.location,
                date=_time(row.date),
                next=step_words(first.step) if first else "",
                due=_due(first) if first else None,
                is_overdue=any(each.missed for each in waiting[row.id]),
                outcome=row.outcome,
                parent=row.parent_id,
            )
        rows = connection.execute(query.where(cases.c.id < rows[-1].id)).all()


def _choice(name: str, step: str, fields: Sequence[Field]) -> CaseChoice:
    return CaseChoice(name, step, [CaseField(each.name, each.help, each.is_required) for each in fields])


def starts() -> list[CaseChoice]:
    """List the use cases that an operator can start, with their fields."""
    return [
        _choice(each.name, each.title, step.fields)
        for each in USE_CASES.values()
        if (step := start_step(each))
    ]


def _settled(settlement: settlements.Settlement) -> str:
    text = phrase("{location}: {settled}", location=settlement.location, settled=settlement.kind)
    if 0 < len(settlement.value) < 20:
        names_facts = settlement.kind in (settlements.Kind.DEVICE, settlements.Kind.CUSTOMER)
        text = joined(
            " ", [text, *(map(word, settlement.value.split(" ")) if names_facts else [settlement.value])]
        )
    if settlement.valid_from > 0:
        text = phrase("{settled} from {time}", settled=text, time=times.shown(settlement.valid_from))
    if settlement.valid_until < FOREVER:
        text = phrase("{settled} until {time}", settled=text, time=times.shown(settlement.valid_until))
    return text


def _wait(use_case: UseCase, row: sa.Row[Any]) -> CaseWait:
    step = use_case[row.step]
    question = step.question if isinstance(step, Task) else ""
    return CaseWait(row.step, row.kind, question, row.detail, _due(row), is_overdue=bool(row.missed))


def _events(connection: Connection, case_id: int) -> list[CaseEvent]:
    """Return what has happened in a case, with the state of each file that we have sent."""
    sent = (deliveries.c.reference == events.c.file) & (events.c.kind == Event.SENT)
    query = sa.select(events, deliveries.c.state).outerjoin(deliveries, sent)
    return [
        CaseEvent(
            at=times.utc(row.at),
            kind=row.kind,
            text=row.text,
            partner=row.partner,
            pid=row.pid,
            file=row.file,
            delivery=row.state,
            message=msgspec.json.decode(row.document) if row.document else None,
        )
        for row in connection.execute(query.where(events.c.case_id == case_id).order_by(events.c.id))
    ]


def detail(connection: Connection, case_id: int) -> CaseDetail:
    if (summary := next(_summaries(connection, cases.c.id == case_id), None)) is None:
        raise UserError(phrase("there is no case {case}", case=case_id))
    use_case = USE_CASES[summary.use_case]
    waiting = _waits(connection, [case_id])[case_id]
    choices = engine.choices(use_case, waiting)
    data = connection.execute(sa.select(cases.c.data).where(cases.c.id == case_id)).scalar_one()
    return CaseDetail(
        case=summary,
        waits=[_wait(use_case, each) for each in waiting],
        choices=[_choice(name, each.step, each.fields) for name, each in choices.items()],
        events=_events(connection, case_id),
        settled=[_settled(each) for each in settlements.listing(connection, case_id)],
        children=list(_summaries(connection, cases.c.parent_id == case_id)),
        data=msgspec.json.decode(data),
    )
