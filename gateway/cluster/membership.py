"""This daemon's session with a shared store, and what the daemons of a site tell each other through it."""

import asyncio
import math
import socket
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from enum import IntEnum
from functools import partial
from typing import TYPE_CHECKING, TypeVar

from gateway.config import Config
from gateway.runtime.clock import Clock
from gateway.runtime.errors import UserError
from gateway.runtime.service import Service
from gateway.store.database import Database
from protocols.phrases import phrase

if TYPE_CHECKING:
    from gateway.store.postgres import Company, Postgres, Session

T = TypeVar("T")

BEAT = 0.4
SURE_FOR = 2.5  # after a beat began; less than the server waits for the next
_HUNG_AFTER = 10.0
_ASIDE_AFTER = 2.5  # a broker that goes or comes back is noticed by all within less


class Sign(IntEnum):
    """What a daemon tells the others about itself."""

    CAUGHT_UP = 0  # it takes the readings, and the broker has none waiting
    CUT_OFF = 1  # from the broker
    ASIDE = 2  # it takes no duty
    LISTENING = 3  # it is subscribed to the readings


def _queue_of(config: Config) -> str:
    """Name the broker's queue that this daemon serves. An embedded broker is reached by its own daemon only."""
    broker = config.broker
    if broker.embedded:
        return f"{broker.client_id} {socket.gethostname()}:{broker.port}"
    return broker.client_id


def check_agreement(database: Database, config: Config) -> None:
    """Refuse to join daemons that serve another queue. They would take our duties, and leave our queue unserved."""
    if database.serves_other_queue(_queue_of(config)):
        raise UserError(
            phrase(
                "a daemon with another broker.client_id, or with an embedded broker, is running on {name}; "
                "all daemons of a site need the same client_id at one broker",
                name=database.name,
            )
        )


class Membership(Service):
    """Keeps this daemon's session alive, and knows who else is there."""

    name = "membership"
    longest_restart_delay = 0.5

    def __init__(self, clock: Clock, database: "Postgres", config: Config) -> None:
        super().__init__(clock)
        self.shows: dict[Sign, Callable[[], bool]] = {}  # the signs that features decide on
        self.is_cut_off = False
        self.session: Session | None = None
        self.company: Company | None = None
        self.watchers: list[Service] = []
        self._database = database
        self._queue = _queue_of(config)
        self._sure_until = 0.0
        self._outdone_since = math.inf
        self._thread = ThreadPoolExecutor(1, "membership")

    @property
    def is_sure(self) -> bool:
        return self.session is not None and self.clock.monotonic() < self._sure_until

    @property
    def others(self) -> list[frozenset[int]]:
        """The signs of each of the other daemons."""
        if self.company is None:
            return []
        return [signs for place, signs in enumerate(self.company.signs) if place != self.company.place]

    def another_shows(self, sign: Sign) -> bool:
        return any(sign in signs for signs in self.others)

    @property
    def is_aside(self) -> bool:
        return self.company is not None and Sign.ASIDE in self.company.signs[self.company.place]

    def _signs(self, now: float) -> frozenset[int]:
        is_outdone = self.is_cut_off and any(Sign.CUT_OFF not in each for each in self.others)
        self._outdone_since = min(self._outdone_since, now) if is_outdone else math.inf
        shown = {
            **{sign: is_shown() for sign, is_shown in self.shows.items()},
            Sign.CUT_OFF: self.is_cut_off,
            Sign.ASIDE: now - self._outdone_since >= _ASIDE_AFTER,
        }
        return frozenset(sign for sign, is_shown in shown.items() if is_shown)

    async def call(self, work: Callable[[], T]) -> T:
        """Run work on the session's thread, and cut the connection if it hangs. TCP alone would not notice."""
        result = asyncio.get_running_loop().run_in_executor(self._thread, work)
        if not (await asyncio.wait([result], timeout=_HUNG_AFTER))[0]:
            self._database.sever()
        return await result

    async def run(self) -> None:
        session = await self.call(partial(self._database.session, self._queue))
        try:
            while not self.stopping:
                began = self.clock.monotonic()
                company = await self.call(partial(session.look, self._signs(began)))
                self._sure_until = began + SURE_FOR
                if (session, company) != (self.session, self.company):
                    self.session, self.company = session, company
                    for watcher in self.watchers:
                        watcher.wake()
                await self.rest(BEAT)
        finally:
            self.session = None
            self._thread.submit(session.close)
