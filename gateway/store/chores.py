"""Work that waits in the store until its time has come."""

from collections.abc import Callable

from sqlalchemy import Connection

from gateway.runtime.clock import Clock
from gateway.runtime.service import Service
from gateway.store.committer import Committer


class Chore(Service):
    """Takes one short step after another while any is due. Asking is a read, so an idle daemon writes nothing."""

    def __init__(
        self,
        name: str,
        clock: Clock,
        store: Committer,
        is_due: Callable[[Connection, float], object],
        step: Callable[[Connection, float], object],
        *,
        every: float,
        then: Callable[[], None] = lambda: None,
    ) -> None:
        super().__init__(clock)
        self.name = name
        self._store = store
        self._is_due = is_due
        self._step = step
        self._every = every
        self._then = then

    async def run(self) -> None:
        while not self.stopping:
            if await self._store.read(lambda connection: self._is_due(connection, self.clock.now())):
                await self._store.write(
                    lambda connection: self._step(connection, self.clock.now()), bulk=True
                )
                self._then()
            else:
                await self.poll_again(self._every)
