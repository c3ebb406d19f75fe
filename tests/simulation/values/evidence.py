"""What the readings that came can tell about a meter, to someone who does not know the truth.

A reading is *right* if it shows the truth at its own precision. A false one is *gross* if the way from or to its
nearest right neighbour, even by a rollover, needs 20 times the highest flow between any two right readings. Nobody
is blamed for believing a false reading that is not gross. If such a reading is out of order as well, any of its
neighbours could be the false one, and nothing is known about the meter.

The readings *settle the matter* if all of these hold:

- Every false reading is gross, and there are more than twice as many right ones.
- More right readings contradict each false one than there are false ones. Otherwise either side could be true.
- Two right readings follow the last surprise: a false reading, a rollover, or thrice the highest flow so far.
- Two right readings precede a rollover, and the first flow is not thrice the highest later one. Either would look
  like a false first reading.
"""

from bisect import bisect_left, bisect_right
from datetime import datetime
from itertools import pairwise
from statistics import median

from .gas_time import HOUR
from .model import M3, Channel, Meter, Reading

GROSS = 20
SURPRISING = 3
WITNESSES = 2


class Evidence:
    def __init__(self, meter: Meter, readings: list[Reading]) -> None:
        """`readings` are in the order of their arrival."""
        self.meter = meter
        final: dict[datetime, Reading] = {}
        for reading in readings:
            is_news = reading.is_correction or reading.time not in final
            if reading.meter is meter and is_news and not reading.is_substitute:
                final[reading.time] = reading
        self.right = {time: each for time, each in sorted(final.items()) if self._is_right(each)}
        self._times = list(self.right)
        self._flows = [
            meter.counted(start, end) / ((end - start) / HOUR) for start, end in pairwise(self._times)
        ]
        false = [each for time, each in final.items() if time not in self.right]
        self.gross = {each.time: each for each in false if self._is_gross(each)}
        self.believable = {each.time for each in false if each.time not in self.gross}
        self.is_settled = self._is_settled()
        if any(not self.lies_between_neighbours(time, final[time].litres) for time in self.believable):
            self.believable, self.right, self.gross, self._times = set(final), {}, {}, []

    def slack(self, time: datetime) -> int:
        """By how many litres the right reading at that time may miss the truth."""
        reading = self.right.get(time)
        return M3 if reading and reading.channel is Channel.CUSTOMER else 0

    def neighbours(self, time: datetime) -> tuple[datetime | None, datetime | None]:
        """The times of the nearest right readings before and after."""
        before, after = bisect_left(self._times, time), bisect_right(self._times, time)
        return self._times[before - 1] if before else None, self._times[after] if after < len(
            self._times
        ) else None

    def lies_between_neighbours(self, time: datetime, litres: int) -> bool:
        """Beside a single neighbour it is enough not to run backwards."""
        before, after = self.neighbours(time)
        if before and after:
            advance = self.meter.wrapped(litres - self.right[before].litres)
            return 0 <= advance <= self.meter.counted(before, after) + self.slack(before)
        if before:
            return litres >= self.right[before].litres
        return after is None or litres <= self.right[after].litres

    def _is_right(self, reading: Reading) -> bool:
        truth = self.meter.shows(reading.time)
        if reading.channel is Channel.CUSTOMER:
            return reading.litres == truth - truth % M3
        return reading.litres == truth

    def _is_gross(self, reading: Reading) -> bool:
        if len(self._flows) < WITNESSES or not any(self._flows):
            return False
        before, after = self.neighbours(reading.time)
        if before and self._is_impossible(self.right[before], reading):
            return True
        return after is not None and self._is_impossible(reading, self.right[after])

    def _is_impossible(self, earlier: Reading, later: Reading) -> bool:
        advance = self.meter.wrapped(later.litres - earlier.litres)
        # A yearly mean says little about two days, so no time counts as shorter than the usual one.
        usual = median(end - start for start, end in pairwise(self._times))
        limit = GROSS * max(self._flows) * (max(later.time - earlier.time, usual) / HOUR)
        return abs(advance) > limit

    def _contradictions(self, false: Reading) -> int:
        pairs = (sorted((false, right), key=lambda each: each.time) for right in self.right.values())
        return sum(
            self.meter.wrapped(later.litres - earlier.litres) < 0 or self._is_impossible(earlier, later)
            for earlier, later in pairs
        )

    def _is_settled(self) -> bool:
        if self.believable or (self.gross and len(self.right) <= 2 * len(self.gross)):
            return False
        if any(self._contradictions(each) <= len(self.gross) for each in self.gross.values()):
            return False
        rollovers = [
            end for start, end in pairwise(self._times) if self.meter.shows(end) < self.meter.shows(start)
        ]
        if any(bisect_left(self._times, time) < WITNESSES for time in rollovers):
            return False
        if len(self._flows) > 1 and self._flows[0] > SURPRISING * max(self._flows[1:]):
            return False
        surprises = [*self.gross, *rollovers, *self._jumps()]
        return not surprises or len(self._times) - bisect_right(self._times, max(surprises)) >= WITNESSES

    def _jumps(self) -> list[datetime]:
        jumps, highest = [], None
        for time, flow in zip(self._times[1:], self._flows, strict=True):
            if highest is not None and flow > SURPRISING * highest:
                jumps.append(time)
            highest = max(flow, highest or 0)
        return jumps
