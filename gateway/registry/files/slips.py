"""Warnings for periods that were probably not meant as they are written."""

from collections.abc import Collection, Iterator
from datetime import time, timedelta

from gateway.registry.periods import FOREVER, Period
from protocols import times
from protocols.phrases import phrase

_LONGEST_DAY = 25 * times.HOUR


def resumed(
    name: str, new: Collection[Period], before: Collection[Period], after: Collection[Period]
) -> Iterator[str]:
    """A stored period goes on behind a new one that ends, although ending it may have been meant."""
    ends, starts = {each.valid_until for each in new}, {each.valid_from for each in (*before, *new)}
    if found := [each for each in after if each.valid_from in ends - starts]:
        yield (
            phrase(
                "the stored period of {name} resumes at {time}; to end a period, repeat its valid_from",
                name=name,
                time=times.shown(found[0].valid_from),
            )
        )


def inclusive_ends(
    name: str, before: Collection[Period], after: Collection[Period], day_start: time
) -> Iterator[str]:
    """An end that was written as the last day leaves that day to nobody. One that was stored already is let be."""
    old_ends, old_starts = {each.valid_until for each in before}, {each.valid_from for each in before}
    starts = sorted({each.valid_from for each in after})
    for end in sorted({each.valid_until for each in after} - {FOREVER}):
        if any(each.holds_at(end) for each in after):
            continue
        local = times.german(end)
        following = next((start for start in starts if start > end), FOREVER)
        if end in old_ends and (following in old_starts or following == FOREVER):
            continue
        tomorrow = local.date() + timedelta(days=1)
        if following - end <= _LONGEST_DAY and times.german(following).time() == day_start:
            yield _warning(name, end, following, day_start)
        elif following < FOREVER and following - end > _LONGEST_DAY:
            yield phrase(
                "{name} belongs to nobody from {end} until {next}",
                name=name,
                end=times.shown(end),
                next=times.shown(following),
            )
        elif local.time() == times.MIDNIGHT != day_start:  # as after 24:00
            yield _warning(name, end, times.from_german(local.date(), day_start), day_start)
        elif tomorrow.day == 1 and (local.time() == day_start or local.time() >= time(23, 59)):
            yield _warning(name, end, times.from_german(tomorrow, day_start), day_start)


def _warning(name: str, end: int, meant: int, day_start: time) -> str:
    local = times.german(end)
    day = phrase("day") if day_start == times.MIDNIGHT else phrase("gas day")
    is_whole_day = local.time() == day_start
    span = (
        phrase("the {day} of {date:%d.%m.%Y}", day=day, date=local)
        if is_whole_day
        else phrase("the time until {time}", time=times.shown(meant))
    )
    return phrase(
        "{name} ends at {end}, so {span} belongs to nobody; "
        "valid_until is the first {day} after a period, so write {date:%d.%m.%Y} to include it",
        name=name,
        end=times.shown(end),
        span=span,
        day=day,
        date=times.german(meant),
    )
