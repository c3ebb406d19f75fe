"""What the pytest fixtures give. It is a public interface: see docs/guides/testing.md. No call needs an event loop."""

import asyncio
import contextlib
import json
import math
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Coroutine, Iterator, Mapping
from concurrent.futures import Future
from pathlib import Path
from typing import Any, TypeVar

from gateway import config
from gateway.mock.demo import stage
from gateway.mock.demo.stage import Scene
from gateway.mock.partner import MockPartner
from gateway.runtime.clock import Clock
from protocols import times
from protocols.control import api
from protocols.control.api import Call, Operation, Order
from protocols.control.clseedi import Direction

T = TypeVar("T")
_Run = Callable[[Coroutine[Any, Any, Any]], Any]  # runs a coroutine on the mocks' thread, and waits for it


class Smgw:
    """The Smart Meter Gateway of one RLM meter."""

    meter = stage.FACTORY

    def __init__(self, scene: Scene, run: _Run) -> None:
        self._mock, self._run = scene.factory, run

    def send(self, readings: Mapping[str, str], status: str = "wahr") -> None:
        """Send values, given by their ISO 8601 times."""
        entries = [{"time": when, "value": value, "status": status} for when, value in readings.items()]
        self.publish(json.dumps({"meter": self.meter, "obis": stage.REGISTER, "readings": entries}).encode())

    def publish(self, payload: bytes) -> None:
        self._run(self._mock.publish(payload))


class Box:
    """The control box of one location."""

    location = stage.LOCATION

    def __init__(self, scene: Scene, run: _Run) -> None:
        self._scene, self._run = scene, run

    @property
    def watts(self) -> int | None:
        """The limit that it is under now."""
        return self._scene.box.watts(self._scene.clock.now())

    @property
    def failsafe_watts(self) -> int | None:
        return self._scene.box.failsafes.get(Direction.CONSUMPTION)

    def be_slow(self, answers: float = 0, equipment: float = 0) -> None:
        """Take so many seconds for each answer, and for the equipment to accept a control."""
        self._scene.box.delay, self._scene.box.accept_seconds = answers, equipment

    def refuse(self, error: int = 3) -> None:
        """Answer controls with this CLS.EEDI error number. 0 ends that."""
        self._scene.box.error = error

    def forget(self) -> None:
        """Lose its limit and its failsafe value without a word."""
        self._scene.box.lose_memory()

    def drop_out(self) -> None:
        """Leave the broker until `come_back`. It keeps its limit."""
        self._run(self._scene.box.drop_out())

    def come_back(self) -> None:
        self._run(self._scene.box.come_back())

    def reboot(self) -> None:
        """Drop out, forget, come back and ask what it should hold."""
        self._run(self._scene.box.reboot())


class Partner:
    """An NB or an LF."""

    def __init__(self, scene: Scene, run: _Run, mock: MockPartner, mp_id: str) -> None:
        self.mp_id = mp_id
        self._scene, self._run, self._mock = scene, run, mock

    @property
    def hours(self) -> dict[str, str]:
        """Its hourly quantities, by the start of the hour in UTC."""
        return {times.iso(each.time or 0): each.amount for each in list(self._mock.holdings.hours.values())}

    @property
    def readings(self) -> dict[str, str]:
        """Its readings, by their time in UTC."""
        held = self._mock.holdings
        read = {times.iso(each.time or 0): each.amount for each in list(held.readings.values())}
        return read | {times.iso(each.time): each.value for each in list(held.informational.values())}

    @property
    def files(self) -> list[bytes]:
        return [each.content for each in list(self._mock.accepted.values())]

    def order(self, kw: str | None) -> str:
        """Order a limit, or with None a release, to start in a few seconds. Returns its reference."""
        scene = self._scene
        start = math.ceil(scene.clock.now() + scene.settings.control.lead_seconds + 1)
        order = Order(start, None if kw is None else api.watts(kw))
        call = Call(Operation.RELEASE if kw is None else Operation.LIMIT, Box.location, order)
        return str(self._run(self._mock.call(f"https://localhost:{scene.settings.api.port}", call)))

    def answers(self, reference: str) -> list[str]:
        return self._mock.answers(reference)


class Gateway:
    """A site whose daemon runs, with the mocks around it."""

    def __init__(self, directory: Path, scene: Scene, run: _Run) -> None:
        self.directory = directory
        self.console_url = f"http://127.0.0.1:{scene.settings.console.port}"
        self.api_url = f"https://localhost:{scene.settings.api.port}"
        self.smgw, self.box = Smgw(scene, run), Box(scene, run)
        self.nb, self.lf = Partner(scene, run, scene.nb, stage.NB), Partner(scene, run, scene.lf, stage.LF)

    def cli(self, *arguments: str | Path) -> str:
        """Run a command on this site and return its output. One that fails raises AssertionError."""
        command = [
            sys.executable,
            "-P",
            "-m",
            "gateway",
            "--config",
            str(self.directory / config.FILE_NAME),
            *map(str, arguments),
        ]
        done = subprocess.run(command, capture_output=True, text=True, stdin=subprocess.DEVNULL)
        if done.returncode:
            raise AssertionError(done.stderr)
        return done.stdout

    @staticmethod
    def wait_for(probe: Callable[[], T], seconds: float = 20) -> T:
        """Poll until the probe gives something true, and return that."""
        end = time.monotonic() + seconds
        while not (result := probe()):
            if time.monotonic() > end:
                raise AssertionError(f"waited {seconds:g} s in vain")
            time.sleep(0.05)
        return result


@contextlib.contextmanager
def running(directory: Path) -> Iterator[Gateway]:
    """Build a site in a directory, and run its daemon. The mocks live on a thread of their own."""
    ready: Future[tuple[Gateway, Callable[[], object]]] = Future()

    async def serve() -> None:
        loop, stop = asyncio.get_running_loop(), asyncio.Event()
        try:
            async with stage.build(directory, Clock()) as scene:
                gateway = Gateway(
                    directory, scene, lambda work: asyncio.run_coroutine_threadsafe(work, loop).result(60)
                )
                ready.set_result((gateway, lambda: loop.call_soon_threadsafe(stop.set)))
                await stop.wait()
        except Exception as error:
            if ready.done():
                raise
            ready.set_exception(error)

    thread = threading.Thread(target=lambda: asyncio.run(serve()), daemon=True)
    thread.start()
    gateway, stop = ready.result()
    try:
        yield gateway
    finally:
        stop()
        thread.join()
