"""What can happen to a location. A story is a function that changes a history, and has a line in its module's table.

A history has at most one story of each of `flow.LEVELS`, `flow.REGISTERS`, `master_data.STORIES` and
`false_readings.STORIES`, and any of `transport.STORIES`. They are told in that order.
"""

from collections.abc import Callable
from dataclasses import dataclass
from random import Random

from ..model import History, Pace, Site

HOURLY = (Pace.HOURLY,)
SLOW = (Pace.MONTHLY, Pace.YEARLY)


class NoRoom(Exception):
    """The stories before it have left this one no place. It is left out."""


@dataclass(frozen=True)
class Story:
    name: str
    tell: Callable[[History, Random], None]
    paces: tuple[Pace, ...] = tuple(Pace)
    prepare: Callable[[History, Random], None] | None = None  # Sets the meter up, before any story is told.
    needs_pruning: bool = False

    def fits(self, site: Site) -> bool:
        return site.pace in self.paces and (site.prunes_at is not None or not self.needs_pruning)
