"""Work that only one daemon may do at a time, and how another takes it over.

A duty belongs to the daemon that holds its advisory lock. One that freezes loses its session and so its locks. When it
wakes it can do no harm: its writes are refused by the store, which knows the new holder; it begins no delivery, call
or connection while it is unsure of its session; and the broker has given its connections to its successor, who uses
the same client IDs. One that cannot reach the broker, while another can, gives its duties up.
"""

import asyncio
import contextlib
import math
import secrets
import socket
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractAsyncContextManager, AsyncExitStack
from enum import IntEnum
from functools import partial
from typing import TYPE_CHECKING, TypeVar

import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.config import Config
from gateway.runtime.clock import Clock
from gateway.runtime.errors import UserError
from gateway.runtime.logs import log
from gateway.runtime.service import OutageError, Service
from gateway.store import bulk
from gateway.store.committer import Committer, Job
from gateway.store.database import Database
from gateway.store.schema import metadata
from gateway.transport import mqtt

if TYPE_CHECKING:
    from gateway.store.postgres import Company, Postgres, Session

T = TypeVar("T")

holders = sa.Table(
    "duties",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("holder", sa.Text, nullable=False),
)

BEAT = 0.4
SURE_FOR = 2.5  # after a beat began; less than the server waits for the next
_HUNG_AFTER = 10.0
_ASIDE_AFTER = 2.5  # a broker that goes or comes back is noticed by all within less
_SHARE = "share "

Work = Callable[[Committer], AbstractAsyncContextManager[object]]


class Sign(IntEnum):
    """What a daemon tells the others about itself."""

    BEHIND = 0  # the broker may have readings waiting for it
    CUT_OFF = 1  # from the broker
    ASIDE = 2  # it takes no duty


def _queue_of(config: Config) -> str:
    """An embedded broker is reached by its own daemon only."""
    broker = config.broker
    return broker.client_id + f" {socket.gethostname()}:{broker.port}" * broker.embedded


def check_agreement(database: Database, config: Config) -> None:
    """Daemons with different queues would take duties from each other, and leave those queues unserved."""
    if database.serves_other_queue(_queue_of(config)):
        raise UserError(
            f"a daemon with another broker.client_id, or with an embedded broker, is running on {database.name}; "
            "all daemons of a site need the same client_id at one Mosquitto"
        )


class Membership(Service):
    """Keeps this daemon's session alive, and knows who else is there."""

    name = "membership"
    longest_restart_delay = 0.5

    def __init__(self, clock: Clock, database: "Postgres", config: Config) -> None:
        super().__init__(clock)
        self.is_behind: Callable[[], bool] = lambda: False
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
        signs, place = self.company or ((), 0)
        return [*signs[:place], *signs[place + 1 :]]

    @property
    def workers(self) -> list[int]:
        """The places of the daemons that take duties."""
        signs = self.company.signs if self.company else ()
        return [place for place, each in enumerate(signs) if Sign.ASIDE not in each]

    @property
    def is_aside(self) -> bool:
        return self.company is not None and self.company.place not in self.workers

    def _signs(self, now: float) -> frozenset[int]:
        is_outdone = self.is_cut_off and any(Sign.CUT_OFF not in each for each in self.others)
        self._outdone_since = min(self._outdone_since, now) if is_outdone else math.inf
        shown = {
            Sign.BEHIND: self.is_behind(),
            Sign.CUT_OFF: self.is_cut_off,
            Sign.ASIDE: now - self._outdone_since >= _ASIDE_AFTER,
        }
        return frozenset(sign for sign, is_shown in shown.items() if is_shown)

    async def call(self, work: Callable[[], T]) -> T:
        """TCP cannot tell if something between us and the server has hung, so this does."""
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
                self._sure_until, is_news = (
                    began + SURE_FOR,
                    (session, company) != (self.session, self.company),
                )
                self.session, self.company = session, company
                for each in self.watchers if is_news else ():
                    each.wake()
                await self.rest(BEAT)
        finally:
            self.session = None
            self._thread.submit(session.close)


class Reach(Service):
    """Finds out whether the brokers can be reached from here, while a subscription is missing here or elsewhere.

    Only one daemon is connected to the boxes' broker. Unless the others try it too, they would seem to reach it.
    """

    name = "reach"
    stop_grace = 0.0

    def __init__(
        self,
        clock: Clock,
        membership: Membership,
        brokers: Sequence[mqtt.Endpoint],
        is_subscribed: Callable[[], bool],
    ) -> None:
        super().__init__(clock)
        self._membership = membership
        self._brokers = brokers
        self._is_subscribed = is_subscribed

    async def run(self) -> None:
        while not self.stopping:
            await self.rest(1)
            others = self._membership.others
            is_in_doubt = others and (not self._is_subscribed() or any(Sign.CUT_OFF in e for e in others))
            try:
                for broker in self._brokers if is_in_doubt else ():
                    async with mqtt.connect(broker, f"reach-{secrets.token_hex(6)}"):
                        pass
            except mqtt.BrokerError as error:
                if not self._membership.is_cut_off:
                    log.warning("cut off from the broker", cause=str(error))
                self._membership.is_cut_off = True
            else:
                self._membership.is_cut_off = False


