"""The present, as one step of the loop sees it."""

import math


class Moment:
    """The present, and the earliest later instant that anyone has asked about."""

    def __init__(self, now: float) -> None:
        self.now = now
        self.next = math.inf
        self.next_switch = math.inf

    def reached(self, instant: float, *, switches: bool = False) -> bool:
        """`switches` marks an instant at which a box has to be told something on time."""
        if instant <= self.now:
            return True
        self.next = min(self.next, instant)
        if switches:
            self.next_switch = min(self.next_switch, instant)
        return False
