"""Turns changed readings into deliveries: what is owed, less what was given, goes into the outbox."""

import asyncio
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain, groupby
from operator import itemgetter

import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.config import Config
from gateway.registry import meters, partners
from gateway.registry.meters import SLP, Series
from gateway.runtime.clock import Clock
from gateway.runtime.service import Service
from gateway.store import bulk
from gateway.store.committer import Committer
from gateway.values.forwarding import billing_agenda, entitlements, given, quantities
from gateway.values.forwarding.exchanges import Exchanges
from gateway.values.forwarding.files import Message, MsconsFiles
from gateway.values.forwarding.given import Item
from gateway.values.forwarding.messages import MessageBuilder
from gateway.values.ledger import readings
from gateway.values.ledger.readings import Key
from gateway.values.ledger.tables import due
from protocols import obis
from protocols.times import HOUR

CHUNK = 1000
START: Key = (0, 0)
POLL_SECONDS = 1.0  # how soon the work of another process is noticed
_LONGEST_TURN, _LONGEST_WAIT = 1.0, 4.0

_Changed = Sequence[tuple[Series, Sequence[int]]]

_DUE = (
    sa.select(due.c.series_id, due.c.time, due.c.hours)
    .where(
        sa.tuple_(due.c.series_id, due.c.time) > sa.tuple_(sa.bindparam("series"), sa.bindparam("time")),
        due.c.not_before <= sa.bindparam("now"),
    )
    .order_by(*due.primary_key.columns)
    .limit(sa.bindparam("limit"))
)


def _due(
    connection: Connection, after: Key, now: float, limit: int
) -> tuple[list[tuple[int, int, int]], bool]:
    """Rows for about so many readings, and whether there may be more."""
    runs, count = [], 0
    with connection.execute(
        _DUE, {"series": after[0], "time": after[1], "now": int(now), "limit": limit}
    ) as result:
        while count < limit and (rows := result.fetchmany(40)):
            runs += [(series, time, hours) for series, time, hours in rows]
            count += sum(row[2] for row in rows)
    return runs, count >= limit


def forward(connection: Connection, after: Key, now: float, config: Config) -> Key | None:
    """Forward one chunk of due readings. Returns where the next chunk starts, if there may be one."""
    runs, is_full = _due(connection, after, now, CHUNK)
    if is_full and runs[0][0] != runs[-1][0]:  # keep a series in one piece, so that its gas days are too
        runs = [run for run in runs if run[0] != runs[-1][0]]
    changed = {
        series_id: sorted(
            {each for _, time, hours in group for each in range(time, time + hours * HOUR, HOUR)}
        )
        for series_id, group in groupby(runs, itemgetter(0))
    }
    series = meters.by_id(connection, changed)
    known = partners.load(connection).values()
    filer = MsconsFiles(connection, config.operator.gas_id, now, config.forwarding)
    bundler = MessageBuilder(filer, {each.mp_id for each in known if each.values_format == partners.BO4E})
    measured = [(series[each], times) for each, times in changed.items() if each in series]
    items = _news(connection, measured, {each.mp_id for each in known if each.values_url})
    bundler.pack(
        items if config.nb_role.gets_mscons else (e for e in items if config.sends_to(e.owed.partner))
    )

    stated = [
        (side, changed[side.id]) for side in meters.side_by_id(connection, changed.keys() - series.keys())
    ]
    agreed = {each.mp_id for each in known if each.quantities}
    by_partner: dict[str, list[Message]] = {}
    for partner, messages in _quantities(filer, measured if agreed else [], stated, agreed):
        by_partner.setdefault(partner, []).extend(messages * config.sends_to(partner))
    for partner, messages in by_partner.items():
        filer.file(partner, messages)
    if config.nb_role.id:
        billing_agenda.follow_readings(connection, config.nb_role.id, measured, stated)
    bulk.delete(connection, due, runs)
    for until in set(bundler.held.values()):
        readings.mark_due(connection, (key for key, each in bundler.held.items() if each == until), until)
    return runs[-1][:2] if is_full else None


def _news(connection: Connection, changed: _Changed, listening: set[str]) -> Iterator[Item]:
    ranges: list[tuple[int, int, int]] = []
    for series, times in changed:
        if times[-1] - times[0] <= len(times) * HOUR:
            ranges.append((series.id, times[0] - HOUR, times[-1] + HOUR))
        else:
            ranges += bulk.around(((series.id, time) for time in times), HOUR, HOUR)
    current, exchanges = readings.latest(connection, ranges), Exchanges(connection, changed)
    split_hours = list(exchanges.split_hours())
    book = given.Book(connection, ranges + [(each.series.id, each.time, each.time) for each in split_hours])
    whole = (entitlements.owed(*each, current, listening, exchanges.readings) for each in changed)
    return given.news(chain(split_hours, *whole), book)


def _quantities(
    filer: MsconsFiles, measured: _Changed, stated: _Changed, agreed: set[str]
) -> Iterator[tuple[str, list[Message]]]:
    for series, times in measured:
        if obis.is_market_reading(series.obis) and any(
            e.nb in agreed and e.metering == SLP for e in series.assignments
        ):
            yield from quantities.advances(filer, series, times, agreed)
    for side, times in stated:
        if register := quantities.register_of(filer.connection, side):
            for version in readings.current(filer.connection, [(side.id, time) for time in times]).values():
                yield from quantities.corrections(filer, side, register, version)


class Forwarder(Service):
    """Collects changes for `bundle_seconds`, then works them off.

    It takes turns with the receiver. While the broker has a backlog it gets a fifth of the time, since a reading is
    safer here than there, and files fill better.
    """

    name = "forwarder"

    def __init__(
        self,
        clock: Clock,
        store: Committer,
        config: Config,
        turn: asyncio.Lock,
        on_queued: Callable[[], None],
        has_backlog: Callable[[], bool] = lambda: False,
    ) -> None:
        super().__init__(clock)
        self._store = store
        self._config = config
        self._turn = turn
        self._on_queued = on_queued
        self._has_backlog = has_backlog
        self._has_news = False

    def notify(self) -> None:
        """Readings have been stored."""
        if not self._has_news:
            self._has_news = True
            self.wake()

    async def run(self) -> None:
        while True:
            last_round = self.stopping
            if await self._store.read(lambda connection: _due(connection, START, self.clock.now(), 1)[0]):
                self._has_news = True
                if not self.stopping:
                    await self.rest(self._config.forwarding.bundle_seconds)
                await self.flush()
            self._has_news = False
            if last_round:
                return
            if not self.stopping:
                await self.poll_again(POLL_SECONDS)

    async def flush(self) -> None:
        after: Key | None = START
        while after is not None:
            until = self.clock.monotonic() + _LONGEST_WAIT
            while not self.stopping and self._has_backlog() and self.clock.monotonic() < until:
                await self.clock.sleep(0.05)
            async with self._turn:
                until = self.clock.monotonic() + _LONGEST_TURN
                while after is not None and self.clock.monotonic() < until:
                    job = partial(forward, after=after, now=self.clock.now(), config=self._config)
                    after = await self._store.write(job, bulk=True)
                    self._on_queued()
