"""Moves cases on: by a message, by an operator, or by time. It knows no use case.

A step that raises UserError lacks something that a person can supply. It is undone and held as a task, and is tried
again after every import.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, NamedTuple

import sqlalchemy as sa
from sqlalchemy.exc import DBAPIError

from gateway.config import Config
from gateway.market.case import Case, Event, Run, Wait, step_words, word
from gateway.market.due import within
from gateway.market.steps import (
    Field,
    Market,
    Ours,
    RefusedError,
    Task,
    Theirs,
    Timer,
    UseCase,
    each_of,
    start_step,
)
from gateway.market.tables import events, waits
from gateway.runtime.errors import UserError
from gateway.runtime.logs import log
from protocols import times
from protocols.edifact.aperak import Error
from protocols.edifact.codes import AperakError, Ref
from protocols.edifact.market.document import Document, IncompleteError
from protocols.errors import FormatError, quoted
from protocols.phrases import joined, phrase

RETRY, CLOSE = "retry", "close"
CLOSED_BY_HAND = phrase("closed by hand")
CLOSE_REASON = Field("reason", str, "why nothing more is to be done or awaited")
MAX_VALUE = 500
_WAITS_PER_TICK = 50


class Route(NamedTuple):
    """A step that could take a message."""

    use_case: UseCase
    step: Theirs


class Choice(NamedTuple):
    """An answer that an operator can give: the step that it answers, and what it asks for."""

    step: str
    fields: Sequence[Field]


@contextmanager
def _undone_on_error(run: Run) -> Iterator[None]:
    """Take back all that the block did if it raises: in the store, in the loaded cases and in what was sent."""
    sent = len(run.sent)
    before = {number: vars(case).copy() for number, case in run.loaded.items()}
    try:
        with run.connection.begin_nested():
            yield
    except Exception:
        del run.sent[sent:]
        run.loaded = {number: run.loaded[number] for number in before}
        for number, fields in before.items():
            vars(run.loaded[number]).update(fields)
        raise


class _RefusedWholeError(Exception):
    pass


def receive(run: Run, documents: Sequence[Document], file: str) -> list[Error]:
    """Hand a business case to its cases. Returns the errors for the APERAK; with any, none of it has had an effect."""
    errors: list[Error] = []
    run.loaded.clear()
    with suppress(_RefusedWholeError), _undone_on_error(run):
        for document in documents:
            errors += _errors_of(run, document, file)
        if errors:
            raise _RefusedWholeError
    return errors


def _errors_of(run: Run, document: Document, file: str) -> list[Error]:
    try:
        with _undone_on_error(run):
            _receive(run, document, file)
    except RefusedError as refusal:
        return [refusal.error]
    except IncompleteError as error:
        return [Error(AperakError.MISSING, segment=error.segment)]
    except FormatError as error:
        return [Error(AperakError.BROKEN_FORMAT, segment=document.type, text=str(error))]
    return []


def routes_to(recipient: str, use_cases: Mapping[str, UseCase], config: Config) -> Iterator[Route]:
    """Every step that takes a message which is sent to this one of our IDs."""
    ours = {Market.GAS: config.operator.gas_id, Market.POWER: config.operator.power_id}
    for use_case in use_cases.values():
        if ours[use_case.market] == recipient:
            yield from (Route(use_case, step) for step in use_case.steps if isinstance(step, Theirs))


def _routes(run: Run, document: Document) -> list[Route]:
    """Return the steps that take such a message, in its market and from its sender's role."""
    if not document.pid or not document.number:
        raise IncompleteError("BGM" if document.pid else f"RFF+{Ref.PID}")
    offered = routes_to(document.recipient, run.use_cases, run.config)
    routes = [each for each in offered if each.step.takes(document)]
    role = run.role_of(document.sender)
    if fitting := [each for each in routes if role in each.step.roles.split()]:
        return fitting
    raise RefusedError(
        AperakError.SENDER_NOT_ALLOWED if routes else AperakError.USE_CASE_NOT_PROCESSED, document.pid
    )


def _case_of_repeat(run: Run, document: Document) -> Case | None:
    """Return the case that has had this message already. An invoice that comes again is judged again."""
    if document.type == "INVOIC":
        return None
    same = (events.c.pid == document.pid, events.c.kind == Event.RECEIVED)
    return next(run.cited(document.sender, document.key, *same), None)


