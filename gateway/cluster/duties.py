"""Work that only one daemon may do at a time, and how another takes it over."""

import contextlib
import secrets
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from functools import partial
from typing import TYPE_CHECKING, TypeVar

import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.cluster.membership import Membership
from gateway.runtime.clock import Clock
from gateway.runtime.logs import log
from gateway.runtime.service import OutageError, Service
from gateway.store import bulk
from gateway.store.committer import Committer, Job
from gateway.store.schema import metadata
from protocols.phrases import phrase

if TYPE_CHECKING:
    from gateway.store.postgres import Session

T = TypeVar("T")

holders = sa.Table(
    "duties",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("holder", sa.Text, nullable=False),
)


# Entered when a duty is taken, and left when it is lost. It is given a store that refuses writes from then on.
Work = Callable[[Committer], AbstractAsyncContextManager[object]]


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
            raise OutageError(phrase("another daemon may have taken over {duty}", duty=self._duty))

    async def read(self, job: Job[T], *, aside: bool = False) -> T:
        return await self._store.read(job, aside=aside)

    async def write(self, job: Job[T], *, bulk: bool = False, shared: bool = False) -> T:
        def fenced(connection: Connection) -> T:
            if not self.is_current(connection):
                raise OutageError(phrase("another daemon has taken over {duty}", duty=self._duty))
            return job(connection)

        return await self._store.write(fenced, bulk=bulk, shared=shared)

    def hold_bulk(self, seconds: float) -> None:
        self._store.hold_bulk(seconds)

    async def bulk_allowed(self) -> None:
        await self._store.bulk_allowed()


class Duty(Service):
    """Runs some work for as long as this daemon holds the duty. Without a membership it is alone, and always does.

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
    ) -> None:
        super().__init__(clock)
        self.name = name
        self._store = store
        self._membership = membership
        self._work = work
        if membership:
            membership.watchers.append(self)

    def _is_wanted(self) -> bool:
        return not (self._membership and self._membership.is_aside)

    async def run(self) -> None:
        membership = self._membership
        if membership is None:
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
            if not self.stopping:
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
                with contextlib.suppress(OutageError):
                    if not await self._follow_session(membership, tenure):
                        break
                await self.rest(1)
        log.info("duty left", duty=self.name)

    async def _follow_session(self, membership: Membership, tenure: _Tenure) -> bool:
        """Claim the duty again after a reconnection to the store. Tells whether it is still ours."""
        session = membership.session
        if session is None or session is tenure.session:
            return True
        if not await membership.call(partial(session.claim, self.name)):
            return False
        if not await self._store.read(tenure.is_current):
            return False
        tenure.session = session
        return True
