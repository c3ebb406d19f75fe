"""Turns changed readings into deliveries: what is owed, less what was given, goes into the outbox."""

import asyncio
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.config import Config
from gateway.registry import meters, partners
from gateway.registry.meters import SLP, Series
from gateway.registry.partners import Partner
from gateway.runtime.clock import Clock
from gateway.runtime.service import Service
from gateway.store import bulk
from gateway.store.committer import Committer
from gateway.values.forwarding import agenda, differences, given
from gateway.values.forwarding.entitlements import Owed
from gateway.values.forwarding.files import MsconsFiles
from gateway.values.forwarding.given import Item
from gateway.values.forwarding.messages import MessageBuilder
from gateway.values.forwarding.wanted import Audience, Changed, Wanted
from gateway.values.ledger import readings
from gateway.values.ledger.readings import Key, Version
from gateway.values.ledger.tables import due
from protocols.times import HOUR, MINUTE

CHUNK = 1000
START: Key = (0, 0)
POLL_SECONDS = 1.0  # how soon the work of another process is noticed
_LONGEST_TURN, _LONGEST_WAIT = 1.0, 4.0
_TIME_TO_MEND = 15 * MINUTE  # for the gap filler, before an unusable value counts as a difference


class _Run(NamedTuple):
    """A row of `due`."""

    series_id: int
    time: int
    hours: int


_DUE = (
    sa.select(due.c.series_id, due.c.time, due.c.hours)
    .where(
        sa.tuple_(due.c.series_id, due.c.time) > sa.tuple_(sa.bindparam("series"), sa.bindparam("time")),
        due.c.not_before <= sa.bindparam("now"),
    )
    .order_by(*due.primary_key.columns)
    .limit(sa.bindparam("limit"))
)


def _due(connection: Connection, after: Key, now: float, limit: int) -> tuple[list[_Run], bool]:
    """Rows for about so many readings, and whether there may be more."""
    series_id, time = after
    runs: list[_Run] = []
    count = 0
    with connection.execute(
        _DUE, {"series": series_id, "time": time, "now": int(now), "limit": limit}
    ) as result:
        while count < limit and (rows := result.fetchmany(40)):
            runs += map(_Run._make, rows)
            count += sum(row.hours for row in rows)
    return runs, count >= limit


def forward(connection: Connection, after: Key, now: float, config: Config) -> Key | None:
    """Forward one chunk of due readings. Returns where the next chunk starts, if there may be one."""
    runs, is_full = _due(connection, after, now, CHUNK)
    if is_full and runs[0].series_id != runs[-1].series_id:
        # Keep a series in one piece, so that its gas days are too.
        runs = [run for run in runs if run.series_id != runs[-1].series_id]
    _forward_runs(connection, runs, now, config)
    return (runs[-1].series_id, runs[-1].time) if is_full else None


def forward_series(connection: Connection, series_ids: Collection[int], now: float, config: Config) -> bool:
    """Forward one chunk of what is due of some series, and leave the others. Tells whether there was any."""
    query = sa.select(due.c.series_id, due.c.time, due.c.hours).where(
        bulk.among(due.c.series_id, series_ids), due.c.not_before <= int(now)
    )
    rows = connection.execute(query.order_by(*due.primary_key.columns).limit(CHUNK // readings.LONGEST_RUN))
    if runs := list(map(_Run._make, rows)):
        _forward_runs(connection, runs, now, config)
    return bool(runs)


def _forward_runs(connection: Connection, runs: Sequence[_Run], now: float, config: Config) -> None:
    bulk.delete(connection, due, runs)
    measured, stated = _changed(connection, runs)
    known = partners.load(connection).values()
    audience = Audience(
        listening={each.mp_id for each in known if each.values_url},
        agreed={each.mp_id for each in known if each.quantities},
    )
    wanted = Wanted(connection, measured, stated, audience)
    all_owed: Iterable[Owed] = wanted
    if not config.nb_role.gets_mscons:
        all_owed = (each for each in wanted if config.sends_to(each.partner))
    items = given.items(connection, all_owed)
    _send(connection, [each for each in items if each.is_news], known, now, config)
    _look_for_surplus(connection, measured, stated, wanted.current)
    if config.nb_role.id:
        agenda.bill_readings(connection, config.nb_role.id, measured, stated)


def _changed(connection: Connection, runs: Sequence[_Run]) -> tuple[Changed, Changed]:
    """The times that have changed, for the registers and for the side series."""
    times: dict[int, set[int]] = {}
    for series_id, first, hours in runs:
        times.setdefault(series_id, set()).update(range(first, first + hours * HOUR, HOUR))
    registers = meters.by_id(connection, times)
    others = times.keys() - registers.keys()
    sides = meters.side_by_id(connection, others) if others else []
    return (
        [(each, sorted(times[each.id])) for each in registers.values()],
        [(each, sorted(times[each.id])) for each in sides],
    )


def _send(
    connection: Connection, news: Sequence[Item], known: Iterable[Partner], now: float, config: Config
) -> None:
    filer = MsconsFiles(connection, config.operator.gas_id, now, config.forwarding)
    builder = MessageBuilder(filer, {each.mp_id for each in known if each.values_format == partners.BO4E})
    builder.pack(news)
    for until in set(builder.held.values()):
        readings.mark_due(connection, (key for key, each in builder.held.items() if each == until), until)
    differences.replace(connection, [each.slot for each in news if each.before], {}, now)
    unusable = [each.owed for each in news if differences.of_unusable(each.owed)]
    points = [(each.shelf.location, each.time, each.time) for each in unusable]
    agenda.COMPARISON.add(connection, points, int(now) + _TIME_TO_MEND)


def _look_for_surplus(
    connection: Connection, measured: Changed, stated: Changed, current: Mapping[Key, Version]
) -> None:
    """Have the locations compared at which a corrected value may be held by a partner that is not owed it any more.

    That is a reading of an SLP meter, since an earlier Turnus may have sent it, or a correction quantity.
    """
    changed = [(series, series, times) for series, times in measured if _is_read_at_intervals(series)]
    for side, times in stated:
        registers = meters.by_meter(connection, [side.meter]).get(side.meter, [])
        changed += [(side, register, times) for register in registers]
    points = []
    for series, register, times in changed:
        for time in times:
            version = current.get((series.id, time))
            if version and version.version > 1:
                points += [(each.melo_id, time, time) for each in register.at(time)]
    agenda.COMPARISON.add(connection, [(place, *hull) for place, hull in agenda.hulls(points).items()])


def _is_read_at_intervals(series: Series) -> bool:
    return any(each.metering == SLP for each in series.assignments)


class Forwarder(Service):
    """Collects changes for `bundle_seconds`, then works them off.

    It takes turns with the receiver. While the broker has a backlog it gets a fifth of the time, since a reading is
    safer here than there, and files fill better. Beside worker processes it takes short turns, which keeps them busy.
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
        has_workers: Callable[[], bool] = lambda: False,
    ) -> None:
        super().__init__(clock)
        self._store = store
        self._config = config
        self._turn = turn
        self._on_queued = on_queued
        self._has_backlog = has_backlog
        self._has_workers = has_workers
        self._has_news = False

    def notify(self) -> None:
        """Readings have been stored."""
        if not self._has_news:
            self._has_news = True
            self.wake()

    async def run(self) -> None:
        while True:
            last_round = self.stopping
            waiting, _ = await self._store.read(
                lambda connection: _due(connection, START, self.clock.now(), 1)
            )
            if waiting:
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
                    if self._has_workers():
                        break
