"""The exchange of CLS.EEDI messages with one device: what is on its way, and what each answer teaches.

One control is in flight at a time, since a second would earn error 3. A timeout means that its outcome is unknown:
the control is remembered for a while, and an acknowledgement that comes late still counts.
"""

import math
import uuid
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import NamedTuple

from gateway.config import Control
from gateway.control.limits import Limit
from gateway.control.loop.channel import Channel, are_alike
from gateway.control.loop.moment import Moment
from protocols.control import clseedi
from protocols.control.clseedi import Direction, Error, Message

EQUIPMENT_SECONDS = 10.0  # that EEBUS gives equipment to accept a limit
_TRAVEL = 2.0  # there and back
_ROUNDING = 3.0  # of a remaining duration, with its way to us


class Wish(NamedTuple):
    """What one control says: a failsafe value if there is one, and otherwise a limit or that there is none."""

    direction: Direction
    limit: Limit | None = None
    failsafe: int | None = None


@dataclass(slots=True)
class Sent:
    """A control. `was_sure` and `could_hold_until` are those of the channel before it."""

    id: str
    at: float
    wish: Wish
    about: tuple[int, ...]  # the commands that wait for it
    was_sure: bool
    could_hold_until: float
    remembered_for: float
    is_overdue: bool = False


class _Read(NamedTuple):
    at: float
    last_control: Sent | None
    was_in_flight: bool


class Report(NamedTuple):
    """The answer to a read: a state, or an error number."""

    at: float
    state: clseedi.State | None
    error: int = 0


class Outcome(NamedTuple):
    control: Sent
    error: int


