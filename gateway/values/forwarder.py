"""Turns changed readings into deliveries: what is owed, less what was given, goes into the outbox."""

import asyncio
from collections.abc import Callable
from functools import partial
from itertools import chain, groupby

import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.clock import Clock
from gateway.config import Config
from gateway.registry import meters, partners
from gateway.service import Service
from gateway.store import bulk
from gateway.store.committer import Committer
from gateway.values import entitlements, forwarded, ledger
from gateway.values.bundles import Bundler
from gateway.values.exchanges import Exchanges
from gateway.values.forwarded import Item
from gateway.values.ledger import Key
from gateway.values.tables import due
from protocols.times import HOUR

CHUNK = 1000
START: Key = (0, 0)
POLL_SECONDS = 1.0  # how soon the work of another process is noticed
_LONGEST_TURN = 3.0

_DUE = (
    sa.select(due.c.series_id, due.c.time)
    .where(
        sa.tuple_(due.c.series_id, due.c.time) > sa.tuple_(sa.bindparam("series"), sa.bindparam("time")),
        due.c.not_before <= sa.bindparam("now"),
    )
    .order_by(due.c.series_id, due.c.time)
    .limit(sa.bindparam("limit"))
)


def _due(connection: Connection, after: Key, now: float, limit: int) -> list[Key]:
    rows = connection.execute(_DUE, {"series": after[0], "time": after[1], "now": int(now), "limit": limit})
    return [(series, time) for series, time in rows.all()]


def forward(connection: Connection, after: Key, now: float, config: Config) -> Key | None:
    """Forward one chunk of due readings. Returns where the next chunk starts, if there may be one."""
    keys = _due(connection, after, now, CHUNK)
    is_full = len(keys) == CHUNK
    if is_full and keys[0][0] != keys[-1][0]:  # keep a series in one piece, so that its gas days are too
        keys = [key for key in keys if key[0] != keys[-1][0]]
    ranges = bulk.around(keys, HOUR, HOUR)
    current = {key: history[-1] for key, history in ledger.histories(connection, ranges).items()}
    series = meters.by_id(connection, {key[0] for key in keys})
    listening = {partner.mp_id for partner in partners.load(connection).values() if partner.values_url}
    changed = {
        series_id: [time for _, time in group] for series_id, group in groupby(keys, lambda key: key[0])
    }
    exchanges = Exchanges(connection, [(series[each], times) for each, times in changed.items()])
    split_hours = list(exchanges.split_hours())
    given = forwarded.load(
        connection, ranges + [(each.series.id, each.time, each.time) for each in split_hours]
    )

    items = []
    whole = (
        entitlements.owed(series[each], times, current, listening, exchanges.readings)
        for each, times in changed.items()
    )
    for owed in chain(split_hours, *whole):
        fingerprint, before = forwarded.fingerprint(owed), given.get(forwarded.slot(owed))
        if before is None or before.fingerprint != fingerprint:
            items.append(Item(owed, fingerprint, before))
    bundler = Bundler(connection, config.operator.gas_id, now, config.forwarding)
    bundler.pack(items)
    bulk.delete(connection, due, keys)
    # A key that is still due, because it lies in a later chunk, must not be put off.
    bulk.insert(connection, due, [(*key, until) for key, until in bundler.held.items()], on_conflict="keep")
    return keys[-1] if is_full else None


class Forwarder(Service):
    """Collects changes for `bundle_seconds`, then works them off.

    It takes turns with the receiver and keeps its turn while it has work. So a backlog waits in the broker,
    and a reading that has been stored is soon on its way.
    """

    name = "forwarder"

    def __init__(
        self,
        clock: Clock,
        store: Committer,
        config: Config,
        turn: asyncio.Lock,
        on_queued: Callable[[], None],
    ) -> None:
        super().__init__(clock)
        self._store = store
        self._config = config
        self._turn = turn
        self._on_queued = on_queued
        self._has_news = False

    def notify(self) -> None:
        """Readings have been stored."""
        if not self._has_news:
            self._has_news = True
            self.wake()

    async def run(self) -> None:
        while True:
            last_round = self.stopping
            if await self._store.read(lambda connection: _due(connection, START, self.clock.now(), 1)):
                self._has_news = True
                if not self.stopping:
                    await self.rest(self._config.forwarding.bundle_seconds)
                await self.flush()
            self._has_news = False
            if last_round:
                return
            if not self.stopping:
                await self.rest(POLL_SECONDS)

    async def flush(self) -> None:
        after: Key | None = START
        while after is not None:
            async with self._turn:
                until = self.clock.monotonic() + _LONGEST_TURN
                while after is not None and self.clock.monotonic() < until:
                    job = partial(forward, after=after, now=self.clock.now(), config=self._config)
                    after = await self._store.write(job, bulk=True)
                    self._on_queued()
