"""All that partners are owed for some readings. It follows from the store alone, whatever was sent before."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sqlalchemy import Connection

from gateway.registry.meters import SLP, Series
from gateway.store import bulk
from gateway.values.forwarding import entitlements, quantities
from gateway.values.forwarding.entitlements import Owed
from gateway.values.forwarding.exchanges import Exchanges
from gateway.values.ledger import readings
from gateway.values.ledger.readings import Span
from protocols import obis
from protocols.times import HOUR

Changed = Sequence[tuple[Series, Sequence[int]]]  # the times are in order


class Audience(NamedTuple):
    """The partners that get what not everyone gets."""

    listening: set[str]  # LFs with a values_url
    agreed: set[str]  # NBs that have agreed to quantities


class Wanted:
    """What is owed for readings of registers, which are `measured`, and for correction quantities."""

    def __init__(
        self, connection: Connection, measured: Changed, stated: Changed, audience: Audience
    ) -> None:
        self._connection = connection
        self._measured = measured
        self._stated = stated
        self._audience = audience
        spans = _with_neighbours(measured) + [Span(side.id, times[0], times[-1]) for side, times in stated]
        self.current = readings.latest(connection, spans)

    def __iter__(self) -> Iterator[Owed]:
        listening, agreed = self._audience
        exchanges = Exchanges(self._connection, self._measured)
        yield from exchanges.split_hours()
        for series, times in self._measured:
            yield from entitlements.owed(series, times, self.current, listening, exchanges.readings)
            if agreed and _has_quantities(series, agreed):
                yield from quantities.advances(self._connection, series, times, agreed)
        for side, times in self._stated:
            versions = [self.current[side.id, time] for time in times if (side.id, time) in self.current]
            yield from quantities.corrections(self._connection, side, versions)


def _with_neighbours(changed: Changed) -> list[tuple[int, int, int]]:
    spans: list[tuple[int, int, int]] = []
    for series, times in changed:
        if times[-1] - times[0] <= len(times) * HOUR:
            spans.append((series.id, times[0] - HOUR, times[-1] + HOUR))
        else:
            spans += bulk.around(((series.id, time) for time in times), HOUR, HOUR)
    return spans


def _has_quantities(series: Series, agreed: set[str]) -> bool:
    is_agreed = any(each.nb in agreed and each.metering == SLP for each in series.assignments)
    return is_agreed and obis.is_market_reading(series.obis)
