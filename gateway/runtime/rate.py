"""Limits on how often a sender may do something."""


class RateLimit:
    """A token bucket for each sender. The caller sees to it that their number is bounded."""

    def __init__(self, per_second: float, burst: float) -> None:
        self._per_second = per_second
        self._burst = burst
        self._buckets: dict[str, tuple[float, float]] = {}  # the tokens left, and when they were counted

    def allows(self, sender: str, monotonic: float) -> bool:
        tokens, since = self._buckets.get(sender, (self._burst, monotonic))
        tokens = min(tokens + (monotonic - since) * self._per_second, self._burst)
        is_allowed = tokens >= 1
        if is_allowed:
            tokens -= 1
        self._buckets[sender] = (tokens, monotonic)
        return is_allowed

    def refund(self, sender: str) -> None:
        tokens, since = self._buckets.get(sender, (self._burst, 0))
        self._buckets[sender] = (min(tokens + 1, self._burst), since)
