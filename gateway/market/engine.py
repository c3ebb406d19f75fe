"""Moves cases on: by a message, by an operator, or by time. It knows no use case.

A step that raises UserError lacks something that a person can supply. It is undone and held as a task, and is tried
again after every import.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import sqlalchemy as sa
from sqlalchemy.exc import DBAPIError

from gateway.market.case import Case, Event, Run, Wait
from gateway.market.due import within
from gateway.market.steps import Field, Market, Ours, RefusedError, Task, Theirs, Timer, UseCase
from gateway.market.tables import events, waits
from gateway.runtime.errors import UserError
from gateway.runtime.logs import log
from protocols import times
from protocols.edifact.aperak import Error
from protocols.edifact.market.document import Document, IncompleteError
from protocols.errors import FormatError, quoted

RETRY, CLOSE = "retry", "close"
CLOSED_BY_HAND = "closed by hand"
MAX_VALUE = 500
_AT_ONCE = 50


@contextmanager
def _trial(run: Run) -> Iterator[None]:
    """If the block raises, nothing of it remains."""
    sent, before = len(run.outgoing), {number: vars(case).copy() for number, case in run.loaded.items()}
    try:
        with run.connection.begin_nested():
            yield
    except Exception:
        del run.outgoing[sent:]
        run.loaded = {number: run.loaded[number] for number in before}
        for number, fields in before.items():
            vars(run.loaded[number]).update(fields)
        raise


def receive(run: Run, document: Document, file: str) -> list[Error]:
    """With errors, the message has had no effect."""
    run.loaded.clear()
    try:
        with _trial(run):
            _receive(run, document, file)
    except RefusedError as refusal:
        return [refusal.error]
    except IncompleteError as error:
        return [Error("Z29", segment=error.segment)]
    except FormatError as error:
        return [Error("Z35", segment=document.type, text=str(error))]
    return []


def _routes(run: Run, document: Document) -> list[tuple[UseCase, Theirs]]:
    if not document.pid or not document.number:
        raise IncompleteError("BGM" if document.pid else "RFF+Z13")
    ours = {Market.GAS: run.config.operator.gas_id, Market.POWER: run.config.operator.power_id}
    routes = [
        (use_case, step)
        for use_case in run.use_cases.values()
        if ours[use_case.market] == document.recipient
        for step in use_case.steps
        if isinstance(step, Theirs) and document.pid in step.pids.split() and step.when(document)
    ]
    role = run.role_of(document.sender)
    if fitting := [each for each in routes if role in each[1].roles.split()]:
        return fitting
    raise RefusedError("Z37" if routes else "Z31", document.pid)


def _receive(run: Run, document: Document, file: str) -> None:
    routes, refusals = _routes(run, document), []
    same = (events.c.pid == document.pid, events.c.kind == Event.RECEIVED)
    if document.type != "INVOIC" and (case := next(run.cited(document.sender, document.key, *same), None)):
        case.note(f"{document.pid} {document.key} came again in file {file}, and was ignored")
        return
    for use_case, step in routes:
        try:
            case = step.finder.find(run, document, use_case)
        except RefusedError as refusal:
            refusals.append(refusal)
            continue
        case.record(Event.RECEIVED, step.name, document.sender, document, file)
        if case.drop(step.name) or step.finder.opens or step.is_unasked:
            _attempt(case, step)
        else:
            case.notify(f"{document.pid} was not expected any more, and has had no effect")
        return
    raise refusals[-1]


def _attempt(case: Case, step: Theirs | Timer, due: int | None = None) -> None:
    try:
        with _trial(case.run):
            if isinstance(step, Theirs):
                step.then(case, case.message(step.pids))
            else:
                step.then(case)
    except UserError as error:
        steps = case.use_case.steps
        following = (
            each.due.of(case) for each in steps[steps.index(step) :] if isinstance(each, Ours | Task)
        )
        case.wait(step.name, Wait.HELD, due or next(following, None) or within(1).of(case), str(error))
        case.remember(held_since=case.run.since)


def _unattended(case: Case, name: str, work: Callable[[], None]) -> None:
    """A fault in one case must not stop the others."""
    try:
        with _trial(case.run):
            work()
    except DBAPIError:
        raise
    except Exception as error:
        if not isinstance(error, UserError | FormatError | RefusedError):
            log.exception("a case caused an internal error", case=case.id)
        case.wait(name, Wait.HELD, None, f"{type(error).__name__}: {getattr(error, 'error', error)}")


def _retry(case: Case, name: str) -> None:
    """It is judged as of the day on which it came."""
    step, row, since = case.use_case[name], case.waits()[name], case.run.since
    if not isinstance(step, Theirs | Timer):
        case.expect(name)
        return
    case.drop(name)
    case.run.since = case.data.get("held_since", since)
    try:
        _unattended(case, name, lambda: _attempt(case, step, row.due or row.missed))
    finally:
        case.run.since = since


def retry_held(run: Run) -> None:
    for case_id, name in run.connection.execute(
        sa.select(waits.c.case_id, waits.c.step).where(waits.c.kind == Wait.HELD)
    ).all():
        if name in (case := run.case(case_id)).waits():
            _retry(case, name)
        run.loaded.clear()


def is_due(connection: sa.Connection, now: float) -> bool:
    return connection.scalar(sa.select(waits.c.due).where(waits.c.due < int(now)).limit(1)) is not None


def tick(run: Run) -> None:
    """Ring the timers that are due, and note the deadlines that have passed."""
    query = sa.select(waits).where(waits.c.due < run.now).order_by(waits.c.due, waits.c.case_id).limit(1)
    for _ in range(_AT_ONCE):
        if (row := run.connection.execute(query).first()) is None:
            return
        case = run.case(row.case_id)
        _unattended(case, row.step, partial(_pass, case, row))


def _pass(case: Case, row: sa.Row[Any]) -> None:
    step = case.use_case[row.step]
    if row.kind == Wait.TIMER:
        assert isinstance(step, Timer)
        case.drop(row.step)
        _attempt(case, step)
        return
    case.note(f"{row.step}: the deadline {times.shown(row.due)} has passed")
    if row.kind != Wait.HELD and isinstance(step, Theirs | Task) and step.missed:
        case.drop(row.step)
        step.missed(case)
    else:
        it = waits.update().where(waits.c.case_id == case.id, waits.c.step == row.step)
        case.connection.execute(it.values(due=None, missed=row.due))
        case.refresh()


def _parsed(fields: Sequence[Field], values: Mapping[str, str]) -> dict[str, Any]:
    names = [each.name for each in fields]
    if unknown := [name for name, value in values.items() if value and name not in names]:
        raise UserError(
            f"{quoted(unknown[0])} is not asked for here; the fields are: {', '.join(names) or 'none'}"
        )
    given = {}
    for name, parse, text, is_required in fields:
        value = values.get(name, "").strip()
        if len(value) > MAX_VALUE or (is_required and not value):
            raise UserError(f"{name} is needed, in {MAX_VALUE} characters at most: {text}")
        try:
            given[name] = parse(value) if value else None
        except FormatError as error:
            raise UserError(f"{name}: {error}") from None
    return given


def _said(what: str, values: Mapping[str, str], by: str) -> str:
    return " ".join([what, *(f"{name}={value}" for name, value in values.items() if value)]) + f", by {by}"


def start(run: Run, name: str, values: Mapping[str, str], by: str) -> Case:
    use_case = run.use_cases.get(name)
    if use_case is None or use_case.start is None:
        names = ", ".join(each.name for each in run.use_cases.values() if each.start)
        raise UserError(f"{quoted(name)} cannot be started; these can: {names}")
    run.own_id(use_case.market)
    given = _parsed(use_case.start.fields, values)
    parent = run.case(given["case"]) if given.get("case") else None
    partner, location = (given.get(key) or getattr(parent, key, "") for key in ("partner", "location"))
    case = run.open(use_case, partner, location, given.get("date") or 0, parent)
    case.note(_said("started", values, by), Event.ANSWERED)
    use_case.start.then(case, given)
    return case


def choices(use_case: UseCase, waiting: Sequence[sa.Row[Any]]) -> dict[str, tuple[str, Sequence[Field]]]:
    """Each answer that is possible now, with its step and its fields."""
    found: dict[str, tuple[str, Sequence[Field]]] = {}
    for row in waiting:
        if row.kind == Wait.HELD:
            found[RETRY] = row.step, ()
        elif row.kind == Wait.TASK and isinstance(step := use_case[row.step], Task):
            found |= {choice: (row.step, fields) for choice, fields in step.choices.items()}
    if any(row.kind != Wait.TIMER or getattr(use_case[row.step], "can_be_stopped", False) for row in waiting):
        found[CLOSE] = "", (Field("reason", str, "why nothing more is to be done or awaited"),)
    return found


def answer(run: Run, case_id: int, choice: str, values: Mapping[str, str], by: str) -> Case:
    case = run.case(case_id)
    waiting = list(case.waits().values())
    if choice not in (possible := choices(case.use_case, waiting)):
        raise UserError(
            f"case {case.id} can be answered with: {', '.join(possible) or 'nothing, since it is ' + case.state}"
        )
    name, fields = possible[choice]
    given = _parsed(fields, values) | {"choice": choice, "by": by}
    case.note(_said(choice, values, by), Event.ANSWERED)
    if choice == CLOSE:
        case.drop(
            *(
                e.step
                for e in waiting
                if e.kind != Wait.TIMER or getattr(case.use_case[e.step], "can_be_stopped", False)
            )
        )
        case.set(outcome=case.outcome or CLOSED_BY_HAND)
    elif choice == RETRY:
        _retry(case, name)
        if (again := case.waits().get(name)) and again.kind == Wait.HELD:
            raise UserError(again.detail)
    elif isinstance(step := case.use_case[name], Task):
        case.drop(name)
        step.then(case, given)
    return case