class _Tenure(Committer):
    """The store, for as long as a duty is ours."""

    def __init__(self, store: Committer, membership: Membership, duty: str) -> None:
        self.token = secrets.token_hex(8)
        self.session = membership.session
        self._store = store
        self._membership = membership
        self._duty = duty

    def is_current(self, connection: Connection) -> bool:
        return bool(
            connection.scalar(sa.select(holders.c.holder).where(holders.c.name == self._duty)) == self.token
        )

    def check_tenure(self) -> None:
        if not self._membership.is_sure or self._membership.session is not self.session:
            raise OutageError(f"another daemon may have taken over {self._duty}")

    async def read(self, job: Job[T], *, aside: bool = False) -> T:
        return await self._store.read(job, aside=aside)

    async def write(self, job: Job[T], *, bulk: bool = False, shared: bool = False) -> T:
        def fenced(connection: Connection) -> T:
            if not self.is_current(connection):
                raise OutageError(f"another daemon has taken over {self._duty}")
            return job(connection)

        return await self._store.write(fenced, bulk=bulk, shared=shared)

    def hold_bulk(self, seconds: float) -> None:
        self._store.hold_bulk(seconds)

    async def bulk_allowed(self) -> None:
        await self._store.bulk_allowed()


class Duty(Service):
    """Without a membership this is the only daemon, and has every duty.

    While the store is out of reach the work goes on as far as it can, so that a limit is still on time.
    """

    stop_grace = 15.0
    longest_restart_delay = 1.0

    def __init__(
        self,
        name: str,
        clock: Clock,
        store: Committer,
        membership: Membership | None,
        work: Work,
        is_wanted: Callable[[], bool] = lambda: True,
    ) -> None:
        super().__init__(clock)
        self.name = name
        self._store = store
        self._membership = membership
        self._work = work
        self._is_ours = is_wanted
        if membership:
            membership.watchers.append(self)

    def _is_wanted(self) -> bool:
        return self._is_ours() and not (self._membership and self._membership.is_aside)

    async def run(self) -> None:
        if (membership := self._membership) is None:
            async with self._work(self._store):
                while not self.stopping:
                    await self.rest(3600)
            return
        while not self.stopping:
            session = membership.session
            if session and self._is_wanted() and await membership.call(partial(session.claim, self.name)):
                try:
                    await self._serve(membership, session)
                finally:
                    with contextlib.suppress(OutageError):
                        await membership.call(partial((membership.session or session).release, self.name))
            await self.rest(2)

    async def _serve(self, membership: Membership, session: "Session") -> None:
        tenure = _Tenure(self._store, membership, self.name)
        tenure.session = session
        await self._store.write(
            lambda c: bulk.insert(c, holders, [(self.name, tenure.token)], on_conflict="replace")
        )
        log.info("duty taken", duty=self.name)
        async with self._work(tenure):
            while not self.stopping and self._is_wanted():
                if (new := membership.session) and new is not tenure.session:
                    with contextlib.suppress(OutageError):
                        if not await membership.call(
                            partial(new.claim, self.name)
                        ) or not await self._store.read(tenure.is_current):
                            break
                        tenure.session = new
                await self.rest(1)
        log.info("duty left", duty=self.name)


def _count_shares(connection: Connection) -> int:
    names = connection.scalars(sa.select(holders.c.name).where(holders.c.name.startswith(_SHARE)))
    return max((int(name.removeprefix(_SHARE)) + 1 for name in names), default=0)


class Shares(Service):
    """The broker's sessions that share the readings, dealt out among the daemons.

    The broker goes on queueing for a session whose daemon has gone. So there are as many as there ever were daemons at
    once, and each is always served. A single daemon that never had company has none.
    """

    name = "shares"
    stop_grace = 20.0

    def __init__(
        self, clock: Clock, store: Committer, membership: Membership, work: Callable[[int], Work]
    ) -> None:
        super().__init__(clock)
        self._store = store
        self._membership = membership
        self._work = work
        membership.watchers.append(self)

    def _is_ours(self, number: int) -> bool:
        company, workers = self._membership.company, self._membership.workers
        return bool(company and workers and workers[number % len(workers)] == company.place)

    async def run(self) -> None:
        started = 0
        async with AsyncExitStack() as stack:
            while not self.stopping:
                with contextlib.suppress(OutageError):
                    nodes = len(self._membership.workers)
                    count = max(await self._store.read(_count_shares), nodes * (nodes > 1))
                    for number in range(started, count):
                        duty = Duty(
                            f"{_SHARE}{number}",
                            self.clock,
                            self._store,
                            self._membership,
                            self._work(number),
                            partial(self._is_ours, number),
                        )
                        await stack.enter_async_context(duty.running())
                        started = number + 1
                await self.rest(5)
