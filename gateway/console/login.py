"""Checks passwords, no faster than a person needs."""

import asyncio
import zlib
from concurrent.futures import ThreadPoolExecutor

from sqlalchemy import Connection

from gateway.actions import accounts
from gateway.actions.accounts import Role, Who
from gateway.console.operation import Context, Runtime
from gateway.runtime.errors import UserError
from gateway.runtime.logs import log
from gateway.runtime.rate import RateLimit

_BUCKETS = 4096  # names and addresses are anyone's to choose, so they share a bounded number


class ThrottledError(UserError):
    pass


class Login:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._by_name = RateLimit(1 / 60, 5)
        self._by_address = RateLimit(1 / 6, 20)
        self._thread = ThreadPoolExecutor(1, "password")

    async def attempt(self, name: str, password: str, address: str) -> str | None:
        """Returns the secret of a new session, or None if name or password are wrong."""
        runtime, name = (
            self._runtime,
            name.strip().lower()[:64].encode(errors="replace").decode().replace("\0", ""),
        )
        limits = [
            (limit, str(zlib.crc32(key.encode()) % _BUCKETS))
            for limit, key in ((self._by_address, address), (self._by_name, name))
        ]
        if not all(limit.allows(key, runtime.clock.monotonic()) for limit, key in limits):
            raise ThrottledError
        stored = await runtime.store.read(
            lambda connection: accounts.password_of(connection, name), aside=True
        )
        is_right = await asyncio.get_running_loop().run_in_executor(
            self._thread, accounts.is_right, password, stored
        )
        if is_right:
            for limit, key in limits:
                limit.refund(key)
        else:
            log.warning("login failed", address=address)

        def write(connection: Connection) -> str | None:
            if not is_right or accounts.password_of(connection, name) != stored:
                Context(runtime, Who(name, Role.VIEWER)).audit(connection, "login failed", detail=address)
                return None
            Context(runtime, Who(name, Role.VIEWER)).audit(connection, "login", detail=address)
            return accounts.open_session(
                connection, name, runtime.clock.now(), runtime.config().console.session_hours
            )

        # What is no user's name may be a password, typed into the wrong field.
        return await runtime.store.write(write) if stored else None
