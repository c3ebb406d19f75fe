"""The exchange of CLS.EEDI messages with one box: what it was told, and what it is known to hold. No I/O."""

import math
import random
import uuid
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field

from gateway.config import Control
from gateway.control.limits import Limit
from gateway.runtime.service import back_off
from protocols.control import clseedi
from protocols.control.clseedi import Direction, Message

_REPORTED_SLACK = 3.0  # a remaining duration is rounded, and takes time to reach us
_LONGEST_RETRY = 60.0


class Moment:
    """The present, and the earliest later instant that anyone has asked about."""

    def __init__(self, now: float) -> None:
        self.now = now
        self.next = math.inf
        self.next_switch = math.inf

    def reached(self, instant: float, *, switches: bool = False) -> bool:
        """`switches` marks an instant at which a box has to be told something on time."""
        if instant <= self.now:
            return True
        self.next = min(self.next, instant)
        if switches:
            self.next_switch = min(self.next_switch, instant)
        return False


@dataclass
class Channel:
    """One direction of a box."""

    is_known: bool = False  # whether `held` can be relied on
    held: Limit | None = None
    slack: float = 0
    ours_until: float = -math.inf  # how long the box may have a limit from us
    must_tell: bool = False  # a release is due, and is sent even if there seems to be nothing to lift
    tried: tuple[Limit | None] | None = (
        None  # what was last sent; in a tuple, since "no limit" can be sent too
    )
    tries: int = 0
    retry_at: float = 0
    read_first: bool = False


@dataclass(frozen=True)
class Request:
    id: str
    expires: float
    direction: Direction = Direction.CONSUMPTION
    limit: Limit | None = None
    about: tuple[int, ...] = ()  # the commands that wait for it
    is_failsafe: bool = False
    ours_until: float = -math.inf  # that of the channel before this request


