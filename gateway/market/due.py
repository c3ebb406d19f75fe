"""Deadlines in Werktage. The day from which one counts is not counted, and the last day counts to its end."""

import calendar
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date, time, timedelta
from typing import NamedTuple

from gateway.market.case import Case
from protocols import times, werktage


@dataclass(frozen=True)
class Due:
    """A deadline. `text` states it for the docs, and `of` gives its last second in a case, if we watch it.

    It is not confirmed if no source for the present format version could be found.
    """

    text: str
    of: Callable[[Case], int | None] = lambda _: None
    is_confirmed: bool = True

    @property
    def unconfirmed(self) -> "Due":
        return replace(self, is_confirmed=False)


def day_of(instant: float) -> date:
    return times.german(instant).date()


def midnight(day: date) -> int:
    return times.from_german(day, times.MIDNIGHT)


def end_of(instant: float, count: int) -> int:
    """Return the last second of the count-th Werktag after an instant's day, or before it if negative."""
    return midnight(werktage.shifted(day_of(instant), count) + timedelta(days=1)) - 1


def months_on(day: date, count: int) -> date:
    """Return the same day some months later, or that month's last day if it is too short."""
    year, month = divmod(day.year * 12 + day.month - 1 + count, 12)
    return date(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))


def within(count: int) -> Due:
    """Count from when the message came, or else from when the step before was done."""
    return Due(f"+{count} WT", lambda case: end_of(case.run.since, count))


def before(count: int, what: str = "the start") -> Due:
    """Count back from the case's date, which `what` names."""
    return Due(f"{count} WT before {what}", lambda case: end_of(case.date, -count))


def after(count: int, what: str) -> Due:
    """Count on from the case's date, which `what` names."""
    return Due(f"{count} WT after {what}", lambda case: end_of(case.date, count))


def eve(hour: int) -> Due:
    """Due at this hour on the Werktag before the case's date. If that date has come, due on the same day."""

    def of(case: Case) -> int:
        due = times.from_german(werktage.shifted(day_of(case.date), -1), time(hour))
        if case.date <= case.run.since:
            return max(due, end_of(case.run.since, 0))
        return due

    return Due(f"{hour}:00 on the WT before the start", of)


NONE, AT_ONCE = Due(""), Due("at once")
NOT_FOUND = Due("not found", is_confirmed=False)
ASSUMED = Due(
    "`market.answer_werktage`",
    lambda case: end_of(case.run.since, case.settings.answer_werktage),
    is_confirmed=False,
)


class Window(NamedTuple):
    """From the earliest to the latest Werktag before a date."""

    earliest: int
    latest: int

    def holds(self, instant: float, target: int) -> bool:
        first = werktage.shifted(day_of(target), -self.earliest)
        last = werktage.shifted(day_of(target), -self.latest)
        return first <= day_of(instant) <= last

    def due(self, what: str) -> Due:
        return Due(f"{self.earliest} to {self.latest} WT before {what}", before(self.latest).of)
