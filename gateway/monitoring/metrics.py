"""Prometheus metrics. None names a meter or holds a consumption value."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from gateway.alarms import Kind
from gateway.monitoring.status import Status
from gateway.values.checks.admission import Taken
from protocols.readings.model import RejectCode

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_GAUGES = {
    "silent_gateways": "Gateways with a silent meter",
    "open_rejects": "Refused readings that nobody has dealt with",
    "pending_deliveries": "Files in the outbox",
    "oldest_pending_seconds": "Age of the oldest file in the outbox",
    "waiting_files": "Files in the inbox that are not processed yet",
    "values_at_risk": "Unsent values whose deadline is near",
    "values_overdue": "Unsent values whose deadline has passed",
    "open_commands": "Steuerbefehle that hold or are to come",
    "differing_boxes": "Control boxes that are not known to hold what they should",
}


@dataclass(eq=False)
class Snapshot:
    """The figures of one scrape. `status` is None if the store cannot be read."""

    is_ready: bool
    status: Status | None
    readings: Mapping[str, int]
    expiries: Mapping[str, float]
    posts: Mapping[int, int]

    def collect(self) -> Iterator[Metric]:
        yield GaugeMetricFamily("msb_ready", "1 if readings and limits can pass", self.is_ready)
        yield GaugeMetricFamily("msb_store_up", "1 if the store can be read", self.status is not None)
        readings = CounterMetricFamily(
            "msb_readings", "Readings from gateways, by what became of them", labels=["outcome"]
        )
        for outcome in (*Taken, *RejectCode):
            readings.add_metric([outcome], self.readings.get(outcome, 0))
        ends = GaugeMetricFamily(
            "msb_certificate_expiry_timestamp_seconds", "When it runs out", labels=["name"]
        )
        for name, end in self.expiries.items():
            ends.add_metric([name], end)
        posts = CounterMetricFamily(
            "msb_gateway_posts", "Gateways' HTTPS calls, by our answer", labels=["status"]
        )
        for status, count in sorted(self.posts.items()):
            posts.add_metric([str(status)], count)
        yield from (readings, ends, posts)
        if self.status:
            alarms = GaugeMetricFamily("msb_alarms", "Open alarms", labels=["kind"])
            for kind in Kind:
                alarms.add_metric([kind], self.status.count(kind))
            yield alarms
            for name, meaning in _GAUGES.items():
                yield GaugeMetricFamily(f"msb_{name}", meaning, getattr(self.status, name))

    def text(self) -> bytes:
        registry = CollectorRegistry()
        registry.register(self)
        ProcessCollector(registry=registry)
        return generate_latest(registry)
