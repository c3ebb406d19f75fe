"""Plays one site: the network between daemon and boxes, and all that happens, in the order of its time."""

import heapq
import itertools
import math
import random
import traceback
from collections.abc import Callable
from contextlib import AbstractContextManager, closing, nullcontext
from functools import partial

from . import oracle
from .boxes import Behaviour
from .driver import Driver
from .model import END, History, Order, Site, Span
from .oracle import Finding

Fault = Callable[[], AbstractContextManager]  # While it is entered, the product is broken.
CLOCK_ERRORS = {"clock-behind": -25, "clock-glitch": 3600}
IMPORTS_EVERY = 30  # seconds. The operator puts all that is due into one file.


def play(site: Site, fault: Fault = nullcontext, trace: Callable[[str], None] | None = None) -> list[Finding]:
    """`trace` is told of each message."""
    random.seed(f"{site.seed} {site.number}")  # The product spreads its retries and reads at random.
    game = _Game(site, trace)
    with fault(), closing(game.driver):
        try:
            game.run()
        except Exception:
            return [
                Finding("crash", site.histories[0], f"its site at {game.now:.2f}\n{traceback.format_exc()}")
            ]
    return [finding for history in site.histories for finding in oracle.judge(site, history)]


class _Game:
    def __init__(self, site: Site, trace: Callable[[str], None] | None) -> None:
        self.now, self.is_broker_up = 0.0, True
        self.driver = Driver(self._to_box)
        self._site, self._trace = site, trace
        self._events: list[tuple[float, int, Callable[[], None]]] = []
        self._order = itertools.count()
        self._retained: dict[str, dict] = {}
        self._for_the_store: list[Callable[[], None]] = []
        self._exchanges: list[History] = []
        self._standing: dict[tuple[str, str], float] = {}
        devices = [device for history in site.histories for device in history.devices]
        self._boxes = {(each.box, each.ship_id): Behaviour(each, self) for each in devices}

    def at(self, time: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._events, (time, next(self._order), action))

    def run(self) -> None:
        self._plan()
        self._start_daemon()
        wake = 0.0
        while (time := min(self._events[0][0], wake)) <= END:
            self.now = self.driver.clock.true = time
            if self._events[0][0] <= time:
                heapq.heappop(self._events)[-1]()
            wake = time + max(self.driver.work(), 0.001)
        self._note_alarms(set(), until=math.inf)

    def _plan(self) -> None:
        rows = []
        for history in self._site.histories:
            services = history.services
            if history.exchange_heard is not None:
                services = [services[0]._replace(end=math.inf)]
                self.at(history.exchange_heard, partial(self._exchanges.append, history))
            rows += [(each, history.is_ahead) for each in services]
            for order in history.orders:
                self.at(order.arrives, partial(self._for_the_store.append, partial(self._give, order)))
        self._for_the_store.append(partial(self.driver.import_resources, rows))
        for kind, span in self._site.mishaps:
            if kind in CLOCK_ERRORS:
                begin, end = (
                    partial(setattr, self.driver.clock, "error", each) for each in (CLOCK_ERRORS[kind], 0)
                )
            elif kind == "daemon":
                begin, end = self.driver.kill, self._start_daemon
            else:
                begin, end = self._stop_broker, self._start_broker
            self.at(span.start, begin)
            self.at(span.end, end)
        self.at(0.3, self._tick)

    # Once a second, the store

    def _tick(self) -> None:
        """What finds no daemon is tried again until there is one."""
        self.at(self.now + 1, self._tick)
        if self._exchanges and int(self.now) % IMPORTS_EVERY == 0:
            self._for_the_store.append(partial(self._import_exchanges, self._exchanges[:]))
            self._exchanges.clear()
        if self.driver.has_unsaved or (self.driver.is_running and self._for_the_store):
            with self.driver.transaction(self._note_alarms):
                while self._for_the_store:
                    self._for_the_store.pop(0)()

    def _give(self, order: Order) -> None:
        order.arrives = self.now
        self.driver.give(order)
        if order.called_off is not None:
            self.at(
                max(order.called_off, self.now),
                partial(self._for_the_store.append, partial(self._call_off, order)),
            )

    def _call_off(self, order: Order) -> None:
        order.called_off = self.now
        self.driver.call_off(order)

    def _import_exchanges(self, histories: list[History]) -> None:
        for history in histories:
            history.exchange_heard = self.now
        self.driver.import_resources(
            [(each, history.is_ahead) for history in histories for each in history.services]
        )

    def _note_alarms(self, standing: set[tuple[str, str]], until: float | None = None) -> None:
        for alarm in self._standing.keys() - standing:
            self._site.alarms.setdefault(alarm, []).append(Span(self._standing.pop(alarm), until or self.now))
        self._standing |= dict.fromkeys(standing - self._standing.keys(), self.now)

    # The broker

    def _start_daemon(self) -> None:
        self.driver.start()
        self._subscribe()

    def _subscribe(self) -> None:
        self.driver.link(is_up=True)
        for box, status in self._retained.items():
            self.driver.hear(box, "", status, is_retained=True)

    def _stop_broker(self) -> None:
        self.is_broker_up = False
        self.driver.link(is_up=False)

    def _start_broker(self) -> None:
        self.is_broker_up = True
        self._subscribe()
        for box in self._boxes.values():
            box.announce()

    def _to_box(self, box: str, ship_id: str, message: dict) -> None:
        if self._trace:
            self._trace(f"{self.now:7.2f} to   {box} {ship_id} {message['id'][:4]} {message['data']}")
        if behaviour := self._boxes.get((box, ship_id)):
            self.at(self.now + 0.01, partial(behaviour.hear, message))

    def publish(self, box: str, ship_id: str, message: dict) -> None:
        if self._trace:
            self._trace(
                f"{self.now:7.2f} from {box} {ship_id} {message.get('relation', '')[:4]} {message['data']}"
            )
        if self.driver.is_running and self.is_broker_up:
            self.driver.hear(box, ship_id, message)

    def set_status(self, box: str, message: dict) -> None:
        self._retained[box] = message
        self.publish(box, "", message)
