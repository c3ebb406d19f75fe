"""How a new command stands to those that its party has given before. The last order wins, whenever it arrives."""

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.control import limits, tables
from gateway.control.commands import FINISHED, Command, Kind, State
from protocols.phrases import phrase
from protocols.times import MINUTE

RETRY_WINDOW = 15 * MINUTE  # how long before a retry its first attempt is taken to have been, at most
_PROMPT = 2.0  # seconds within which a call arrives
_AFTER_ALL_OTHERS = 2**53  # the number of a command while it is not stored

_column = tables.commands.c
_OWN = sa.select(tables.commands).where(
    _column.location == sa.bindparam("location"), _column.party == sa.bindparam("party")
)
_NEWER_AND_PAST = _OWN.where(
    _column.ordered_at > sa.bindparam("since"), _column.state.in_([State.ENDED, State.DONE])
)
_OPEN_OR_RECENT = _OWN.where((_column.is_open == sa.true()) | (_column.received_at > sa.bindparam("since")))


def _own(
    connection: Connection, query: sa.Select[tuple[object, ...]], command: Command, since: float
) -> list[Command]:
    rows = connection.execute(query, {"location": command.location, "party": command.party, "since": since})
    return [msgspec.convert(row, Command, from_attributes=True) for row in rows]


def as_newest(command: Command) -> Command:
    """A command that is not stored yet, as it would stand among the others once it is confirmed."""
    return msgspec.structs.replace(command, id=command.id or _AFTER_ALL_OTHERS, state=State.CONFIRMED)


def replaced_by(connection: Connection, command: Command) -> list[Command]:
    """The unfinished limits that a command ends or cancels."""
    newest = as_newest(command)
    others = [
        each
        for each in _own(connection, _OPEN_OR_RECENT, command, command.received_at)
        if each.id != command.id
    ]
    ended_by = limits.successors(others)
    return [
        each
        for each in sorted(others, key=lambda each: each.id)
        if each.kind is Kind.LIMIT and each.state not in FINISHED and limits.can_end(newest, each)
        if limits.end(each, ended_by) > command.start
    ]


def calls_off(connection: Connection, command: Command) -> bool:
    """Whether it is a release that ends a limit which so far exists only in the store."""
    if command.kind is not Kind.RELEASE:
        return False
    return any(each.acts_from > command.received_at for each in replaced_by(connection, command))


def overtaken(connection: Connection, command: Command) -> str | None:
    """Why a partner's limit is void, if a newer order has come and gone. The scheduler minds those still open."""
    if command.kind is not Kind.LIMIT or not command.transaction_key or command.ordered_at is None:
        return None
    for newer in _own(connection, _NEWER_AND_PAST, command, command.ordered_at):
        if limits.can_end(newer, as_newest(command)):
            return phrase("command {command} was ordered after it, and has replaced it", command=newer.id)
    return None


def date_retry(connection: Connection, retry: Command) -> None:
    """Date a limit whose first attempt never arrived before a release that can only have been meant for it.

    A retry may carry the time of its first attempt, which needs no help, or its own. In that case a release that has
    found nothing to end is taken to have been ordered after that attempt.
    """
    if retry.kind is not Kind.LIMIT or retry.ordered_at is None:
        return
    since, age = retry.received_at - RETRY_WINDOW, retry.received_at - retry.ordered_at
    for release in _own(connection, _OPEN_OR_RECENT, retry, since):
        if release.kind is not Kind.RELEASE or not release.transaction_key or release.ordered_at is None:
            continue
        # The sender's clock may be off, and then all its calls seem that old.
        has_own_time = age < _PROMPT or abs(age - (release.received_at - release.ordered_at)) < _PROMPT
        could_end_it = release.received_at > since and release.start < limits.own_end(retry)
        if has_own_time and could_end_it and not _has_ended_any(connection, release):
            retry.ordered_at = min(retry.ordered_at, release.ordered_at - 0.0001)


def _has_ended_any(connection: Connection, release: Command) -> bool:
    """Whether there is a limit that a release has ended, or will."""
    as_plain_text = sa.literal(str.__str__(release.as_cause), sa.Text)  # as earlier formats have it
    is_ended_by_it = (_column.cause == release.as_cause) | (_column.cause == as_plain_text)
    candidates = _OWN.where(_column.kind == Kind.LIMIT, (_column.is_open == sa.true()) | is_ended_by_it)
    return any(limits.can_end(release, each) for each in _own(connection, candidates, release, 0))
