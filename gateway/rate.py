"""Limits on how often a sender may do something."""


class RateLimit:
    """A token bucket for each sender. Senders are authenticated, so their number is bounded."""

    def __init__(self, per_second: float, burst: float) -> None:
        self._per_second = per_second
        self._burst = burst
        self._buckets: dict[str, tuple[float, float]] = {}

    def allows(self, sender: str, monotonic: float) -> bool:
        tokens, since = self._buckets.get(sender, (self._burst, monotonic))
        tokens = min(tokens + (monotonic - since) * self._per_second, self._burst)
        self._buckets[sender] = (tokens - (tokens >= 1), monotonic)
        return tokens >= 1
