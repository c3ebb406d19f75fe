"""A case, and all that a step can do to it. Every change is written at once, within the caller's transaction."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway import alarms, config
from gateway.market.steps import Market, Ours, Task, Theirs, Timer, UseCase
from gateway.market.tables import cases, events, waits
from gateway.outbox import deliveries, receipts
from gateway.registry import partners
from gateway.runtime.errors import UserError
from gateway.store import bulk
from protocols.edifact.interchange import Envelope
from protocols.edifact.market import formats
from protocols.edifact.market.document import WITH_CONTACT, Document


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


@dataclass
class Run:
    """One transaction's work. Deadlines count from `since`, which for a message is when it came."""

    connection: Connection
    config: config.Config
    use_cases: Mapping[str, UseCase]
    now: int
    since: int = 0
    loaded: dict[int, "Case"] = field(default_factory=dict)
    outgoing: list[tuple[Envelope, Market, Document]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.since = self.since or self.now

    def own_id(self, market: Market) -> str:
        operator = self.config.operator
        if market is Market.POWER and not operator.power_id:
            raise UserError("GPKE processes need operator.power_id in gateway.toml")
        return operator.gas_id if market is Market.GAS else operator.control_id

    def role_of(self, mp_id: str) -> str:
        if (partner := partners.find(self.connection, mp_id)) is None:
            raise UserError(f"{mp_id} is not a known partner; run `import partners` first")
        return partner.role

    def open(
        self, use_case: UseCase, partner: str, location: str = "", date: int = 0, parent: "Case | None" = None
    ) -> "Case":
        row = {"use_case": use_case.name, "partner": partner, "location": location, "date": date}
        blank = {"state": State.CLOSED, "outcome": "", "opened_at": self.now, "data": "{}"}
        added = cases.insert().returning(cases.c.id)
        return self.case(
            self.connection.execute(added, row | blank | {"parent_id": parent and parent.id}).scalar_one()
        )

    def case(self, case_id: int) -> "Case":
        if (found := self.loaded.get(case_id) or next(self.find(cases.c.id == case_id), None)) is None:
            raise UserError(f"there is no case {case_id}")
        return found

    def find(self, *conditions: sa.ColumnElement[bool], **equal: object) -> Iterator["Case"]:
        """The newest first."""
        query = sa.select(cases).where(*conditions).filter_by(**equal).order_by(cases.c.id.desc())
        for row in self.connection.execute(query).all():
            if row.id not in self.loaded:
                self.loaded[row.id] = Case(
                    self, row.id, self.use_cases[row.use_case], *row[2:-1], msgspec.json.decode(row.data)
                )  # type: ignore[call-arg]
            yield self.loaded[row.id]

    def cited(self, partner: str, key: str, *conditions: sa.ColumnElement[bool]) -> Iterator["Case"]:
        """The cases with a message of this number, from or to a partner."""
        named = sa.select(events.c.case_id).where(
            events.c.key == key, events.c.partner == partner, *conditions
        )
        return self.find(cases.c.id.in_(named))

    def flush(self) -> None:
        """Put what has been sent into the outbox."""
        files: dict[tuple[Envelope, Market], list[Document]] = {}
        for envelope, market, document in self.outgoing:
            files.setdefault((envelope, market), []).append(document)
        self.outgoing = []
        for (envelope, market), documents in files.items():
            kind = documents[0].type
            deliveries.add(
                self.connection,
                (envelope.recipient, deliveries.Channel.EDIFACT),
                reference=envelope.reference,
                kind=f"{kind} {documents[-1].pid}",
                file_name=envelope.file_name(kind),
                items=len(documents),
                content=formats.write(envelope, documents),
                now=self.now,
                awaits=receipts.awaited(kind, is_gas=market is Market.GAS),
            )


@dataclass(eq=False)
class Case:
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
        """A case that serves this one, and is like it where nothing else is given."""
        return self.run.open(
            use_case, partner or self.partner, location or self.location, date or self.date, self
        )

    def set(self, **columns: Any) -> None:
        vars(self).update(columns)
        stored = columns | ({"data": msgspec.json.encode(self.data).decode()} if "data" in columns else {})
        self.connection.execute(cases.update().where(cases.c.id == self.id).values(stored))

    def remember(self, **data: Any) -> None:
        self.set(data=self.data | msgspec.to_builtins(data))

    # What has happened.

    def note(self, text: str, kind: Event = Event.NOTE) -> None:
        bulk.insert(self.connection, events, [(None, self.id, self.now, kind, text[:4000], *[None] * 5)])

    def notify(self, text: str) -> None:
        """A note that the operator has to see."""
        self.note(text)
        alarms.raise_(self.connection, alarms.Kind.CASE_NOTICE, self.subject, text[:500], self.now)

    def record(self, kind: Event, step: str, partner: str, document: Document, file: str) -> None:
        said = " ".join(filter(None, (*document.codes, document.remark[:500])))
        text, stored = step + f": {said}" * bool(said), msgspec.json.encode(document).decode()
        at = self.run.since if kind is Event.RECEIVED else self.now
        row = (None, self.id, at, kind, text, partner, document.pid, document.key, file, stored)
        bulk.insert(self.connection, events, [row])

    def last(self, pids: str) -> Document | None:
        query = sa.select(events.c.document).where(
            events.c.case_id == self.id, events.c.pid.in_(pids.split())
        )
        stored = self.connection.scalar(query.order_by(events.c.id.desc()).limit(1))
        return msgspec.json.decode(stored, type=Document) if stored else None

    def message(self, pids: str) -> Document:
        if (found := self.last(pids)) is None:
            raise UserError(f"case {self.id} has no message {' or '.join(pids.split())}")
        return found

    def send(self, document: Document, to: str = "") -> Document:
        """Its step is the row of the table that names its PID. Invoices to one partner share a file."""
        step = next(s for s in self.use_case.steps if isinstance(s, Ours) and document.pid in s.pids.split())
        to, market, run = to or self.partner, self.use_case.market, self.run
        run.role_of(to)
        if document.pid in WITH_CONTACT:
            if not (self.settings.name and self.settings.email):
                raise UserError("a contact is needed: set name and email under [market] in gateway.toml")
            document.contact = self.settings.name, self.settings.email
        own = Envelope(run.own_id(market), to, deliveries.new_reference(self.now), self.now)
        shared = (
            e
            for e, m, d in run.outgoing
            if (e.recipient, m, d.type, document.type) == (to, market, "INVOIC", "INVOIC")
        )
        envelope = next(shared, own)
        formats.complete(document, envelope.sender, to, deliveries.new_reference(self.now), self.now)
        run.outgoing.append((envelope, market, document))
        self.record(Event.SENT, step.name, to, document, envelope.reference)
        return document

    # What is to come.

    def expect(self, name: str, detail: str = "") -> None:
        """Wait for a partner's message, or for the answer to a task."""
        step = self.use_case[name]
        assert isinstance(step, Theirs | Task)
        is_untold = isinstance(step, Task) and step.is_for_gwa
        self.wait(
            name, Wait.TASK if isinstance(step, Task) else Wait.PARTNER, step.due.of(self), detail, is_untold
        )

    def remind(self, name: str, at: int) -> None:
        assert isinstance(self.use_case[name], Timer)
        self.wait(name, Wait.TIMER, at - 1)

    def wait(self, name: str, kind: Wait, due: int | None, detail: str = "", is_untold: bool = False) -> None:
        row = (self.id, name, kind, due, None, detail[:2000], is_untold)
        bulk.insert(self.connection, waits, [row], on_conflict="replace")
        self.refresh()

    def waits(self) -> dict[str, sa.Row[Any]]:
        return {
            row.step: row
            for row in self.connection.execute(sa.select(waits).where(waits.c.case_id == self.id))
        }

    def drop(self, *names: str) -> bool:
        """Tells whether it was waiting for any of them."""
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
        states = {
            Wait.TASK: State.TASK,
            Wait.HELD: State.TASK,
            Wait.PARTNER: State.WAITING,
            Wait.TIMER: State.RUNNING,
        }
        self.set(state=next((state for kind, state in states.items() if kind in kinds), State.CLOSED))
        tasks = [
            each.step
            for each in waiting
            if states[each.kind] is State.TASK and not getattr(self.use_case[each.step], "is_proposal", False)
        ]
        late = [each.step for each in waiting if each.missed]
        for kind, names in ((alarms.Kind.CASE_TASK, tasks), (alarms.Kind.CASE_OVERDUE, late)):
            if names:
                alarms.raise_(
                    self.connection,
                    kind,
                    self.subject,
                    f"{self.use_case.title}: {', '.join(names)}",
                    self.now,
                )
            else:
                alarms.clear(self.connection, kind, self.subject, self.now)
