"""How several daemons share the readings."""

import contextlib
from collections.abc import Callable
from contextlib import AsyncExitStack
from functools import partial

import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.cluster.duties import Duty, Work, holders
from gateway.cluster.membership import Membership
from gateway.runtime.clock import Clock
from gateway.runtime.service import OutageError, Service
from gateway.store.committer import Committer

_SHARE = "share "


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
        if company is None or not workers:
            return False
        return workers[number % len(workers)] == company.place

    async def _how_many(self) -> int:
        daemons = len(self._membership.workers)
        so_far = await self._store.read(_count_shares)
        return max(so_far, daemons) if daemons > 1 else so_far

    async def run(self) -> None:
        started = 0
        async with AsyncExitStack() as stack:
            while not self.stopping:
                with contextlib.suppress(OutageError):
                    count = await self._how_many()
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
