"""Runs a mock box for a person to watch: it prints what the box is told, and has its mishaps on time."""

import math
from itertools import product
from typing import NamedTuple

from gateway.mock.box import MockBox
from gateway.runtime.clock import Clock
from gateway.runtime.errors import UserError
from protocols import times
from protocols.control.clseedi import Direction, Limit


class Mishaps(NamedTuple):
    """The seconds from one to the next of each kind, if it has that kind."""

    drop_out: float | None
    reboot: float | None
    forget: float | None


class _Timer:
    def __init__(self, seconds: float | None, clock: Clock) -> None:
        self._seconds, self._clock = seconds or math.inf, clock
        self._due = clock.monotonic() + self._seconds

    def rings(self) -> bool:
        if self._clock.monotonic() < self._due:
            return False
        self._due = self._clock.monotonic() + self._seconds
        return True


async def run(box: MockBox, mishaps: Mishaps, clock: Clock) -> None:
    drop_out, reboot, forget = (_Timer(seconds, clock) for seconds in mishaps)
    try:
        await _come_back(box)
        is_away = False
        while is_away or box.is_connected:
            _print_limits(box)
            if drop_out.rings():
                is_away = not is_away
                await (_drop_out(box) if is_away else _come_back(box))
            if not is_away and reboot.rings():
                print(f"Box {box.name} reboots.", flush=True)
                await box.reboot()
            if forget.rings():
                print(f"Box {box.name} forgets everything.", flush=True)
                box.lose_memory()
            await clock.sleep(0.1)
    finally:
        await box.drop_out()
    raise UserError("the connection to the broker was lost")


async def _come_back(box: MockBox) -> None:
    await box.come_back()
    print(f"Box {box.name} is online.", flush=True)


async def _drop_out(box: MockBox) -> None:
    await box.drop_out()
    print(f"Box {box.name} is offline.", flush=True)


def _print_limits(box: MockBox) -> None:
    for ship_id, device in {"": box, **box.sub_devices}.items():
        for heard, direction in product(device.heard, Direction):
            if limit := heard.limit(direction):
                where = f"{ship_id} {direction}".strip()
                print(f"{times.iso_milliseconds(heard.at)} {where}: {_in_words(limit)}", flush=True)
        device.heard.clear()


def _in_words(limit: Limit) -> str:
    if not limit.active:
        return "no limit"
    return f"{limit.value} W for {limit.duration} s" if limit.duration else f"{limit.value} W"
