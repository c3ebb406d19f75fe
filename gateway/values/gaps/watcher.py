"""The service that notices missing readings without being asked."""

from collections.abc import Callable
from functools import partial

from sqlalchemy import Connection

from gateway.config import Gaps
from gateway.registry import meters
from gateway.runtime.clock import Clock
from gateway.runtime.service import Service
from gateway.store.committer import Committer
from gateway.values.gaps import filling
from gateway.values.gaps.finding import Inspection
from gateway.values.ledger import progress, readings

CHUNK = 50
POLL_SECONDS = 5.0
# A large fleet is looked through less often.
_SCANNED_PER_SECOND = 5000
_LONGEST_PAUSE = 60


def inspect(connection: Connection, after: int, now: float, settings: Gaps) -> int | None:
    """Look at a chunk of the series that are due. Returns the last one's id, if there were any."""
    due = progress.due(connection, now, after, CHUNK)
    if not due:
        return None
    states, series = progress.load(connection, due, now), meters.by_id(connection, due)
    actor = readings.actor_ids(connection, [filling.ACTOR])[filling.ACTOR]
    for each in due:
        Inspection(connection, series[each], states[each], now, settings, actor).run()
    progress.save(connection, states.values())
    return due[-1]


class GapWatcher(Service):
    """Inspects the series that are due for a look.

    It waits while the daemon is catching up, since what is missing may be in the broker's queue.
    """

    name = "gaps"

    def __init__(
        self,
        clock: Clock,
        store: Committer,
        settings: Gaps,
        is_caught_up: Callable[[], bool],
        on_formed: Callable[[], None],
    ) -> None:
        super().__init__(clock)
        self._store = store
        self._settings = settings
        self._is_caught_up = is_caught_up
        self._on_formed = on_formed

    async def run(self) -> None:
        while not self.stopping:
            waiting, extent = await self._store.read(self._peek)
            after: int | None = 0 if waiting else None
            while after is not None and self._is_caught_up() and not self.stopping:
                job = partial(inspect, after=after, now=self.clock.now(), settings=self._settings)
                after = await self._store.write(job, bulk=True)
                self._on_formed()
            await self.poll_again(self._pause(extent))

    def _peek(self, connection: Connection) -> tuple[bool, int]:
        """Whether any series is due, and about how many there are in all."""
        return bool(progress.due(connection, self.clock.now(), after=0, limit=1)), progress.extent(connection)

    def _pause(self, extent: int) -> float:
        """The seconds until the next look through `extent` series."""
        usual = min(POLL_SECONDS, max(self._settings.settle_seconds / 2, 0.25))
        for_fleet = min(extent // _SCANNED_PER_SECOND, _LONGEST_PAUSE)
        return max(usual, for_fleet)
