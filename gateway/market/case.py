"""A case, and all that a step can do to it. Every change is written at once, within the caller's transaction.

A case knows the rows of its table only as `Step`. The kinds of step build on this module, in `steps`.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from functools import reduce
from typing import Any

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway import alarms, config
from gateway.market import outgoing
from gateway.market.outgoing import Outgoing
from gateway.market.tables import EventRow, WaitRow, cases, events, waits
from gateway.outbox import deliveries
from gateway.registry import partners
from gateway.runtime.errors import UserError
from gateway.store import bulk
from protocols.edifact.interchange import Envelope
from protocols.edifact.market import formats
from protocols.edifact.market.document import WITH_CONTACT, Document
from protocols.phrases import as_english, clipped, joined, phrase


class Market(StrEnum):
    GAS = "gas"
    POWER = "electricity"


class State(StrEnum):
    TASK = "task"  # a person has to act
    WAITING = "waiting"  # for a partner
    RUNNING = "running"  # for its time
    CLOSED = "closed"


class Wait(StrEnum):
    TASK = "task"
    HELD = "held"  # a step that could not be done; a person mends the cause
    PARTNER = "partner"
    TIMER = "timer"


class Event(StrEnum):
    RECEIVED = "received"
    SENT = "sent"
    DECIDED = "decided"
    ANSWERED = "answered"
    NOTE = "note"


# A case has the state of the first of these that it waits for.
_STATES = {
    Wait.TASK: State.TASK,
    Wait.HELD: State.TASK,
    Wait.PARTNER: State.WAITING,
    Wait.TIMER: State.RUNNING,
}


def word(code: str) -> str:
    """A code, such as a choice or the name of a field, as a phrase that the console looks up."""
    return phrase("{word}", word=code)


def either(options: Iterable[str]) -> str:
    return reduce(lambda one, other: phrase("{one} or {other}", one=one, other=other), options)


def step_words(name: str) -> str:
    """The name of a step as a phrase. "set up" is also an outcome, which reads differently in German."""
    return phrase("set up{as_step}", as_step="") if name == "set up" else word(name)


@dataclass(frozen=True)
class Step:
    """A row of a use case's table. Each kind of step overrides what applies to it."""

    name: str

    @property
    def is_timer(self) -> bool:
        return False

    @property
    def raises_alarm(self) -> bool:
        """Whether there is an alarm while it waits for a person."""
        return True

    def sends(self, pid: str) -> bool:
        return False

    def make_wait(self, case: "Case", detail: str) -> None:
        """Let a case wait for this step."""
        raise AssertionError(f"{self.name} is neither a partner's message nor a task")


@dataclass(frozen=True)
class UseCase:
    """A market process as a table of steps. `number` is its place in docs/reference/use-cases.md."""

    name: str
    number: str
    title: str
    market: Market
    steps: Sequence[Step] = field(repr=False)
    undo: Callable[["Case"], None] | None = None  # after a Stornierung

    def __getitem__(self, name: str) -> Step:
        return next(each for each in self.steps if each.name == name)


