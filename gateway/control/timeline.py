"""A command's course with the margin to each deadline: the MSB's proof towards the partner."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.control import answers, tables
from gateway.control.commands import FINISHED, Command, State, Step
from gateway.store import bulk
from protocols.control.api import Operation
from protocols.phrases import Phrase, phrase

_MITTEILUNG = (Operation.POSSIBLE, Operation.REFUSED)
_RECEIVED = "received"


class Verdict(StrEnum):
    ON_TIME = "on-time"
    LATE = "late"
    FAILED = "failed"
    OPEN = "open"
    UNCOUNTED = "uncounted"  # refused by the rules, or called off before it began


@dataclass(frozen=True)
class Entry:
    """One event in a command's course. `at` is None for a call that has not been delivered."""

    at: float | None
    event: str
    detail: str | None = None
    deadline: float | None = None

    @property
    def margin(self) -> float | None:
        """Seconds to spare; negative if the deadline was missed."""
        return None if self.at is None or self.deadline is None else round(self.deadline - self.at, 3)


def of(connection: Connection, command: Command) -> list[Entry]:
    return of_many(connection, [command])[command.id]


def of_many(connection: Connection, commands: Sequence[Command]) -> dict[int, list[Entry]]:
    """The timeline of each, by its number."""
    noted: dict[int, list[sa.Row[Any, Any, Any, Any]]] = {each.id: [] for each in commands}
    calls: dict[int, list[answers.Outgoing]] = {each.id: [] for each in commands}
    steps = tables.steps.c
    query = sa.select(steps.at, steps.step, steps.detail, steps.command_id).order_by(steps.id)
    for row in connection.execute(query.where(bulk.among(steps.command_id, noted))):
        noted[row.command_id].append(row)
    for call in answers.about(connection, calls):
        calls[call.command_id].append(call)
    return {each.id: _entries(each, noted[each.id], calls[each.id]) for each in commands}


def _entries(
    command: Command, noted: Sequence[sa.Row[Any, Any, Any, Any]], calls: Sequence[answers.Outgoing]
) -> list[Entry]:
    sender = phrase("from {issuer}", issuer=command.issuer)
    entries = [Entry(command.received_at, _RECEIVED, sender, command.arrive_by)]
    was_published = False
    for at, step, detail, _ in noted:
        if step == Step.PUBLISHED and not was_published:
            was_published, detail = (
                True,
                phrase(
                    "{setting}, {seconds:+.3f} s from T",
                    setting=detail or command.kind,
                    seconds=at - command.start,
                ),
            )
        if step == Step.STATE:
            step, detail = _state_and_cause(detail)
        entries.append(Entry(at, step, detail or None, command.set_up_by if step == Step.SET_UP else None))

    was_answered = False
    for call in calls:
        if call.operation in _MITTEILUNG:
            deadline = command.notify_by
        elif call.operation == Operation.INFORMATION:
            deadline = command.answer_by
        else:  # only the first answer has a deadline; a later one revises it
            deadline = None if was_answered else command.answer_by
            was_answered = True
        entries.append(Entry(call.sent_at, call.operation, _fate(call), deadline))
    return sorted(entries, key=lambda entry: entry.at or float("inf"))


def _state_and_cause(detail: str) -> tuple[str, str]:
    """Take apart what `Journal.move` has noted. Earlier formats have it as plain text."""
    if isinstance(detail, Phrase):
        return detail.values["state"], detail.values["cause"]
    state, _, cause = detail.partition(": ")
    return state, cause


def _fate(call: answers.Outgoing) -> str:
    if call.sent_at:
        return phrase("to {partner}", partner=call.partner)
    cause = call.detail or phrase("queued")
    return phrase(
        "to {partner}: {state} after {attempts} attempts, {cause}",
        partner=call.partner,
        state=call.state,
        attempts=call.attempts,
        cause=cause,
    )


def verdict(command: Command, entries: Sequence[Entry], now: float) -> Verdict:
    """Whether we have kept to a command. Its arrival is the sender's deadline, and does not count."""
    begun = next((each for each in entries if each.event in (State.ACTIVE, State.DONE)), None)
    # The rules refuse a command as it arrives. One that is refused later has failed at its box.
    refused_at = next((each.at for each in entries if each.event == State.REFUSED), None)
    if command.state is State.FAILED or (refused_at or 0) > command.received_at:
        return Verdict.FAILED
    ours = [each for each in entries if each.event != _RECEIVED]
    if any(each.deadline is not None and (each.at or now) > each.deadline for each in ours):
        return Verdict.LATE
    if begun is None:
        return Verdict.UNCOUNTED if command.state in FINISHED else Verdict.OPEN
    return Verdict.LATE if begun.detail else Verdict.ON_TIME  # only a late beginning has a cause
