"""A TCP proxy on loopback whose connections can be spoiled."""

import asyncio
import contextlib


class Proxy:
    """A connection goes to the first of the ports that takes it."""

    def __init__(self, *ports):
        self.ports = ports
        self.talks_rubbish = False
        self._open, self._deaf = set(), set()

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", 0)
        self.port = self._server.sockets[0].getsockname()[1]
        return self

    async def __aexit__(self, *_):
        self._server.close()
        self.cut()

    def cut(self):
        for writer in self._open:
            writer.transport.abort()

    def leave_half_open(self):
        """The present connections pass nothing more, not even their end."""
        self._deaf |= self._open

    async def _serve(self, reader, writer):
        if self.talks_rubbish:
            writer.write(b"220 ready\r\n\x00\xff" * 100)
        for port in () if self.talks_rubbish else self.ports:
            with contextlib.suppress(OSError, asyncio.CancelledError):
                their_reader, their_writer = await asyncio.open_connection("127.0.0.1", port)
                self._open |= {writer, their_writer}
                await asyncio.gather(self._pass(reader, their_writer), self._pass(their_reader, writer))
                self._open -= {writer, their_writer} - self._deaf
                return
        writer.close()

    async def _pass(self, reader, writer):
        with contextlib.suppress(OSError, RuntimeError):  # uvloop's word for a closed one
            while data := await reader.read(65_536):
                if writer not in self._deaf:
                    writer.write(data)
                    await writer.drain()
        if writer not in self._deaf:
            writer.close()