@dataclass
class Run:
    """One transaction's work. Deadlines count from `since`, which for a message is when it came."""

    connection: Connection
    config: config.Config
    use_cases: Mapping[str, UseCase]
    now: int
    since: int = 0
    loaded: dict[int, "Case"] = field(default_factory=dict)
    sent: list[Outgoing] = field(default_factory=list)
    has_held: bool = False  # a step

    def __post_init__(self) -> None:
        self.since = self.since or self.now

    def own_id(self, market: Market) -> str:
        operator = self.config.operator
        if market is Market.POWER and not operator.power_id:
            raise UserError(phrase("GPKE processes need operator.power_id in gateway.toml"))
        return operator.gas_id if market is Market.GAS else operator.control_id

    def role_of(self, mp_id: str) -> str:
        if (partner := partners.find(self.connection, mp_id)) is None:
            raise UserError(
                phrase("{partner} is not a known partner; run `import partners` first", partner=mp_id)
            )
        return partner.role

    def open(
        self, use_case: UseCase, partner: str, location: str = "", date: int = 0, parent: "Case | None" = None
    ) -> "Case":
        added = cases.insert().values(
            use_case=use_case.name,
            state=State.CLOSED,  # until it waits for something
            partner=partner,
            location=location,
            date=date,
            outcome="",
            opened_at=self.now,
            parent_id=parent.id if parent else None,
            data="{}",
        )
        return self.case(self.connection.execute(added.returning(cases.c.id)).scalar_one())

    def case(self, case_id: int) -> "Case":
        if (found := self.loaded.get(case_id) or next(self.find(cases.c.id == case_id), None)) is None:
            raise UserError(phrase("there is no case {case}", case=case_id))
        return found

    def find(self, *conditions: sa.ColumnElement[bool], **equal: object) -> Iterator["Case"]:
        """Yield the cases that match, the newest first. A run has one object for each case."""
        query = sa.select(cases).where(*conditions).filter_by(**equal).order_by(cases.c.id.desc())
        for row in self.connection.execute(query).all():
            if row.id not in self.loaded:
                stored = row._asdict()
                stored.update(use_case=self.use_cases[row.use_case], data=msgspec.json.decode(row.data))
                self.loaded[row.id] = Case(run=self, **stored)
            yield self.loaded[row.id]

    def cited(self, partner: str, key: str, *conditions: sa.ColumnElement[bool]) -> Iterator["Case"]:
        """Yield the cases with a message of this number, from or to a partner."""
        named = sa.select(events.c.case_id).where(
            events.c.key == key, events.c.partner == partner, *conditions
        )
        return self.find(cases.c.id.in_(named))

    def flush(self) -> None:
        """Put what has been sent into the outbox."""
        sent, self.sent = self.sent, []
        outgoing.queue(self.connection, sent, self.now)


