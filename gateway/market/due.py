"""Deadlines in Werktage. The day from which one counts is not counted, and the last day counts to its end."""

import calendar
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date, time, timedelta
from typing import TYPE_CHECKING, NamedTuple

from protocols import times, werktage

if TYPE_CHECKING:
    from gateway.market.case import Case


@dataclass(frozen=True)
class Due:
    text: str
    of: Callable[["Case"], int | None] = lambda _: None
    is_confirmed: bool = True

    @property
    def unconfirmed(self) -> "Due":
        return replace(self, is_confirmed=False)


def day_of(instant: float) -> date:
    return times.german(instant).date()


def midnight(day: date) -> int:
    return times.from_german(day, times.MIDNIGHT)


def end_of(instant: float, count: int) -> int:
    """The last second of the count-th Werktag after an instant's day, or before it."""
    return midnight(werktage.shifted(day_of(instant), count) + timedelta(days=1)) - 1


def months_on(day: date, count: int) -> date:
    year, month = divmod(day.year * 12 + day.month - 1 + count, 12)
    return date(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))


def within(count: int) -> Due:
    return Due(f"+{count} WT", lambda case: end_of(case.run.since, count))


def before(count: int, what: str = "the start") -> Due:
    return Due(f"{count} WT before {what}", lambda case: end_of(case.date, -count))


def after(count: int, what: str) -> Due:
    return Due(f"{count} WT after {what}", lambda case: end_of(case.date, count))


def eve(hour: int) -> Due:
    def of(case: "Case") -> int:
        return max(
            times.from_german(werktage.shifted(day_of(case.date), -1), time(hour)),
            end_of(case.run.since, 0) * (case.date <= case.run.since),
        )

    return Due(f"{hour}:00 on the WT before the start", of)


NONE, AT_ONCE = Due(""), Due("at once")
NOT_FOUND = Due("not found", is_confirmed=False)
ASSUMED = Due(
    "`market.answer_werktage`", lambda case: end_of(case.run.since, case.settings.answer_werktage), False
)


class Window(NamedTuple):
    """From the earliest to the latest Werktag before a date."""

    earliest: int
    latest: int

    def holds(self, instant: float, target: int) -> bool:
        first, last = (werktage.shifted(day_of(target), -count) for count in self)
        return first <= day_of(instant) <= last

    def due(self, what: str) -> Due:
        return Due(f"{self.earliest} to {self.latest} WT before {what}", before(self.latest).of)