def _receive(run: Run, document: Document, file: str) -> None:
    routes, refusals = _routes(run, document), []
    if case := _case_of_repeat(run, document):
        case.note(
            phrase(
                "{pid} {key} came again in file {file}, and was ignored",
                pid=document.pid,
                key=document.key,
                file=file,
            )
        )
        return
    for use_case, step in routes:
        try:
            case = step.finder.find(run, document, use_case)
        except RefusedError as refusal:
            refusals.append(refusal)
            continue
        case.record(Event.RECEIVED, step_words(step.name), document.sender, document, file)
        was_awaited = case.drop(step.name)
        if was_awaited or step.finder.opens or step.is_unasked:
            _do_or_hold(case, step)
        else:
            case.notify(phrase("{pid} was not expected any more, and has had no effect", pid=document.pid))
        return
    raise refusals[-1]


def _do_or_hold(case: Case, step: Theirs | Timer, due: int | None = None) -> None:
    """Do a step. If it lacks something, hold it as a task that is due when our next step is."""
    try:
        with _undone_on_error(case.run):
            if isinstance(step, Theirs):
                step.then(case, case.message(*each_of(step.pids)))
            else:
                step.then(case)
    except UserError as error:
        steps = case.use_case.steps
        following = (
            each.due.of(case) for each in steps[steps.index(step) :] if isinstance(each, Ours | Task)
        )
        case.wait(step.name, Wait.HELD, due or next(following, None) or within(1).of(case), str(error))
        case.remember(held_since=case.run.since)


def do_now(case: Case, name: str) -> None:
    """Do a timer's step at once. If it fails, it is held."""
    step = case.use_case[name]
    assert isinstance(step, Timer)
    _hold_on_fault(case, name, lambda: _do_or_hold(case, step))


def _hold_on_fault(case: Case, name: str, work: Callable[[], None]) -> None:
    """Do work that nobody watches. If it fails, hold its step, so that one case does not stop the others."""
    try:
        with _undone_on_error(case.run):
            work()
    except DBAPIError:
        raise
    except Exception as error:
        kind, said = type(error).__name__, getattr(error, "error", error)
        if isinstance(error, UserError | FormatError | RefusedError):
            cause = phrase("{exception}: {cause}", exception=kind, cause=said)
        else:
            log.exception("a case caused an internal error", case=case.id)
            cause = phrase("{exception}: {theirs}", exception=kind, theirs=said)
        case.wait(name, Wait.HELD, None, cause)


def _retry(case: Case, name: str) -> None:
    """Try a held step again. Its message is judged as of the day on which it came."""
    step = case.use_case[name]
    row = case.waits()[name]
    since = case.run.since
    if not isinstance(step, Theirs | Timer):
        case.expect(name)
        return
    case.drop(name)
    case.run.since = case.data.get("held_since", since)
    try:
        _hold_on_fault(case, name, lambda: _do_or_hold(case, step, row.due or row.missed))
    finally:
        case.run.since = since


def retry_held(run: Run) -> None:
    held = sa.select(waits.c.case_id, waits.c.step).where(waits.c.kind == Wait.HELD)
    for case_id, name in run.connection.execute(held).all():
        case = run.case(case_id)
        if name in case.waits():
            _retry(case, name)
        run.loaded.clear()


def is_due(connection: sa.Connection, now: float) -> bool:
    return connection.scalar(sa.select(waits.c.due).where(waits.c.due < int(now)).limit(1)) is not None


def tick(run: Run) -> None:
    """Ring the timers that are due, and note the deadlines that have passed."""
    query = sa.select(waits).where(waits.c.due < run.now).order_by(waits.c.due, waits.c.case_id).limit(1)
    for _ in range(_WAITS_PER_TICK):
        if (row := run.connection.execute(query).first()) is None:
            return
        case = run.case(row.case_id)
        _hold_on_fault(case, row.step, partial(_handle_due, case, row))


def _handle_due(case: Case, row: sa.Row[Any]) -> None:
    step = case.use_case[row.step]
    if row.kind == Wait.TIMER:
        assert isinstance(step, Timer)
        case.drop(row.step)
        _do_or_hold(case, step)
        return
    case.note(
        phrase("{step}: the deadline {time} has passed", step=step_words(row.step), time=times.shown(row.due))
    )
    if row.kind != Wait.HELD and isinstance(step, Theirs | Task) and step.missed:
        case.drop(row.step)
        step.missed(case)
    else:
        this_wait = waits.update().where(waits.c.case_id == case.id, waits.c.step == row.step)
        case.connection.execute(this_wait.values(due=None, missed=row.due))
        case.refresh()


