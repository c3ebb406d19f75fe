"""The system clock, as far as a scheduler should believe it."""

from gateway.runtime.clock import Clock

STEP = 1.0  # a larger difference between the system clock and the monotonic one is a step
SETTLE = 2.0


class SteadyTime:
    """A step back is followed at once, so nothing fires early. A step forward is followed once it has lasted."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._offset = clock.now() - clock.monotonic()
        self._ahead_since: float | None = None
        self._stepped = 0.0

    def now(self) -> float:
        wall, monotonic = self._clock.now(), self._clock.monotonic()
        step = wall - monotonic - self._offset
        if step > STEP:
            if self._ahead_since is None:
                self._ahead_since = monotonic
            if monotonic - self._ahead_since < SETTLE:
                return monotonic + self._offset
        if abs(step) > STEP:
            self._stepped = step
        self._offset, self._ahead_since = wall - monotonic, None
        return wall

    def take_step(self) -> float:
        """The size of a step that has been followed since the last call, or 0."""
        step, self._stepped = self._stepped, 0
        return step
