"""What is known of one direction of a device, and how far that can be relied on."""

import math
from dataclasses import dataclass, field

from gateway.control.known import Known
from gateway.control.limits import Limit
from gateway.registry.periods import FOREVER

_UNRELIABLE = 2  # reports in a row that contradict what the device has acknowledged


@dataclass(slots=True)
class Channel:
    held: Limit | None = None
    failsafe: int | None = None
    heard_at: float | None = None
    is_sure: bool = False  # whether `held` can be relied on
    slack: float = 0  # by which the end of `held` may be off
    may_hold_until: float = 0  # how long it may have a limit, counting those that it has not acknowledged
    is_able: bool = True  # whether it has equipment to limit
    is_only_acknowledged: bool = False  # no report has borne `held` out yet
    contradictions: int = 0
    has_shown_a_limit: bool = False
    failsafe_contradictions: int = 0
    differs_since: float | None = None
    acknowledged: set[int] = field(default_factory=set)  # the waiting commands that it has followed
    _acknowledged_failsafe: int | None = None  # until the next report

    @classmethod
    def restored(cls, known: Known) -> "Channel":
        return cls(
            held=None if known.watts is None else Limit(known.watts, _as_infinite(known.until)),
            failsafe=known.failsafe_watts,
            heard_at=known.heard_at,
            may_hold_until=_as_infinite(known.may_hold_until),
            differs_since=known.differs_since,
        )

    def to_store(self, trouble: str | None) -> Known:
        return Known(
            watts=self.held.watts if self.held else None,
            until=min(self.held.until, FOREVER) if self.held else FOREVER,
            failsafe_watts=self.failsafe,
            heard_at=self.heard_at,
            may_hold_until=min(self.may_hold_until, FOREVER),
            differs_since=self.differs_since,
            trouble=trouble if self.differs_since else None,
        )

    @property
    def is_unreliable(self) -> bool:
        """Whether it acknowledges values and then reports others, so that only a report counts."""
        return max(self.contradictions, self.failsafe_contradictions) >= _UNRELIABLE

    def has(self, limit: Limit | None) -> bool:
        return self.is_sure and are_alike(self.held, limit, self.slack)

    def note_acknowledgement(self, limit: Limit | None, now: float) -> None:
        self._learn(limit, 0, now)
        self.is_sure, self.is_only_acknowledged = self.contradictions < _UNRELIABLE, True

    def note_report(self, limit: Limit | None, slack: float, now: float) -> None:
        self.has_shown_a_limit |= limit is not None
        agrees = are_alike(self.held, limit, slack + self.slack)
        is_ending = self.held is not None and self.held.until <= now + slack
        if self.is_only_acknowledged and not is_ending:
            self.contradictions = 0 if agrees else self.contradictions + 1
        if agrees and self.is_sure:  # what we have is at least as exact
            self.heard_at = now
        else:
            self._learn(limit, slack, now)
        self.is_sure, self.is_only_acknowledged = True, False

    def note_failsafe_acknowledgement(self, watts: int, now: float) -> None:
        self._acknowledged_failsafe, self.heard_at = watts, now
        if self.failsafe_contradictions < _UNRELIABLE:
            self.failsafe = watts

    def note_failsafe_report(self, watts: int | None) -> None:
        """A device may leave the value out of its state, which contradicts nothing."""
        if self._acknowledged_failsafe is not None and watts is not None:
            agrees = watts == self._acknowledged_failsafe
            self.failsafe_contradictions = 0 if agrees else self.failsafe_contradictions + 1
        self.failsafe, self._acknowledged_failsafe = watts, None

    def suspect(self, limit: Limit | None) -> None:
        """Allow for the device having this limit in place of the known one."""
        self.is_sure = self.is_only_acknowledged = False
        if limit:
            self.may_hold_until = max(self.may_hold_until, limit.until)

    def _learn(self, limit: Limit | None, slack: float, now: float) -> None:
        self.held, self.slack, self.heard_at = limit, slack, now
        self.may_hold_until = limit.until if limit else 0


def are_alike(one: Limit | None, other: Limit | None, slack: float) -> bool:
    if one is None or other is None:
        return one is other
    return one.watts == other.watts and (one.until == other.until or abs(one.until - other.until) <= slack)


def _as_infinite(time: float) -> float:
    return math.inf if time >= FOREVER else time
