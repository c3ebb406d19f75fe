"""All boxes that have open commands, and when each needs attention next. It is handed the time and does no I/O."""

import heapq
import math
from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import NamedTuple

from gateway.config import Control
from gateway.control.box import Box
from gateway.control.commands import Command
from gateway.control.conversation import Conversation, Moment
from gateway.control.journal import Journal
from protocols.control import clseedi
from protocols.control.clseedi import Direction, Message


class _Appointment(NamedTuple):
    instant: float
    box_id: str


_NO_APPOINTMENT = _Appointment(math.inf, "")


class _Agenda:
    """The next instant of each box, earliest first."""

    def __init__(self) -> None:
        self._instants: dict[str, float] = {}
        self._heap: list[_Appointment] = []  # also holds those that `set` has since replaced

    def set(self, box_id: str, instant: float) -> None:
        if instant == math.inf:
            self._instants.pop(box_id, None)
        elif self._instants.get(box_id) != instant:
            self._instants[box_id] = instant
            heapq.heappush(self._heap, _Appointment(instant, box_id))

    def first(self) -> _Appointment:
        while self._heap:
            earliest = self._heap[0]
            if self._instants.get(earliest.box_id) == earliest.instant:
                return earliest
            heapq.heappop(self._heap)
        return _NO_APPOINTMENT


class Fleet:
    def __init__(self, settings: Control, journal: Journal, send: Callable[[str, Message], None]) -> None:
        self.is_linked = False
        self._settings = settings
        self._journal = journal
        self._send = send
        self._boxes: dict[str, Box] = {}
        self._offline: set[str] = set()
        self._due = _Agenda()
        self._switches = _Agenda()

    @property
    def offline(self) -> frozenset[str]:
        """The boxes whose last word was that they are gone."""
        return frozenset(self._offline)

    @property
    def next_due(self) -> float:
        return self._due.first().instant

    @property
    def next_switch(self) -> float:
        """When a box next has to be told something on time."""
        return self._switches.first().instant

    def _box(self, box_id: str) -> Box:
        if box_id not in self._boxes:
            talk = Conversation(partial(self._send, box_id), self._settings, box_id in self._offline)
            self._boxes[box_id] = Box(box_id, talk, self._journal, self._settings)
        return self._boxes[box_id]

    def _step(self, box: Box, now: float) -> None:
        moment = Moment(now)
        box.step(moment, is_linked=self.is_linked)
        if not box.commands:
            del self._boxes[box.id]
            moment = Moment(now)
        self._due.set(box.id, moment.next)
        self._switches.set(box.id, moment.next_switch)

    def step_next(self, now: float) -> bool:
        """Attend to the box that is due first. Tells whether one was."""
        instant, box_id = self._due.first()
        if instant <= now:
            self._step(self._boxes[box_id], now)
        return instant <= now

    def adopt(self, command: Command, now: float, *, is_new: bool) -> None:
        self._box(command.box).adopt(command, now, is_new=is_new)
        self._due.set(command.box, now)

    def revise(self, command: Command, now: float) -> None:
        """Take over the new end of a limit whose master data have changed."""
        if command.box not in self._boxes:
            return
        for known in self._boxes[command.box].commands:
            if known.id == command.id:
                known.permitted_until = command.permitted_until
                self._due.set(command.box, now)

    def restart(self, *, is_linked: bool) -> None:
        """The link has come or gone, or the clock has stepped."""
        if is_linked != self.is_linked:
            self._offline.clear()  # the broker repeats each box's status on subscribing
        self.is_linked = is_linked
        for box in self._boxes.values():
            box.talk.is_offline = box.id in self._offline
            box.restart()
            self._due.set(box.id, 0)

    def hear(self, box_id: str, message: Message, now: float, *, is_retained: bool = False) -> None:
        """Take in anything but a box's own read."""
        data = message.data
        is_status = isinstance(data, clseedi.DeviceStatus)
        if is_retained and not is_status:
            return
        was_offline = box_id in self._offline
        is_offline = isinstance(data, clseedi.DeviceStatus) and not data.connected
        if is_offline:
            self._offline.add(box_id)
        else:
            self._offline.discard(box_id)
        if isinstance(data, clseedi.Control):
            self.refuse(box_id, message.id, clseedi.Error.PROTOCOL)
        if box := self._boxes.get(box_id):
            box.talk.is_offline = is_offline
            box.hear(message, now)
            if is_offline != was_offline or (is_status and not is_retained):
                box.talk.forget()
            self._step(box, now)

    def answer_read(
        self,
        box_id: str,
        read_id: str,
        served: Collection[Direction],
        failsafes: Mapping[Direction, int],
        now: float,
    ) -> None:
        self._offline.discard(box_id)
        box = self._box(box_id)
        box.talk.is_offline = False
        box.answer_read(read_id, served, failsafes, now)
        self._step(box, now)

    def refuse(self, box_id: str, message_id: str | None, error: clseedi.Error) -> None:
        Conversation(partial(self._send, box_id), self._settings).refuse(message_id, error)
