"""What the scheduler has decided and not yet stored. It is written in one transaction, in order."""

from dataclasses import dataclass, field
from typing import NamedTuple

from gateway.alarms import Kind as AlarmKind
from gateway.control.commands import OPERATOR, Command, Kind, State, Step
from protocols.control.api import Call, Operation, Reason

_CHANGING = ("state", "reason", "cause", "is_in_doubt", "is_open")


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


@dataclass
class Journal:
    own_id: str
    changed: dict[int, dict[str, object]] = field(default_factory=dict)
    steps: list[Note] = field(default_factory=list)
    calls: list[OwedCall] = field(default_factory=list)
    # The kind, subject and detail of each alarm to raise. One without a detail is to be cleared.
    alarms: list[tuple[AlarmKind, str, str | None]] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.changed or self.steps or self.calls or self.alarms)

    def take(self) -> "Journal":
        taken = Journal(self.own_id, self.changed, self.steps, self.calls, self.alarms)
        self.changed, self.steps, self.calls, self.alarms = {}, [], [], []
        return taken

    def put_back(self, taken: "Journal") -> None:
        self.changed = taken.changed | self.changed
        self.steps, self.calls = taken.steps + self.steps, taken.calls + self.calls
        self.alarms = taken.alarms + self.alarms

    def note(self, command: Command, now: float, step: Step, detail: str | None = None) -> None:
        self.steps.append(Note(command.id, now, step, detail))

    def move(self, command: Command, now: float, state: State, cause: str | None = None) -> None:
        command.state, command.cause = state, cause
        self.save(command)
        self.note(command, now, Step.STATE, f"{state}: {cause}" if cause else state)

    def save(self, command: Command) -> None:
        self.changed[command.id] = {name: getattr(command, name) for name in _CHANGING}

    def answer(self, command: Command, operation: Operation, reason: Reason | None = None) -> None:
        command.is_in_doubt = operation is Operation.UNKNOWN
        self.save(command)
        if command.transaction_key:
            call = Call(operation, command.location, reference=command.transaction_key, reason=reason)
            self.calls.append(OwedCall(command.id, command.issuer, call))

    def accept(self, command: Command, now: float) -> None:
        self.move(command, now, State.ACCEPTED)
        self.answer(command, Operation.POSSIBLE)

    def confirm(self, command: Command, now: float) -> None:
        self.note(command, now, Step.SET_UP)
        self.move(command, now, State.CONFIRMED)
        self.answer(command, Operation.SUCCEEDED)
        if command.kind is not Kind.FAILSAFE:
            ordered_by = self.own_id if command.party == OPERATOR else command.party
            call = Call(Operation.INFORMATION, command.location, command.order, ordered_by)
            self.calls += [OwedCall(command.id, partner, call) for partner in command.informed.split()]

    def fail(
        self, command: Command, now: float, reason: Reason, cause: str, state: State | None = None
    ) -> None:
        """End a command with whichever negative answer is next. After a positive one, that is an alarm."""
        is_mitteilung = command.state is State.RECEIVED
        if command.state is State.CONFIRMED and state is None:
            detail = f"{command.kind} for {command.location} was confirmed but failed: {cause}"
            self.alarms.append((AlarmKind.COMMAND_FAILED, f"command {command.id}", detail))
        command.reason = reason
        self.move(command, now, state or (State.REFUSED if is_mitteilung else State.FAILED), cause)
        self.answer(command, Operation.REFUSED if is_mitteilung else Operation.FAILED, reason)
