"""What a file's rows mean for the meters and partners that follow one another at a Messlokation. No I/O."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gateway.registry import periods
from gateway.registry.meters import LONGEST_PAUSE, Assignment, Series
from protocols import times
from protocols.phrases import phrase


class Listed(NamedTuple):
    """A stored register, with the rows that a file has for it."""

    stored: Series
    rows: Sequence[Assignment]


def _stay(assignments: Sequence[Assignment], melo_id: str) -> periods.Period | None:
    """From the first to the last moment that some periods have at a Messlokation."""
    here = [each for each in assignments if each.melo_id == melo_id]
    if not here:
        return None
    return periods.Period(min(each.valid_from for each in here), max(each.valid_until for each in here))


def _postponement(old: Listed, new: Listed, melo_id: str) -> periods.Period | None:
    """The time by which a file puts off the installation of `new`, while it lets `old` stay into that time."""
    old_stored, new_stored = _stay(old.stored.assignments, melo_id), _stay(new.stored.assignments, melo_id)
    old_listed, new_listed = _stay(old.rows, melo_id), _stay(new.rows, melo_id)
    if not (old_stored and new_stored and old_listed and new_listed):
        return None
    has_followed = old_stored.valid_until <= new_stored.valid_from < old_listed.valid_until
    still_follows = 0 <= new_listed.valid_from - old_listed.valid_until <= LONGEST_PAUSE
    return (
        periods.Period(new_stored.valid_from, new_listed.valid_from)
        if has_followed and still_follows
        else None
    )


def without_postponed(register: Listed, neighbours: Sequence[Listed]) -> list[Assignment]:
    """The stored periods of a register, less the time before an exchange that has turned out to be later.

    A row with a later start otherwise begins a further period, and leaves the time before it as it is.
    """
    kept = register.stored.assignments
    for melo_id in {each.melo_id for each in register.rows}:
        for other in neighbours:
            if other.stored.meter != register.stored.meter and (
                lost := _postponement(other, register, melo_id)
            ):
                here = [
                    part
                    for each in kept
                    if each.melo_id == melo_id
                    for part in periods.uncovered(each, [lost])
                ]
                kept = periods.by_start([*here, *(each for each in kept if each.melo_id != melo_id)])
    return kept


def lost_periods(register: Listed) -> Iterator[str]:
    """Warnings for rows that take a later period away from its partner, as an old file does when it comes again."""
    for row in register.rows:
        for later in register.stored.assignments:
            if later.valid_from <= row.valid_from or not later.overlaps(row):
                continue
            for role, loser, winner in (("NB", later.nb, row.nb), ("LF", later.lf, row.lf)):
                if loser and loser != winner:
                    yield (
                        phrase(
                            "{role} {loser} loses {meter} from {time} to {winner}, "
                            "and its values are taken back; if this file is out of date, "
                            "import the later period again",
                            role=role,
                            loser=loser,
                            meter=register.stored.meter,
                            time=times.shown(later.valid_from),
                            winner=winner or phrase("nobody"),
                        )
                    )


def reopened(before: Series, after: Series, others: Sequence[Series]) -> Iterator[str]:
    """Warnings for a meter that is now in place beside the one that had followed it."""
    for melo_id in {each.melo_id for each in after.assignments}:
        was, now = _stay(before.assignments, melo_id), _stay(after.assignments, melo_id)
        for other in others:
            theirs = _stay(other.assignments, melo_id)
            if not (was and now and theirs) or other.meter == after.meter:
                continue
            if was.valid_until <= theirs.valid_from < now.valid_until:
                yield (
                    phrase(
                        "{meter} no longer ends at {time}, although {successor} has followed it; "
                        "if this file is out of date, import the exchange again",
                        meter=after.meter,
                        time=times.shown(was.valid_until),
                        successor=other.meter,
                    )
                )
