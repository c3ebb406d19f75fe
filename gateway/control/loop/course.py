"""The course of a command, as one table: its state and what has happened give its next state, answer and alarm.

Nothing here changes what a box is told. That follows from which commands hold, so a command that is confirmed stays
wanted through any silence. It fails only if a box refuses it, or if its whole period passes without the box.
"""

from enum import Enum, auto
from typing import NamedTuple

from gateway.alarms import Kind as AlarmKind
from gateway.control.commands import Command, State, Step
from gateway.control.journal import Journal
from protocols.control.api import Operation, Reason
from protocols.phrases import phrase


class Event(Enum):
    POSSIBLE = auto()  # its boxes are there and can limit, or it needs none
    IMPOSSIBLE = auto()  # a box refuses it, or cannot be asked in time
    SET_UP = auto()
    DELAYED = auto()  # its boxes should have followed by now
    FOLLOWED = auto()  # all its boxes have the limit
    FOLLOWED_LATE = auto()
    CARRIED_OUT = auto()  # all its boxes have the release or the failsafe value
    MISSED = auto()  # it is over, and some box never had it
    OVER = auto()
    REPLACED = auto()  # by its party, before it began
    CALLED_OFF = auto()  # by an operator


class Finding(NamedTuple):
    """`cause` is for the operator, and `reason` goes into a negative answer."""

    event: Event
    cause: str | None = None
    reason: Reason = Reason.UNABLE


class Row(NamedTuple):
    state: State
    answer: Operation | None = None
    alarm: AlarmKind | None = None
    answers_only_a_doubt: bool = False  # the sender hears this only if we last said that the outcome is open
    alarms_only_without_sender: bool = False  # a partner has never been promised it, and gets the answer


_FAILED, _LATE = AlarmKind.COMMAND_FAILED, AlarmKind.COMMAND_LATE

TABLE: dict[State, dict[Event, Row]] = {
    State.RECEIVED: {
        Event.POSSIBLE: Row(State.ACCEPTED, Operation.POSSIBLE),
        Event.IMPOSSIBLE: Row(State.REFUSED, Operation.REFUSED, _FAILED, alarms_only_without_sender=True),
        Event.REPLACED: Row(State.CANCELLED, Operation.REFUSED),
        Event.CALLED_OFF: Row(State.CANCELLED, Operation.REFUSED),
    },
    State.ACCEPTED: {
        Event.SET_UP: Row(State.CONFIRMED, Operation.SUCCEEDED),
        Event.DELAYED: Row(State.ACCEPTED, Operation.UNKNOWN),
        Event.IMPOSSIBLE: Row(State.FAILED, Operation.FAILED, _FAILED, alarms_only_without_sender=True),
        Event.MISSED: Row(State.FAILED, Operation.FAILED, _FAILED),
        Event.REPLACED: Row(State.CANCELLED, Operation.FAILED),
        Event.CALLED_OFF: Row(State.CANCELLED, Operation.FAILED),
    },
    State.CONFIRMED: {
        Event.DELAYED: Row(State.CONFIRMED, Operation.UNKNOWN),
        Event.FOLLOWED: Row(State.ACTIVE, Operation.SUCCEEDED, answers_only_a_doubt=True),
        Event.FOLLOWED_LATE: Row(State.ACTIVE, Operation.SUCCEEDED, _LATE, answers_only_a_doubt=True),
        Event.CARRIED_OUT: Row(State.DONE, Operation.SUCCEEDED, answers_only_a_doubt=True),
        Event.IMPOSSIBLE: Row(State.FAILED, Operation.FAILED, _FAILED),
        Event.MISSED: Row(State.FAILED, Operation.FAILED, _FAILED),
        Event.REPLACED: Row(State.CANCELLED, Operation.FAILED, answers_only_a_doubt=True),
        Event.CALLED_OFF: Row(State.CANCELLED, Operation.FAILED),
    },
    State.ACTIVE: {
        Event.OVER: Row(State.ENDED),
        Event.CALLED_OFF: Row(State.CANCELLED, Operation.FAILED),
    },
}


def _deadline(command: Command) -> float | None:
    """By when the sender must have the next call. A call that only revises the answer has no deadline."""
    if command.state is State.RECEIVED:
        return command.notify_by
    return command.answer_by if command.state is State.ACCEPTED and not command.is_in_doubt else None


def advance(command: Command, finding: Finding, now: float, journal: Journal) -> None:
    """Do what the table says."""
    row, deadline = TABLE[command.state][finding.event], _deadline(command)
    if finding.event is Event.SET_UP:
        journal.note(command, now, Step.SET_UP)
    if row.state is not command.state:
        journal.move(command, now, row.state, finding.cause)
    if row.answer and (command.is_in_doubt or not row.answers_only_a_doubt):
        journal.answer(command, row.answer, finding.reason, deadline)
    if finding.event is Event.SET_UP:
        journal.inform(command, deadline)
    if row.alarm and not (row.alarms_only_without_sender and command.transaction_key):
        outcome = phrase("began late") if row.alarm is _LATE else phrase("has failed")
        journal.raise_alarm(
            row.alarm,
            f"command {command.id}",
            phrase(
                "{command_kind} for {location} {outcome}: {cause}",
                command_kind=command.kind,
                location=command.location,
                outcome=outcome,
                cause=finding.cause,
            ),
        )
