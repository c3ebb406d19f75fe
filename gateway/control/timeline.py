"""A command's course with the margin to each deadline: the MSB's proof towards the partner."""

from dataclasses import dataclass

import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.control import answers, tables
from gateway.control.commands import Command, Step
from protocols.control.api import Operation
from protocols.phrases import Phrase, phrase

_MITTEILUNG = (Operation.POSSIBLE, Operation.REFUSED)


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
    entries = [
        Entry(
            command.received_at, "received", phrase("from {issuer}", issuer=command.issuer), command.arrive_by
        )
    ]
    steps = tables.steps.c
    query = (
        sa.select(steps.at, steps.step, steps.detail).where(steps.command_id == command.id).order_by(steps.id)
    )
    was_published = False
    for at, step, detail in connection.execute(query):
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
    for call in answers.about(connection, command.id):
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