@dataclass
class Conversation:
    """At most one control and one read are on their way: a second control would earn error 3."""

    send: Callable[[Message], None]
    settings: Control
    is_offline: bool = False
    channels: dict[Direction, Channel] = field(
        default_factory=lambda: {each: Channel() for each in Direction}
    )
    control: Request | None = None
    read: Request | None = None
    _read_is_stale: bool = False
    _audit_at: float = math.inf

    def _request(self, data: clseedi.Data, relation: str | None = None) -> str:
        message = Message(str(uuid.uuid4()), data, relation)
        self.send(message)
        return message.id

    def forget(self) -> None:
        """The box, the link or the clock has started anew: assume nothing, and tell it again at once."""
        self.control = self.read = None
        for direction, old in self.channels.items():
            self.channels[direction] = Channel(ours_until=old.ours_until, must_tell=old.must_tell)

    def expire(self, moment: Moment) -> Request | None:
        """Give up on what is overdue. Returns a control that got no acknowledgement."""
        if self.read and moment.reached(self.read.expires):
            self.read = None
        if not self.control or not moment.reached(self.control.expires):
            return None
        overdue, self.control = self.control, None
        self.channels[overdue.direction].read_first = not overdue.is_failsafe
        return overdue

    def has(self, direction: Direction, wanted: Limit | None, moment: Moment) -> bool:
        channel = self.channels[direction]
        if wanted is None:  # a limit with a duration ends in the box even if the box is out of reach
            return not channel.must_tell and moment.reached(channel.ours_until + self.settings.ack_seconds)
        held = channel.held
        if not channel.is_known or held is None or held.watts != wanted.watts:
            return False
        return held.until == wanted.until or abs(held.until - wanted.until) <= channel.slack

    def ask(self, moment: Moment) -> None:
        if self.read is None:
            self.read = Request(self._request(clseedi.Read()), moment.now + self.settings.ack_seconds)
            self._read_is_stale = self.control is not None
            moment.reached(self.read.expires)

    def audit(self, moment: Moment) -> None:
        """Read a limited box now and then: one of version 1.1 does not say that it has restarted."""
        if moment.reached(self._audit_at):
            self._audit_at = math.inf
            self.ask(moment)
        if self._audit_at == math.inf:
            self._audit_at = moment.now + self.settings.audit_seconds * random.uniform(0.5, 1)
            moment.reached(self._audit_at)

    def tell(
        self, direction: Direction, wanted: Limit | None, about: tuple[int, ...], moment: Moment
    ) -> bool:
        """Work towards the box having this limit. Tells whether a control went out."""
        channel = self.channels[direction]
        if self.control or (wanted and wanted.until - moment.now < 0.5):
            return False
        if channel.tried != (wanted,):
            channel.tried, channel.tries, channel.read_first = (wanted,), 0, False
        elif not moment.reached(channel.retry_at) or (self.read and not self._read_is_stale):
            return False
        if channel.read_first and not self.is_offline:
            channel.read_first = False
            self.ask(moment)
            return False
        channel.tries += 1
        channel.retry_at = moment.now + back_off(channel.tries, 1.0, _LONGEST_RETRY)
        moment.reached(channel.retry_at)
        if self.is_offline:
            self.ask(moment)  # its status may be out of date
            return False
        before = channel.ours_until
        limits = clseedi.per_direction({direction: self._hand_over(direction, wanted, moment.now)})
        sent, expires = self._control(clseedi.Control(limits), moment)
        self.control = Request(sent, expires, direction, wanted, about, ours_until=before)
        return True

    def set_failsafe(self, direction: Direction, watts: int, command_id: int, moment: Moment) -> None:
        sent, expires = self._control(
            clseedi.Control(failsafes=clseedi.per_direction({direction: watts})), moment
        )
        self.control = Request(sent, expires, direction, about=(command_id,), is_failsafe=True)

    def _control(self, control: clseedi.Control, moment: Moment) -> tuple[str, float]:
        self._read_is_stale = True
        expires = moment.now + self.settings.ack_seconds
        moment.reached(expires)
        return self._request(control), expires

    def _hand_over(self, direction: Direction, wanted: Limit | None, now: float) -> clseedi.Limit:
        """A limit as it goes on the wire now. The duration counts from receipt, so it is worked out each time."""
        channel = self.channels[direction]
        channel.is_known = False
        if wanted is None or wanted.until - now < 0.5:
            return clseedi.LIFTED
        channel.ours_until = max(channel.ours_until, wanted.until)
        duration = (
            None if wanted.until == math.inf else min(int(wanted.until - now + 0.5), clseedi.MAX_DURATION)
        )
        return clseedi.Limit(wanted.watts, True, duration)

    def answer_read(
        self,
        read_id: str,
        wanted: Mapping[Direction, Limit | None],
        failsafes: Mapping[Direction, int],
        now: float,
    ) -> None:
        """Tell a box that asks all that it should have.

        A message holds one direction and this one is not acknowledged, so the ordinary course follows it up:
        with a read for this direction, and with a control for the other.
        """
        self.forget()
        direction = min(wanted, key=lambda each: (wanted[each] is None, each), default=Direction.CONSUMPTION)
        limits = clseedi.per_direction({direction: self._hand_over(direction, wanted.get(direction), now)})
        failsafe = {
            each: failsafes[each] for each in sorted(failsafes, key=lambda each: each != direction)[:1]
        }
        self._request(clseedi.Control(limits, clseedi.per_direction(failsafe)), read_id)
        channel = self.channels[direction]
        channel.tried, channel.retry_at, channel.read_first = (wanted.get(direction),), now + 1, True

    def refuse(self, message_id: str | None, error: clseedi.Error) -> None:
        self._request(clseedi.Ack(error), message_id)

    def acknowledged(self, relation: str | None, error: int) -> tuple[Request | None, bool]:
        """Returns the request that an ack settles, and whether that is the read."""
        may_answer_read = self.read and error  # success is never a read's answer
        if relation is None and self.control and not may_answer_read:
            relation = self.control.id
        elif relation is None and self.read and not self.control:
            relation = self.read.id
        if self.read and relation == self.read.id and error:
            request, self.read = self.read, None
            return request, True
        if not self.control or relation != self.control.id:
            return None, False
        request, self.control = self.control, None
        if not error and not request.is_failsafe:
            self._holds(request.direction, request.limit, 0)
        elif not request.is_failsafe:  # it has what it had before
            self.channels[request.direction].ours_until = request.ours_until
        return request, False

    def reported(
        self, relation: str | None, state: clseedi.State, watched: Collection[Direction], now: float
    ) -> bool:
        """Take in a state. Tells whether it is the answer to our read, and so complete."""
        is_whole = self.read is not None and (
            relation == self.read.id or (relation is None and state.supported_eebus_use_cases is not None)
        )
        # A state from before our last control says nothing about that control.
        is_current = self.control is None and (not self._read_is_stale if is_whole else relation is None)
        if is_whole:
            self.read = None
        if not is_current:
            return is_whole
        for direction in watched:
            limit = state.limits.get(direction) if state.limits else None
            if limit and limit.active:
                until = math.inf if limit.duration is None else now + limit.duration
                self._holds(direction, Limit(limit.value, until), _REPORTED_SLACK)
            elif limit or is_whole:
                self._holds(direction, None, 0)
        return is_whole

    def _holds(self, direction: Direction, limit: Limit | None, slack: float) -> None:
        channel = self.channels[direction]
        channel.is_known, channel.held, channel.slack, channel.read_first = True, limit, slack, False
        if limit is None:
            channel.ours_until, channel.must_tell = -math.inf, False
        elif channel.ours_until > -math.inf:
            channel.ours_until = limit.until
