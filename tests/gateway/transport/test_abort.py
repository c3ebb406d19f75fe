"""paho connects on a thread, which goes on when the task that waits for it is cancelled."""

import asyncio
import gc
import socket
import threading

from gateway.transport import mqtt


class SlowTls:
    """Stands in for a TLS context whose handshake ends when the test says so."""

    check_hostname = True

    def __init__(self):
        self.has_begun, self.may_end = threading.Event(), threading.Event()

    def wrap_socket(self, plain, **_):
        self.has_begun.set()
        self.may_end.wait(10)
        return Shaken(fileno=plain.detach())


class Shaken(socket.socket):
    def do_handshake(self):
        pass


async def test_a_connection_that_was_given_up_does_not_take_over_the_session():
    heard, tls = asyncio.Queue(), SlowTls()

    async def broker(reader, writer):
        await heard.put(await reader.read(100))
        writer.close()

    async def connect(port):
        async with mqtt.connect(mqtt.Endpoint("127.0.0.1", port, tls), "site"):
            pass

    async with await asyncio.start_server(broker, "127.0.0.1", 0) as server:
        connecting = asyncio.create_task(connect(server.sockets[0].getsockname()[1]))
        assert await asyncio.to_thread(tls.has_begun.wait, 10)
        connecting.cancel()
        await asyncio.wait([connecting])
        tls.may_end.set()
        assert await heard.get() == b""  # closed, without a CONNECT


async def test_a_connection_that_is_given_up_with_its_socket_open_logs_no_traceback(monkeypatch):
    loop, tls, logged = asyncio.get_running_loop(), SlowTls(), []
    tls.may_end.set()
    connect_on_thread = mqtt.Link._client_connect

    def connect_and_be_cancelled(link):
        connect_on_thread(link)
        loop.call_soon_threadsafe(connecting.cancel)

    async def connect(port):
        async with mqtt.connect(mqtt.Endpoint("127.0.0.1", port, tls), "site"):
            pass

    gc.collect()  # what other tests have left
    monkeypatch.setattr(loop, "call_exception_handler", lambda context: logged.append(context["message"]))
    monkeypatch.setattr(mqtt.Link, "_client_connect", connect_and_be_cancelled)
    with socket.create_server(("127.0.0.1", 0)) as broker:
        connecting = asyncio.create_task(connect(broker.getsockname()[1]))
        await asyncio.wait([connecting])
    assert connecting.cancelled()
    connecting = None
    await asyncio.sleep(0.05)  # for the link's own task to end
    gc.collect()
    assert logged == []
