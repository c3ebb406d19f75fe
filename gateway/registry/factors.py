"""Brennwert and Zustandszahl by period, which a company that is also the NB bills with."""

from collections.abc import Collection, Iterator
from decimal import Decimal
from enum import StrEnum
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.registry import periods, tables
from gateway.registry.periods import Period
from gateway.store import bulk
from protocols import energy


class Kind(StrEnum):
    """The kinds of factor. Each value is also the name of a column of the file."""

    BALANCING = "brennwert_balancing"
    BILLING = "brennwert_billing"
    Z = "zustandszahl"

    @property
    def places(self) -> int:
        return 4 if self is Kind.Z else 3


NETWORK = ""  # the scope of a factor that names neither a Messlokation nor a zone


class Factor(Period, frozen=True):
    value: str
    weight: str | None = None  # such as the volume that was fed in; without it the time counts


class _Share(NamedTuple):
    """A factor, and for how many seconds of a span it applies."""

    factor: Factor
    seconds: int

    @property
    def weight(self) -> Decimal:
        """The part of the factor's weight that falls into these seconds."""
        factor = self.factor
        return Decimal(factor.weight or 0) * self.seconds / (factor.valid_until - factor.valid_from)


class Factors:
    """The stored factors of some scopes. A Messlokation's own go before its zone's, and those before the network's."""

    def __init__(self, connection: Connection, scopes: Collection[str | None]) -> None:
        self.by_scope: dict[tuple[str, str], list[Factor]] = {}
        table = tables.factors
        wanted = {NETWORK, *filter(None, scopes)}
        query = sa.select(table).where(bulk.among(table.c.scope, wanted)).order_by(table.c.valid_from)
        for scope, kind, *fields in connection.execute(query):
            self.by_scope.setdefault((scope, kind), []).append(Factor(*fields))

    def mean(self, kind: Kind, melo_id: str, zone: str | None, start: int, end: int) -> Decimal | None:
        """The mean of a factor over a span, or None unless all of the span is covered."""
        shares: list[_Share] = []
        missing = [(start, end)]
        for scope in dict.fromkeys((melo_id, zone or NETWORK, NETWORK)):
            for each in self.by_scope.get((scope, kind), ()):
                if each.valid_from < end and start < each.valid_until:
                    if seconds := periods.seconds_covered(missing, each):
                        shares.append(_Share(each, seconds))
                    missing = periods.without(missing, each)
        if missing:
            return None
        if len(shares) == 1:
            return Decimal(shares[0].factor.value)
        return energy.rounded(_weighted_mean(shares), kind.places)


def _weighted_mean(shares: list[_Share]) -> Decimal:
    """Weigh by the factors' own weights if every one has a weight, and otherwise by time."""
    if all(share.factor.weight for share in shares):
        weights = [share.weight for share in shares]
    else:
        weights = [Decimal(share.seconds) for share in shares]
    total = sum(Decimal(share.factor.value) * weight for share, weight in zip(shares, weights, strict=True))
    return total / sum(weights, Decimal(0))


class Change(NamedTuple):
    """A span in which an import has changed the factors that apply to a scope."""

    scope: str
    first: int
    last: int


def listing(connection: Connection) -> Iterator[tuple[str, str, Factor]]:
    """Every factor, with its scope and its kind."""
    query = sa.select(tables.factors).order_by(*tables.factors.primary_key.columns)
    return ((scope, kind, Factor(*fields)) for scope, kind, *fields in connection.execute(query))
