"""Admits the connections of an HTTP server, so that idle ones cannot use up the daemon's open files.

A port holds a fixed number of connections. When it is full, a newcomer takes the place of the connection that has
been idle longest, and first of one that has not finished its handshake. If all are in use, newcomers wait in the
kernel's queue, which costs the daemon nothing.

Handshakes run on the loop that also sends limits, so a crowd is let in one by one.
"""

import asyncio
import contextlib
import errno
import math
import os
import resource
import socket
import ssl
from collections.abc import AsyncIterator, Callable, Coroutine, Iterator
from dataclasses import dataclass

from aiohttp import web

from gateway.runtime.clock import Clock
from gateway.runtime.logs import log
from gateway.runtime.rate import RateLimit

MAX_CONNECTIONS = 1000  # of one port
HANDSHAKE_SECONDS = 10.0
_SHARE_OF_FILES = 8  # with four ports, half of all open files are kept back
_SILENT_SECONDS = 1.0  # before a connection that has not said hello can be displaced
_SLOW_SECONDS = 3.0  # and before any other can; a handshake on a mobile link may take that long
_PACE = 0.002  # between the starts of two handshakes
_BACKLOG = 4096
_WANTED_FILES = 65_536
_PAUSE = 0.05


def allow_more_files() -> None:
    """Raise the limit of open files as far as we may. systemd keeps it low only for programs that use select()."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _WANTED_FILES if hard == resource.RLIM_INFINITY else min(hard, _WANTED_FILES)
    if 0 <= soft < wanted:
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def _room() -> int:
    files, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    return MAX_CONNECTIONS if files < 0 else min(MAX_CONNECTIONS, files // _SHARE_OF_FILES)


@dataclass(frozen=True)
class Crowd:
    """For a port that thousands call. Each TLS connection takes about 70 kB."""

    max_idle: int = MAX_CONNECTIONS
    is_behind: Callable[[], bool] = lambda: False  # while it is, no handshake begins


class Listener:
    """One port. A connection is known by the number of its file."""

    def __init__(self, clock: Clock, tls: ssl.SSLContext | None, crowd: Crowd | None = None) -> None:
        self._clock = clock
        self._tls = tls
        self._room = _room()
        self._sockets: dict[int, socket.socket] = {}
        self._crowd = crowd or Crowd()
        self._turn = asyncio.Lock()
        # For each connection that can be displaced, the time from which it can.
        self._silent: dict[int, float] = {}
        self._strangers: dict[int, float] = {}  # in their handshake
        self._idle: dict[int, float] = {}  # between two requests
        self._tasks: set[asyncio.Task[None]] = set()
        self._warn_again_at = 0.0
        self._handshake_log = RateLimit(0.2, 10)

    @contextlib.asynccontextmanager
    async def listening(self, host: str, port: int, server: web.Server) -> AsyncIterator[None]:
        with contextlib.ExitStack() as stack:
            for each in _open_ports(host, port, stack):
                self._start(self._accept(each, port, server))
            try:
                yield
            finally:
                for task in self._tasks:
                    task.cancel()
                await asyncio.gather(*self._tasks, return_exceptions=True)

    @contextlib.contextmanager
    def in_use(self, request: web.BaseRequest) -> Iterator[None]:
        """Keep a request's connection from being displaced."""
        opened = request.get_extra_info("socket")
        number = opened.fileno() if opened else -1
        ours = self._sockets.get(number)
        self._protect(number)
        try:
            yield
        finally:
            if ours is not None and self._sockets.get(number) is ours:
                self._idle[number] = self._clock.monotonic() + _SLOW_SECONDS

    def _start(self, work: Coroutine[None, None, None]) -> None:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def _accept(self, listening: socket.socket, port: int, server: web.Server) -> None:
        while True:
            await _readable(listening)
            await self._make_room(port)
            try:
                connection, (address, *_) = listening.accept()
            except BlockingIOError:
                continue
            except OSError:  # the caller has gone again, or there is no file left
                await asyncio.sleep(_PAUSE)
                continue
            connection.setblocking(False)
            number = connection.fileno()
            self._forget(number)
            self._sockets[number] = connection
            self._silent[number] = self._clock.monotonic() + _SILENT_SECONDS
            self._start(self._greet(connection, server, port, address))

    async def _make_room(self, port: int) -> None:
        if len(self._sockets) >= self._room:
            self._forget_closed()
        while len(self._sockets) >= self._room and not self._displace_one(
            self._silent, self._strangers, self._idle
        ):
            await asyncio.sleep(_PAUSE)
            self._forget_closed()
        if len(self._sockets) >= self._room - 1 and self._clock.monotonic() > self._warn_again_at:
            log.warning("a port is full, so idle connections are closed", port=port, connections=self._room)
            self._warn_again_at = self._clock.monotonic() + 60

    def _displace_one(self, *kinds: dict[int, float]) -> bool:
        for candidates in kinds:
            number, safe_until = next(iter(candidates.items()), (-1, math.inf))
            if safe_until <= self._clock.monotonic():
                with contextlib.suppress(OSError):
                    self._sockets[number].shutdown(socket.SHUT_RDWR)  # its owner sees that, and closes it
                self._forget(number)
                return True
        return False

    def _forget_closed(self) -> None:
        for number in [number for number, each in self._sockets.items() if each.fileno() < 0]:
            self._forget(number)

    def _forget(self, number: int) -> None:
        self._sockets.pop(number, None)
        self._protect(number)

    def _protect(self, number: int) -> None:
        """Keep a connection from being displaced."""
        for waiting in (self._silent, self._strangers, self._idle):
            waiting.pop(number, None)

    async def _greet(self, connection: socket.socket, server: web.Server, port: int, address: str) -> None:
        """TLS takes its buffers only once the caller has said something."""
        number = connection.fileno()
        try:
            async with asyncio.timeout(HANDSHAKE_SECONDS):
                await _readable(connection)
            if self._tls is None or _has_whole_record(connection):  # else it may just be holding a place
                self._silent.pop(number, None)
                await self._wait_for_turn()
        except (TimeoutError, asyncio.CancelledError):
            connection.close()
            return
        if self._sockets.get(number) is connection and number not in self._silent:
            self._strangers[number] = self._clock.monotonic() + _SLOW_SECONDS
        try:  # the loop closes the socket
            await asyncio.get_running_loop().connect_accepted_socket(
                server,
                connection,
                ssl=self._tls,
                ssl_handshake_timeout=HANDSHAKE_SECONDS if self._tls else None,
            )
        except ssl.SSLError as error:  # such as from a gateway that has pinned another certificate
            if self._handshake_log.allows("", self._clock.monotonic()):
                log.warning("a TLS handshake failed", port=port, address=address, cause=error.strerror)
        except OSError:
            pass
        else:
            has_had_no_request = number in self._silent or number in self._strangers
            if self._sockets.get(number) is connection and has_had_no_request:
                self._protect(number)
                self._idle[number] = self._clock.monotonic() + _SLOW_SECONDS

    async def _wait_for_turn(self) -> None:
        if self._tls is None:
            return
        async with self._turn:
            while self._crowd.is_behind():
                await asyncio.sleep(_PAUSE)
            await asyncio.sleep(_PACE)
        if len(self._idle) > self._crowd.max_idle:
            self._forget_closed()
        while len(self._idle) > self._crowd.max_idle and self._displace_one(self._idle):
            pass


