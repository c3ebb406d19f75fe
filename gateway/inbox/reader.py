"""Fetches files from the spool, takes them over HTTPS, and works them off in the order of their arrival."""

import asyncio
from collections.abc import Callable
from functools import partial

from aiohttp import web
from sqlalchemy import Connection

from gateway import alarms
from gateway.config import Config
from gateway.inbox import files, processing
from gateway.inbox.files import File, State
from gateway.inbox.processing import FileProcessor, Parsed
from gateway.runtime.clock import Clock
from gateway.runtime.logs import log
from gateway.runtime.service import OutageError, Service
from gateway.store.committer import Committer
from gateway.transport.server import Rebuff, read_body
from gateway.transport.spool import Arrival, Spool
from protocols.edifact import interchange
from protocols.errors import FormatError, quoted
from protocols.phrases import phrase
from protocols.times import MINUTE

PATH = "/edifact"
POLL_SECONDS = 1.0


class InboxReader(Service):
    name = "inbox"

    def __init__(
        self, clock: Clock, store: Committer, config: Config, on_processed: Callable[[], None]
    ) -> None:
        super().__init__(clock)
        self._store = store
        self._config = config
        self._spool = Spool(config.forwarding.spool)
        self._on_processed = on_processed
        self._unfinished: dict[Arrival, float] = {}  # and since when it has been so

    async def run(self) -> None:
        while not self.stopping:
            await self.work()
            await self.fetch()
            await self.poll_again(POLL_SECONDS)

    async def fetch(self) -> None:
        """Move the files that have arrived in the spool into the store."""
        arrivals = await asyncio.to_thread(self._spool.arrivals)
        self._unfinished = {each: self._unfinished[each] for each in arrivals if each in self._unfinished}
        for arrival in arrivals:
            if self.stopping or self._may_still_grow(arrival):
                continue
            try:
                await self._take(arrival)
            except FileNotFoundError:
                continue
            except OSError as error:
                self._unfinished[arrival] = self.clock.monotonic()
                await self._complain(
                    phrase(
                        "{theirs} cannot be taken: {cause}",
                        theirs=arrival.printable_name,
                        cause=error.strerror,
                    )
                )

    def _may_still_grow(self, arrival: Arrival) -> bool:
        """Tell whether a file was found unfinished, and does not yet count as abandoned."""
        since = self._unfinished.get(arrival)
        if since is None:
            return False
        return self.clock.monotonic() - since < self._config.inbox.abandoned_minutes * MINUTE

    async def _take(self, arrival: Arrival) -> None:
        """Store a file, and only then remove it. An abandoned one is stored as it is, so that it is refused."""
        if arrival.size > self._config.inbox.max_file_bytes:
            await self._complain(
                phrase(
                    "{theirs} is larger than inbox.max_file_bytes and was moved to {folder}/",
                    theirs=arrival.printable_name,
                    folder=self._spool.refused.name,
                )
            )
            await asyncio.to_thread(self._spool.set_aside, arrival)
            return
        is_abandoned = arrival in self._unfinished
        content = await asyncio.to_thread(self._spool.read, arrival)
        if not is_abandoned and not await asyncio.to_thread(interchange.is_complete, content):
            self._unfinished[arrival] = self.clock.monotonic()
            return
        via, now = f"spool {arrival.printable_name}", self.clock.now()
        await self._store.write(partial(files.add, content=content, via=via, identity=repr(arrival), now=now))
        self.wake()
        await asyncio.to_thread(self._spool.remove, arrival)

    async def _complain(self, detail: str) -> None:
        now = self.clock.now()
        await self._store.write(lambda c: alarms.raise_(c, alarms.Kind.FILE_REFUSED, "spool", detail, now))

    async def receive(self, request: web.BaseRequest, sender: str, now: float) -> None:
        """Store a file that is posted over HTTPS.

        A partner may post its own files. An adapter, with a certificate for one of our IDs, may post anyone's.
        """
        if request.method != "POST":
            raise Rebuff(405, phrase("only POST is allowed"), {"Allow": "POST"})
        if request.headers.get("Content-Encoding", "identity").lower() != "identity":
            raise Rebuff(415, phrase("send the file as it is, without a Content-Encoding"))
        content = await read_body(request, self._config.inbox.max_file_bytes)
        try:
            header, _ = interchange.peek(content)
        except FormatError as error:
            raise Rebuff(400, str(error)) from None
        if sender != header.sender and sender not in self._config.own_ids:
            raise Rebuff(
                403,
                phrase(
                    "the certificate is that of {holder}, but the file is from {sender}",
                    holder=sender,
                    sender=quoted(header.sender),
                ),
            )
        identity = request.headers.get("Idempotency-Key", "")
        await self._store.write(
            lambda connection: files.add(connection, content, f"HTTPS {sender}", identity, now)
        )
        self.wake()

    async def work(self) -> None:
        """Process the waiting files. One that takes several steps is parsed only once."""
        parsed_id, parsed = 0, Parsed(b"")
        while not self.stopping and (file := await self._store.read(files.next_waiting)):
            try:
                if file.id != parsed_id:
                    content = await self._store.read(partial(files.content, file_id=file.id))
                    parsed_id, parsed = file.id, Parsed(content)  # in case parsing raises
                    parsed = await asyncio.to_thread(processing.parse, parsed.content, self._config)
                await self._store.write(partial(self._step, file=file, parsed=parsed), bulk=True)
            except OutageError:
                raise
            except Exception as error:  # one file must not block those behind it
                log.exception("a file caused an internal error", file=file.id)
                await self._store.write(partial(self._step, file=file, parsed=parsed, error=error))
            self._on_processed()

    def _step(
        self, connection: Connection, file: File, parsed: Parsed, error: Exception | None = None
    ) -> None:
        if files.next_waiting(connection) != file:  # another daemon has been quicker
            return
        processor = FileProcessor(connection, file, parsed, self.clock.now(), self._config)
        if error:
            processor.close(
                State.FAILED,
                phrase(
                    "it caused an internal {exception} after {count} messages",
                    exception=type(error).__name__,
                    count=file.done,
                ),
            )
        else:
            processor.step()
