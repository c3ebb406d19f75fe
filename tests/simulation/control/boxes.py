"""How a device behaves, after CLS.EEDI 1.2.0. It reads and writes JSON, and shares no code with the product."""

import math
from collections.abc import Callable
from functools import partial
from typing import Protocol

from .model import CONSUMPTION, PRODUCTION, Device

TYPE = "de.keo-connectivity.clseedi."
OLD_WATTS = 55  # of a limit from before the history
_BUSY, _UNAVAILABLE = 3, 5


class Network(Protocol):
    now: float
    is_broker_up: bool

    def at(self, time: float, action: Callable[[], None]) -> None: ...
    def publish(self, box: str, ship_id: str, message: dict) -> None: ...
    def set_status(self, box: str, message: dict) -> None: ...


def _message(kind: str, data: dict, relation: str | None = None) -> dict:
    envelope = {"type": TYPE + kind, "source": "box", "id": "1", "specversion": "1.0"}
    return envelope | ({"relation": relation} if relation else {}) | {"data": {"protocol": "1.2.0", **data}}


def _directions(values: dict) -> dict:
    return {"power": {"active": values}}


class Behaviour:
    def __init__(self, device: Device, network: Network) -> None:
        self._device, self._network = device, network
        self._pending: dict | None = None
        for kind, span in device.mishaps:
            if kind in ("away", "reboot"):
                network.at(span.start, self.announce)
                network.at(span.end + span.start % 0.1, self.announce)  # before its read, or after it
        for kind, span in device.mishaps:
            events = {
                "reboot": self._forget,
                "forgets": self._forget,
                "stale-will": partial(self._say_status, is_connected=False),
                "old-limit-returns": self._take_an_old_limit,
            }
            if kind in events:
                network.at(span.start, events[kind])
            if kind == "reboot":
                network.at(span.end, partial(self._say, "read", {}))

    @property
    def _is_connected(self) -> bool:
        now = self._network.now
        is_off = self._device.suffers("away", now) or self._device.suffers("reboot", now)
        return self._network.is_broker_up and not is_off

    def announce(self) -> None:
        """It has connected, or the broker sends its last will."""
        self._say_status(is_connected=self._is_connected)

    def _say_status(self, *, is_connected: bool) -> None:
        if self._device.has_status:
            self._network.set_status(
                self._device.box, _message("localDeviceStatus", {"connected": is_connected})
            )

    def _say(self, kind: str, data: dict, relation: str | None = None) -> None:
        """What it says keeps its order, since all takes the same time."""

        def publish() -> None:
            if self._is_connected:
                self._network.publish(self._device.box, self._device.ship_id, _message(kind, data, relation))

        self._network.at(self._network.now + self._device.delay, publish)

    def _hold(self, direction: str, watts: int | None, until: float = math.inf) -> None:
        self._device.log.setdefault(direction, []).append((self._network.now, watts, until))

    def _forget(self) -> None:
        self._pending = None
        self._device.failsafes.clear()
        for direction in (CONSUMPTION, PRODUCTION):
            self._hold(direction, None)

    def _take_an_old_limit(self) -> None:
        self._hold(CONSUMPTION, OLD_WATTS)
        self._report_while_under_it()

    def _report_while_under_it(self) -> None:
        if self._device.held(CONSUMPTION, self._network.now)[0] == OLD_WATTS:
            self._say("state", self._state())
            self._network.at(self._network.now + 30, self._report_while_under_it)

    def _state(self) -> dict:
        now, limits = self._network.now, {}
        for direction in (CONSUMPTION, PRODUCTION):
            watts, until = self._device.held(direction, now)
            if watts is not None:
                remaining = {"duration": math.ceil(until - now)} if until < math.inf else {}
                limits[direction] = {"value": watts, "active": True, **remaining}
        return {
            "timestamp": int(now),
            "limits": _directions(limits),
            "failsafes": _directions(dict(self._device.failsafes)),
            "supportedEebusUseCases": [] if self._device.suffers("equipment-gone", now) else ["lpc", "lpp"],
        }

    def hear(self, message: dict) -> None:
        now = self._network.now
        if not self._is_connected or self._device.suffers("deaf", now):
            return
        if message["type"] == TYPE + "read":
            self._say("state", self._state(), message["id"])
        elif message["type"] == TYPE + "control":
            if self._pending:
                self._acknowledge(message, _BUSY)
            else:
                self._pending = message
                self._network.at(now + self._device.accept, partial(self._execute, message, now))

    def _execute(self, message: dict, received: float) -> None:
        if self._pending is not message:
            return
        self._pending, now, data = None, self._network.now, message["data"]
        if self._device.suffers("refuses", now):
            self._acknowledge(message, _BUSY)
        elif self._device.suffers("equipment-gone", now):
            self._acknowledge(message, _UNAVAILABLE)
        else:
            for direction, limit in data.get("limits", _directions({}))["power"]["active"].items():
                watts = limit["value"] if limit["active"] else None
                self._hold(direction, watts, received + limit.get("duration", math.inf))
            self._device.failsafes |= data.get("failsafes", _directions({}))["power"]["active"]
            self._acknowledge(message, 0)

    def _acknowledge(self, control: dict, error: int) -> None:
        if "relation" not in control and not self._device.suffers("loses-acks", self._network.now):
            self._say("ack", {"errorNumber": error}, control["id"])
