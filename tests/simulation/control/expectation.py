"""What a device should be under, from the orders and what their senders were told. It restates the manual."""

import math
from collections.abc import Iterator

from .model import AHEAD, OPERATOR, History, Order, Service

NEGATIVE = ("refused", "failed")


def told_at(order: Order, *words: str) -> float:
    return next((time for time, word in order.told if word in words), math.inf)


def _is_later(one: Order, other: Order) -> bool:
    if one.party == OPERATOR:
        return one.number > other.number
    return (one.created, one.number) > (other.created, other.number)


class Expectation:
    def __init__(self, history: History) -> None:
        self._history = history
        self.accepted = {each: told_at(each, "possible") for each in history.orders}
        self.withdrawn = {each: told_at(each, *NEGATIVE) for each in history.orders}
        self.replacements = {each: list(self._replacements(each)) for each in history.orders if each.is_limit}

    def _replacements(self, limit: Order) -> Iterator[Order]:
        """The later orders of the same party that overlap a limit."""
        for other in self._history.orders:
            is_own = (other.party, other.location) == (limit.party, limit.location) and not other.is_failsafe
            overlaps = other.start < limit.end and limit.start < other.end
            if is_own and overlaps and self.accepted[other] < math.inf and _is_later(other, limit):
                yield other

    def acts_from(self, limit: Order) -> float:
        return limit.start - (AHEAD if self._history.is_ahead else 0)

    def end(self, limit: Order) -> float:
        """The earliest that it may have ended."""
        ends = [limit.end, *(each.start for each in self.replacements[limit])]
        return min(*ends, limit.called_off or math.inf)

    def is_undatable(self, order: Order) -> bool:
        """A retry that is as old as a release before it may as well come from a slow clock, and be the older order."""
        age = order.arrives - order.created
        return order.is_retry and any(
            each.watts is None and each.party == order.party and abs(each.arrives - each.created - age) < 2
            for each in self._history.orders
        )

    def allowed(self, services: list[Service], time: float) -> set[int | None]:
        """The limits that one direction of a device may be under. There are several if a replacement has failed."""
        must, may = [], []
        for limit, replacements in self.replacements.items():
            # A limit goes out before the answer about it is stored.
            if (
                not self.acts_from(limit) <= time < limit.end
                or not self.accepted[limit] - 2 <= time < self.withdrawn[limit]
            ):
                continue
            since = max(time, limit.start)
            if not any(
                each.location == limit.location and each.start <= since < each.end for each in services
            ):
                continue
            begun = [each for each in replacements if self.accepted[each] <= time and each.start <= since]
            if all(self._has_come_to_nothing(each, time) for each in begun):
                # So does what replaces it.
                is_replaced = any(
                    self.accepted[each] - 2 <= time and each.start <= since for each in replacements
                )
                is_certain = not is_replaced and self.accepted[limit] <= time and not self.is_undatable(limit)
                is_called_off = (
                    limit.called_off is not None and limit.called_off <= time
                )  # its sender hears later
                (must if is_certain and not is_called_off else may).append(limit.watts)
        lowest = min(must, default=None)
        return {lowest, *(each for each in may if lowest is None or each < lowest)}

    def _has_come_to_nothing(self, order: Order, time: float) -> bool:
        """It has failed, or was cancelled by its own party."""
        later = self.replacements.get(order, ())
        is_cancelled = any(self.accepted[each] <= time and each.start <= order.start for each in later)
        return is_cancelled or self.withdrawn[order] <= time

    def failsafe(self, services: list[Service]) -> int | None:
        """The value that a device should have at the end."""
        locations = {each.location for each in services if each.end == math.inf}
        standing = [
            each
            for each in self._history.orders
            if each.is_failsafe and each.location in locations and self.withdrawn[each] == math.inf
        ]
        return max(standing, key=lambda each: each.number).watts if standing else None
