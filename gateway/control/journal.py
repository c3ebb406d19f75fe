"""What the scheduler has decided and not yet stored. It is written in one transaction, in order."""

from dataclasses import dataclass, field
from typing import NamedTuple

from gateway.alarms import Kind as AlarmKind
from gateway.control.commands import OPERATOR, Command, Kind, State, Step
from gateway.control.known import Known
from protocols.control.api import Call, Operation, Reason
from protocols.control.clseedi import Address, Direction
from protocols.phrases import phrase

_CHANGING = ("state", "reason", "cause", "is_in_doubt", "is_open")
_NEGATIVE = (Operation.REFUSED, Operation.FAILED)


class Note(NamedTuple):
    """An entry for a command's timeline."""

    command_id: int
    at: float
    step: Step
    detail: str | None


class OwedCall(NamedTuple):
    command_id: int
    partner: str
    call: Call
    due_at: float | None


class AlarmChange(NamedTuple):
    """Without a detail, the alarm is to be cleared."""

    kind: AlarmKind
    subject: str
    detail: str | None


@dataclass
class Journal:
    own_id: str
    changed: dict[int, dict[str, object]] = field(default_factory=dict)
    steps: list[Note] = field(default_factory=list)
    calls: list[OwedCall] = field(default_factory=list)
    alarms: list[AlarmChange] = field(default_factory=list)
    known: dict[tuple[Address, Direction], Known] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.changed or self.steps or self.calls or self.alarms or self.known)

    def take(self) -> "Journal":
        taken = Journal(self.own_id, self.changed, self.steps, self.calls, self.alarms, self.known)
        self.changed, self.steps, self.calls, self.alarms, self.known = {}, [], [], [], {}
        return taken

    def put_back(self, taken: "Journal") -> None:
        self.changed, self.known = taken.changed | self.changed, taken.known | self.known
        self.steps, self.calls = taken.steps + self.steps, taken.calls + self.calls
        self.alarms = taken.alarms + self.alarms

    def note(self, command: Command, now: float, step: Step, detail: str | None = None) -> None:
        self.steps.append(Note(command.id, now, step, detail))

    def move(self, command: Command, now: float, state: State, cause: str | None = None) -> None:
        command.state, command.cause = state, cause
        self.save(command)
        detail = phrase("{state}: {cause}", state=state, cause=cause) if cause else state
        self.note(command, now, Step.STATE, detail)  # `timeline` takes it apart

    def save(self, command: Command) -> None:
        self.changed[command.id] = {name: getattr(command, name) for name in _CHANGING}

    def answer(self, command: Command, operation: Operation, reason: Reason, due_at: float | None) -> None:
        """Tell the sender, if it is a partner. Only a negative answer has the reason."""
        given_reason = reason if operation in _NEGATIVE else None
        command.is_in_doubt, command.reason = operation is Operation.UNKNOWN, given_reason
        self.save(command)
        if command.transaction_key:
            call = Call(operation, command.location, reference=command.transaction_key, reason=given_reason)
            self.calls.append(OwedCall(command.id, command.issuer, call, due_at))

    def inform(self, command: Command, due_at: float | None) -> None:
        """Tell the other parties of a confirmed command, each about its own location."""
        if command.kind is Kind.FAILSAFE:
            return
        ordered_by = command.issuer if command.is_scheduled else command.party
        if ordered_by == OPERATOR:
            ordered_by = self.own_id
        for partner, location in command.audience():
            call = Call(Operation.INFORMATION, location, command.order, ordered_by)
            self.calls.append(OwedCall(command.id, partner, call, due_at))

    def refuse(self, command: Command, reason: Reason, cause: str) -> None:
        """Refuse a command that never gets to the scheduler."""
        self.move(command, command.received_at, State.REFUSED, cause)
        self.answer(command, Operation.REFUSED, reason, command.notify_by)

    def raise_alarm(self, kind: AlarmKind, subject: str, detail: str) -> None:
        self.alarms.append(AlarmChange(kind, subject, detail))

    def clear_alarm(self, kind: AlarmKind, subject: str) -> None:
        self.alarms.append(AlarmChange(kind, subject, None))
