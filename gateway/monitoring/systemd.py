"""Readiness and the watchdog (sd_notify)."""

import contextlib
import os
import socket
from collections.abc import Callable

from gateway.runtime.clock import Clock
from gateway.runtime.service import Service

_READY_AT_THE_LATEST = 60.0  # a broker that is down is a matter for an alarm, not for a restart


def notify(message: str) -> None:
    address = os.environ.get("NOTIFY_SOCKET")
    if not address:
        return
    if address.startswith("@"):  # an abstract socket
        address = "\0" + address[1:]
    with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
        sender.sendto(message.encode(), socket.MSG_DONTWAIT, address)


class Notifier(Service):
    """Sends systemd signs of life. They stop if the event loop hangs, or if `is_alive` says that the work does."""

    name = "systemd"

    def __init__(
        self, clock: Clock, obstacle: Callable[[], str | None], is_alive: Callable[[], bool]
    ) -> None:
        super().__init__(clock)
        self._obstacle = obstacle
        self._is_alive = is_alive

    async def run(self) -> None:
        microseconds = os.environ.get("WATCHDOG_USEC", "")
        pause = min(int(microseconds) / 3e6, 5) if microseconds.isdecimal() else 5
        started, is_announced = self.clock.monotonic(), False
        while not self.stopping:
            obstacle = self._obstacle()
            if not is_announced and (not obstacle or self.clock.monotonic() - started > _READY_AT_THE_LATEST):
                is_announced = True
                notify("READY=1")
            message = f"STATUS={obstacle or 'ready'}"
            if self._is_alive():
                message += "\nWATCHDOG=1"
            notify(message)
            await self.rest(pause if is_announced else 0.1)
        notify("STOPPING=1")
