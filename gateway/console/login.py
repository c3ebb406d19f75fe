"""Checks passwords, no faster than a person needs."""

import asyncio
import zlib
from concurrent.futures import ThreadPoolExecutor

from gateway.actions import accounts
from gateway.actions.hosts import DaemonHost
from gateway.runtime.errors import UserError
from gateway.runtime.logs import log
from gateway.runtime.rate import RateLimit

_BUCKETS = 4096  # names and addresses are anyone's to choose, so they share a bounded number


class ThrottledError(UserError):
    pass


def _bucket(text: str) -> str:
    return str(zlib.crc32(text.encode()) % _BUCKETS)


class Login:
    def __init__(self, host: DaemonHost) -> None:
        self._host = host
        self._by_name = RateLimit(1 / 60, 5)
        self._by_address = RateLimit(1 / 6, 20)
        self._thread = ThreadPoolExecutor(1, "password")

    async def attempt(self, typed_name: str, password: str, address: str) -> str | None:
        """Returns the secret of a new session, or None if name or password are wrong."""
        host = self._host
        name = typed_name.strip().lower()[:64].encode(errors="replace").decode().replace("\0", "")
        limits = [(self._by_address, _bucket(address)), (self._by_name, _bucket(name))]
        if not all(limit.allows(key, host.clock.monotonic()) for limit, key in limits):
            raise ThrottledError
        stored = await host.read(lambda connection: accounts.password_of(connection, name))
        is_right = await asyncio.get_running_loop().run_in_executor(
            self._thread, accounts.is_right, password, stored
        )
        if is_right:
            for limit, key in limits:
                limit.refund(key)
        else:
            log.warning("login failed", address=address)
        if (
            not stored
        ):  # it is not recorded: what is no user's name may be a password, typed into the wrong field
            return None
        matched = stored if is_right else None
        return await host.store.write(
            lambda connection: accounts.log_in(
                connection, name, matched, address, host.clock.now(), host.config
            )
        )