def _parsed(fields: Sequence[Field], values: Mapping[str, str]) -> dict[str, Any]:
    names = [each.name for each in fields]
    if unknown := [name for name, value in values.items() if value and name not in names]:
        asked = joined(", ", map(word, names)) or phrase("none")
        raise UserError(
            phrase(
                "{name} is not asked for here; the fields are: {fields}",
                name=quoted(unknown[0]),
                fields=asked,
            )
        )
    given = {}
    for name, parse, text, is_required in fields:
        value = values.get(name, "").strip()
        if len(value) > MAX_VALUE or (is_required and not value):
            raise UserError(
                phrase(
                    "{field} is needed, in {limit} characters at most: {help}",
                    field=name,
                    limit=MAX_VALUE,
                    help=text,
                )
            )
        try:
            given[name] = parse(value) if value else None
        except FormatError as error:
            raise UserError(phrase("{case_field}: {cause}", case_field=name, cause=error)) from None
    return given


def _describe(what: str, values: Mapping[str, str], by: str) -> str:
    typed = (
        phrase("{case_field}={theirs}", case_field=name, theirs=value)
        for name, value in values.items()
        if value
    )
    return phrase("{answer}, by {theirs}", answer=joined(" ", [word(what), *typed]), theirs=by)


def start(run: Run, name: str, values: Mapping[str, str], by: str) -> Case:
    """Open a case for an operator. Without a partner or a location, it has those of the case that it is about."""
    use_case = run.use_cases.get(name)
    step = start_step(use_case) if use_case else None
    if use_case is None or step is None:
        names = ", ".join(each.name for each in run.use_cases.values() if start_step(each))
        raise UserError(
            phrase("{name} cannot be started; these can: {names}", name=quoted(name), names=names)
        )
    run.own_id(use_case.market)
    given = _parsed(step.fields, values)
    parent = run.case(given["case"]) if given.get("case") else None
    partner = given.get("partner") or (parent.partner if parent else "")
    location = given.get("location") or (parent.location if parent else "")
    case = run.open(use_case, partner, location, given.get("date") or 0, parent)
    case.note(_describe("started", values, by), Event.ANSWERED)
    step.then(case, given)
    return case


def _can_be_closed(use_case: UseCase, wait: sa.Row[Any]) -> bool:
    """An operator can end any wait but that for a timer which must ring."""
    if wait.kind != Wait.TIMER:
        return True
    step = use_case[wait.step]
    return isinstance(step, Timer) and step.can_be_stopped


def choices(use_case: UseCase, waiting: Sequence[sa.Row[Any]]) -> dict[str, Choice]:
    """Return the answers that an operator can give to a case with these waits, by their names."""
    found: dict[str, Choice] = {}
    for row in waiting:
        if row.kind == Wait.HELD:
            found[RETRY] = Choice(row.step, ())
        elif row.kind == Wait.TASK and isinstance(step := use_case[row.step], Task):
            found |= {choice: Choice(row.step, fields) for choice, fields in step.choices.items()}
    if any(_can_be_closed(use_case, row) for row in waiting):
        found[CLOSE] = Choice("", (CLOSE_REASON,))
    return found


def answer(run: Run, case_id: int, choice: str, values: Mapping[str, str], by: str) -> Case:
    """Apply an operator's choice: the answer to a task, `retry` or `close`."""
    case = run.case(case_id)
    waiting = list(case.waits().values())
    possible = choices(case.use_case, waiting)
    if choice not in possible:
        names = joined(", ", map(word, possible)) or phrase("nothing, since it is {state}", state=case.state)
        raise UserError(phrase("case {case} can be answered with: {names}", case=case.id, names=names))
    name, fields = possible[choice]
    given = _parsed(fields, values) | {"choice": choice, "by": by}
    case.note(_describe(choice, values, by), Event.ANSWERED)
    if choice == CLOSE:
        case.drop(*(each.step for each in waiting if _can_be_closed(case.use_case, each)))
        case.set(outcome=case.outcome or CLOSED_BY_HAND)
    elif choice == RETRY:
        _retry(case, name)
        if (again := case.waits().get(name)) and again.kind == Wait.HELD:
            raise UserError(again.detail)
    elif isinstance(step := case.use_case[name], Task):
        case.drop(name)
        step.then(case, given)
    return case
