"""TCP ports on this machine and others."""

import contextlib
import secrets
import socket
from typing import NamedTuple

LOOPBACK = ("localhost", "127.0.0.1", "::1")
CANDIDATES = range(10_000, 32_000)


class BrokerAddress(NamedTuple):
    """Devices connect on `port`. A broker may have a further listener for the daemon, on `daemon_port`."""

    host: str
    port: int
    daemon_port: int | None = None


def free_ports(count: int) -> list[int]:
    """Find free ports below the range from which the kernel serves outgoing connections, so that they stay free."""
    ports: set[int] = set()
    while len(ports) < count:
        port = secrets.choice(CANDIDATES)
        with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port)):
            ports.add(port)
    return list(ports)


def is_listening(host: str, port: int) -> bool:
    with contextlib.suppress(OSError), socket.create_connection((host, port), timeout=2):
        return True
    return False