@dataclass(eq=False)
class Case:
    """A row of `cases`. Its deadlines count from `date`, and `data` is what its steps remember."""

    run: Run
    id: int
    use_case: UseCase
    state: str
    partner: str
    location: str
    date: int
    outcome: str
    opened_at: int
    parent_id: int | None
    alarm_id: int | None
    data: dict[str, Any]

    @property
    def connection(self) -> Connection:
        return self.run.connection

    @property
    def now(self) -> int:
        return self.run.now

    @property
    def settings(self) -> config.Market:
        return self.run.config.market

    @property
    def role(self) -> str:
        return self.run.role_of(self.partner)

    @property
    def parent(self) -> "Case":
        return self.run.case(self.parent_id or 0)

    @property
    def subject(self) -> str:
        return f"case {self.id}"

    def children(self, name: str) -> list["Case"]:
        return list(self.run.find(parent_id=self.id, use_case=name))

    def open(self, use_case: UseCase, partner: str = "", location: str = "", date: int = 0) -> "Case":
        """Open a case that serves this one. What is not given is taken from this one."""
        return self.run.open(
            use_case, partner or self.partner, location or self.location, date or self.date, self
        )

    def set(self, **columns: Any) -> None:
        vars(self).update(columns)
        if "data" in columns:
            columns["data"] = msgspec.json.encode(self.data, enc_hook=as_english).decode()
        self.connection.execute(cases.update().where(cases.c.id == self.id).values(columns))

    def remember(self, **data: Any) -> None:
        self.set(data=self.data | msgspec.to_builtins(data, enc_hook=as_english))

    # What has happened.

    def note(self, text: str, kind: Event = Event.NOTE) -> None:
        bulk.insert(self.connection, events, [EventRow(None, self.id, self.now, kind, clipped(text, 4000))])

    def notify(self, text: str) -> None:
        """Make a note, and raise an alarm so that the operator sees it."""
        self.note(text)
        alarms.raise_(self.connection, alarms.Kind.CASE_NOTICE, self.subject, clipped(text, 500), self.now)

    def record(self, kind: Event, step: str, partner: str, document: Document, file: str) -> None:
        """Keep a message that was received or sent. `step` is shown, so it comes from `step_words`."""
        said = " ".join(filter(None, (*document.codes, document.remark[:500])))
        row = EventRow(
            id=None,
            case_id=self.id,
            at=self.run.since if kind is Event.RECEIVED else self.now,
            kind=kind,
            text=phrase("{step}: {theirs}", step=step, theirs=said) if said else step,
            partner=partner,
            pid=document.pid,
            key=document.key,
            file=file,
            document=msgspec.json.encode(document, enc_hook=as_english).decode(),
        )
        bulk.insert(self.connection, events, [row])

    def last(self, *pids: str) -> Document | None:
        """Return its latest message with one of these Prüfidentifikatoren, if it has any."""
        pids = tuple(" ".join(pids).split())
        query = sa.select(events.c.document).where(events.c.case_id == self.id, events.c.pid.in_(pids))
        stored = self.connection.scalar(query.order_by(events.c.id.desc()).limit(1))
        return msgspec.json.decode(stored, type=Document) if stored else None

    def message(self, *pids: str) -> Document:
        """Like `last`, for a message that must be there."""
        pids = tuple(" ".join(pids).split())
        if (found := self.last(*pids)) is None:
            raise UserError(phrase("case {case} has no message {pids}", case=self.id, pids=either(pids)))
        return found

    def send(self, document: Document, to: str = "") -> Document:
        """Give a message its numbers and send it, as the step of the table that names its Prüfidentifikator."""
        step = next(each for each in self.use_case.steps if each.sends(document.pid))
        to, market = to or self.partner, self.use_case.market
        self.run.role_of(to)  # raises for an unknown partner
        if document.pid in WITH_CONTACT:
            if not (self.settings.name and self.settings.email):
                raise UserError(
                    phrase("a contact is needed: set name and email under [market] in gateway.toml")
                )
            document.contact = self.settings.name, self.settings.email
        envelope = Envelope(self.run.own_id(market), to, deliveries.new_reference(self.now), self.now)
        fresh = outgoing.File(envelope, is_gas=market is Market.GAS)
        file = outgoing.file_for(document, fresh, self.run.sent)
        formats.complete(document, file.envelope.sender, to, deliveries.new_reference(self.now), self.now)
        self.run.sent.append(Outgoing(file, document))
        self.record(Event.SENT, step_words(step.name), to, document, file.envelope.reference)
        return document

    # What is to come.

    def expect(self, name: str, detail: str = "") -> None:
        """Wait for a partner's message, or for the answer to a task."""
        self.use_case[name].make_wait(self, detail)

    def remind(self, name: str, at: int) -> None:
        """Set a timer. A wait is due once its last second has passed, so that is the second before."""
        assert self.use_case[name].is_timer
        self.wait(name, Wait.TIMER, at - 1)

    def wait(self, name: str, kind: Wait, due: int | None, detail: str = "", is_untold: bool = False) -> None:
        row = WaitRow(
            self.id, name, kind, due, missed=None, detail=clipped(detail, 2000), is_untold=is_untold
        )
        bulk.insert(self.connection, waits, [row], on_conflict="replace")
        self.run.has_held |= kind is Wait.HELD
        self.refresh()

    def waits(self) -> dict[str, sa.Row[Any]]:
        return {
            row.step: row
            for row in self.connection.execute(sa.select(waits).where(waits.c.case_id == self.id))
        }

    def drop(self, *names: str) -> bool:
        """Stop waiting for these steps, and tell whether it was waiting for any of them."""
        gone = waits.delete().where(waits.c.case_id == self.id, waits.c.step.in_(names))
        if count := self.connection.execute(gone).rowcount:
            self.refresh()
        return bool(count)

    def close(self, outcome: str) -> None:
        self.set(outcome=outcome)
        self.drop(*self.waits())

    def refresh(self) -> None:
        """Bring the state and the alarms into line with what is awaited."""
        waiting = self.waits().values()
        kinds = {each.kind for each in waiting}
        self.set(state=next((state for kind, state in _STATES.items() if kind in kinds), State.CLOSED))
        tasks = [each.step for each in waiting if _STATES[each.kind] is State.TASK]
        self._set_alarm(alarms.Kind.CASE_TASK, [name for name in tasks if self.use_case[name].raises_alarm])
        self._set_alarm(alarms.Kind.CASE_OVERDUE, [each.step for each in waiting if each.missed])

    def _set_alarm(self, kind: alarms.Kind, steps: list[str]) -> None:
        if steps:
            detail = phrase(
                "{title}: {steps}", title=self.use_case.title, steps=joined(", ", map(step_words, steps))
            )
            alarms.raise_(self.connection, kind, self.subject, detail, self.now)
        else:
            alarms.clear(self.connection, kind, self.subject, self.now)