def _has_whole_record(connection: socket.socket) -> bool:
    """Whether the first TLS record has come to its end. Its length stands in its fourth and fifth bytes."""
    try:
        data = connection.recv(2**14 + 5, socket.MSG_PEEK)
    except OSError:
        return False
    return len(data) >= 5 + int.from_bytes(data[3:5]) > 5


async def _readable(opened: socket.socket) -> None:
    loop, ready = asyncio.get_running_loop(), asyncio.Event()
    loop.add_reader(opened.fileno(), ready.set)
    try:
        await ready.wait()
    finally:
        loop.remove_reader(opened.fileno())


def _open_ports(host: str, port: int, stack: contextlib.ExitStack) -> list[socket.socket]:
    """Listen on each address of a host, but for those of a kind that this machine lacks."""
    found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE)
    opened, lacking = [], OSError(errno.EADDRNOTAVAIL, "it has no address")
    for family, address in dict.fromkeys((each[0], each[4]) for each in found):
        try:
            opened.append(stack.enter_context(socket.create_server(address, family=family, backlog=_BACKLOG)))
        except OSError as error:
            if error.errno not in (errno.EADDRNOTAVAIL, errno.EAFNOSUPPORT):
                raise OSError(error.errno, os.strerror(error.errno or 0)) from None
            lacking = error
    if not opened:
        raise lacking
    for each in opened:
        each.setblocking(False)
    return opened