class Conversation:
    def __init__(
        self, send: Callable[[Message], None], channels: dict[Direction, Channel], settings: Control
    ) -> None:
        self.control: Sent | None = None  # in flight
        self.report: Report | None = None
        self.asked_since: float | None = None  # without an answer
        self.read_at = math.inf  # when a read is needed at the latest
        self._send = send
        self._channels = channels
        self._ack_seconds = settings.ack_seconds
        self.patience = 2 * settings.ack_seconds + _TRAVEL  # with a control
        self.room = self.patience  # that a control needs before the next, going by the last one
        self._memory = max(2 * self.patience, EQUIPMENT_SECONDS + _TRAVEL)
        self._last_control: Sent | None = None
        self._unanswered: dict[str, Sent] = {}
        self._reads: dict[str, _Read] = {}
        self._busy_until = 0.0

    @property
    def is_idle(self) -> bool:
        return not (self.control or self._unanswered or self._reads)

    def say(self, data: clseedi.Data, relation: str | None = None) -> str:
        message = Message(str(uuid.uuid4()), data, relation)
        self._send(message)
        return message.id

    def forget(self) -> None:
        """The device, the link or the clock has started anew, so no answer is to be waited for."""
        self._stop_waiting()
        self._reads.clear()
        self._last_control = self.report = self.asked_since = None

    def shift(self, seconds: float) -> None:
        """Follow a step of the clock."""
        self._busy_until += seconds
        for control in self._unanswered.values():
            control.at += seconds

    def allow_for_a_predecessor(self, sent_at: float) -> None:
        """The equipment may still be busy with a control from before this conversation, as of an earlier daemon."""
        self._busy_until = sent_at + EQUIPMENT_SECONDS + _TRAVEL

    def _stop_waiting(self) -> None:
        if self.control:
            self._unanswered[self.control.id], self.control = self.control, None

    def expire(self, moment: Moment) -> Sent | None:
        """Attend to what is overdue. Returns a control that has just become so."""
        for key, read in list(self._reads.items()):
            if moment.reached(read.at + self._memory):
                del self._reads[key]
        for key, old in list(self._unanswered.items()):
            if moment.reached(old.at + old.remembered_for):
                del self._unanswered[key]
                self.read_at = moment.now  # it may have taken effect after all
        control = self.control
        if control is None:
            return None
        if moment.reached(control.at + self.patience):
            self._stop_waiting()
        if control.is_overdue or not moment.reached(control.at + self._ack_seconds):
            return None
        control.is_overdue, self.read_at = True, moment.now  # only its acknowledgement may be lost
        return control

    def ask(self, moment: Moment) -> None:
        """Send a read, unless one that is as good is on its way."""
        recent = [each.at for each in self._reads.values() if each.last_control is self._last_control]
        if recent and not moment.reached(max(recent) + self._ack_seconds):
            return
        self.read_at = math.inf
        self._reads[self.say(clseedi.Read())] = _Read(
            moment.now, self._last_control, self.control is not None
        )
        self._await_answer(moment)

    def tell(self, wish: Wish, about: tuple[int, ...], moment: Moment) -> None:
        if wish.failsafe is None:
            data = clseedi.Control(
                clseedi.per_direction({wish.direction: _on_the_wire(wish.limit, moment.now)})
            )
        else:
            data = clseedi.Control(failsafes=clseedi.per_direction({wish.direction: wish.failsafe}))
        self.control = self._note_sent(self.say(data), wish, about, moment.now)
        self._await_answer(moment)

    def reply(self, read_id: str, wish: Wish, failsafes: dict[Direction, int], now: float) -> None:
        """Answer the device's own read. That is never acknowledged, but keeps the equipment busy like any control."""
        limits = clseedi.per_direction({wish.direction: _on_the_wire(wish.limit, now)})
        reply_id = self.say(clseedi.Control(limits, clseedi.per_direction(failsafes)), read_id)
        sent = self._note_sent(reply_id, wish, (), now)
        sent.remembered_for = EQUIPMENT_SECONDS + _TRAVEL
        self._unanswered[sent.id] = sent

    def _note_sent(self, message_id: str, wish: Wish, about: tuple[int, ...], now: float) -> Sent:
        channel = self._channels[wish.direction]
        self._last_control = Sent(
            message_id, now, wish, about, channel.is_sure, channel.may_hold_until, self._memory
        )
        if wish.failsafe is None:
            channel.suspect(wish.limit)
        return self._last_control

    def _await_answer(self, moment: Moment) -> None:
        self.asked_since = self.asked_since or moment.now
        moment.reached(moment.now + self._ack_seconds)

    # Acknowledgements

    def acknowledged(self, relation: str | None, error: int, now: float) -> Outcome | None:
        """Take in an ack. Returns the outcome of a control, if it settles one."""
        relation = relation or self._only_request(error)
        if error and relation in self._reads:  # which is no answer to it
            self.report = Report(now, None, error)
            if error in (Error.UNSUPPORTED, Error.UNAVAILABLE):
                for channel in self._channels.values():
                    channel.is_able = False
            return None
        self.asked_since = None
        if self.control and relation == self.control.id:
            control, self.control = self.control, None
            self.room = min(2 * (now - control.at) + _TRAVEL, self.patience)
            return self._refused(control, error, now) if error else self._accepted(control, now)
        late = self._unanswered.pop(relation or "", None)
        if late is None or (error and late is not self._last_control):
            return None
        return self._refused(late, error, now) if error else self._accepted(late, now)

    def _only_request(self, error: int) -> str | None:
        """The request that an ack without a relation must mean. Success is never the answer to a read."""
        controls = [self.control.id] if self.control else list(self._unanswered)
        if error and self._reads:
            return None if controls else max(self._reads, key=lambda key: self._reads[key].at)
        return controls[0] if len(controls) == 1 else None

    def _accepted(self, control: Sent, now: float) -> Outcome:
        wish = control.wish
        channel = self._channels[wish.direction]
        channel.acknowledged.update(control.about)
        if control is not self._last_control:  # it may have taken effect before a later one, or after
            self.read_at = now
            if wish.failsafe is None:
                channel.suspect(wish.limit)
        elif wish.failsafe is not None:
            channel.note_failsafe_acknowledgement(wish.failsafe, now)
        else:
            channel.note_acknowledgement(wish.limit, now)
        if channel.is_unreliable or not channel.is_able:
            self.read_at = now
        return Outcome(control, Error.NONE)

    def _refused(self, control: Sent, error: int, now: float) -> Outcome | None:
        """The device has what it had before. Error 3 may only mean that it is busy with an earlier control."""
        may_be_busy = bool(self._unanswered) or control.at < self._busy_until
        if error == Error.EXECUTION and may_be_busy:
            return None
        if control.wish.failsafe is None and not may_be_busy:
            channel = self._channels[control.wish.direction]
            channel.is_sure, channel.may_hold_until = control.was_sure, control.could_hold_until
        return Outcome(control, error)

    # States

    def reported(
        self, relation: str | None, state: clseedi.State, watched: Collection[Direction], now: float
    ) -> Outcome | None:
        """Take in a state. Returns the outcome of the control in flight, if it shows that."""
        if relation is None and state.supported_eebus_use_cases is not None and self._reads:
            relation = min(self._reads, key=lambda key: self._reads[key].at)
        read = self._reads.pop(relation or "", None)
        if read:
            self.report = Report(now, state)
        if read or state.limits:
            self.asked_since = None
        slack = _ROUNDING + (now - read.at if read else self.patience)
        # A state from before our last control says nothing about that control.
        is_since_control = read.last_control is self._last_control if read else relation is None
        is_since_control = is_since_control and not self._may_hide_its_limit(state)
        is_current = is_since_control and self.control is None and not (read and read.was_in_flight)
        for direction in watched:
            channel = self._channels[direction]
            if state.supported_eebus_use_cases is not None or read:
                channel.is_able = state.supported_eebus_use_cases is None or state.can_limit(direction)
            if is_current:
                self._take_report(direction, state, slack, now, is_whole=read is not None)
            elif self._last_control is None and (limit := _reported_limit(state, direction, now)):
                channel.suspect(limit)
        if self.control and is_since_control and read and _shows(state, self.control.wish, slack, now):
            control = self.control
            self._stop_waiting()
            self._take_report(control.wish.direction, state, slack, now, is_whole=True)
            self._channels[control.wish.direction].acknowledged.update(control.about)
            return Outcome(control, Error.NONE)
        return None

    def _may_hide_its_limit(self, state: clseedi.State) -> bool:
        """A device that has never shown a limit does not confirm a release by leaving the limits out."""
        last = self._last_control
        if last is None or last.wish.limit or last.wish.failsafe is not None or state.limits is not None:
            return False
        channel = self._channels[last.wish.direction]
        return not (channel.is_sure or channel.has_shown_a_limit) and last.could_hold_until > last.at

    def _take_report(
        self, direction: Direction, state: clseedi.State, slack: float, now: float, *, is_whole: bool
    ) -> None:
        """An unasked state replaces only what it carries."""
        channel = self._channels[direction]
        failsafe = state.failsafes.get(direction) if state.failsafes else None
        if is_whole or failsafe is not None:
            channel.note_failsafe_report(failsafe)
        if is_whole or (state.limits and state.limits.get(direction)):
            channel.note_report(_reported_limit(state, direction, now), slack, now)
        for old in self._unanswered.values():
            if is_whole and old.wish.direction is direction and _shows(state, old.wish, slack, now):
                channel.acknowledged.update(old.about)


def _on_the_wire(limit: Limit | None, now: float) -> clseedi.Limit:
    """The duration counts from receipt, so it is worked out each time."""
    if limit is None or limit.until - now < 0.5:
        return clseedi.LIFTED
    if limit.until == math.inf:
        return clseedi.Limit(limit.watts, True)
    return clseedi.Limit(limit.watts, True, min(int(limit.until - now + 0.5), clseedi.MAX_DURATION))


def _reported_limit(state: clseedi.State, direction: Direction, now: float) -> Limit | None:
    limit = state.limits.get(direction) if state.limits else None
    if limit is None or not limit.active:
        return None
    return Limit(limit.value, math.inf if limit.duration is None else now + limit.duration)


def _shows(state: clseedi.State, wish: Wish, slack: float, now: float) -> bool:
    if wish.failsafe is not None:
        return state.failsafes is not None and state.failsafes.get(wish.direction) == wish.failsafe
    return are_alike(_reported_limit(state, wish.direction, now), wish.limit, slack)
