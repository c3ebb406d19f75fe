"""Closes the difference between what one device should hold and what it is known to, and reports one that lasts."""

import math
import random
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from gateway.alarms import Kind as AlarmKind
from gateway.config import Control
from gateway.control import limits
from gateway.control.journal import Journal
from gateway.control.known import Known
from gateway.control.limits import Limit
from gateway.control.loop.channel import Channel
from gateway.control.loop.conversation import Conversation, Outcome, Wish
from gateway.control.loop.moment import Moment
from gateway.control.news import Profile
from gateway.runtime.service import back_off
from protocols.control import api, clseedi
from protocols.control.clseedi import Direction, Error, Message
from protocols.phrases import joined, phrase

_LONGEST_RETRY = 60.0
_CALM = 5 * _LONGEST_RETRY  # after this long without an attempt, the next is a first one
_FAILSAFE_AUDITS = 10  # so many times less often is a device read that has a failsafe value and no limit


class Wanted(NamedTuple):
    """What one direction of a device should hold, and the commands that wait for that."""

    limit: Limit | None = None
    failsafe: int | None = None
    for_limit: tuple[int, ...] = ()
    for_failsafe: tuple[int, ...] = ()
    needs_word: bool = False  # a release waits, and only the device can say that nothing is left


@dataclass(slots=True)
class _Attempts:
    wish: Wish
    count: int = 0
    next_at: float = 0


class Device:
    def __init__(self, profile: Profile, send: Callable[[Message], None], settings: Control) -> None:
        self.address, self.placements = profile.address, profile.placements
        self._stored = dict(profile.known)
        self.channels = {each: Channel.restored(self._stored.get(each, Known())) for each in Direction}
        self.talk = Conversation(send, self.channels, settings)
        self.is_offline = False  # so its box's status says, which may be that of an older connection
        self.has_alarm: bool | None = False  # None: unknown, after a restart
        self._settings = settings
        self._attempts: dict[tuple[Direction, bool], _Attempts] = {}
        self._last_attempts: _Attempts | None = None
        self._turned_away: _Attempts | None = None
        self._audit_at, self._alarmed_at = math.inf, 0.0
        self._refusal: int | None = None
        self.given_up: set[Direction] = set()

    def directions(self, now: float) -> list[Direction]:
        """Those in which it serves a location or will, or may still hold something from when it did."""
        served = {each.direction for each in self.placements if now < each.valid_until}
        return [each for each in Direction if each in served or self._is_left_over(each)]

    def _is_left_over(self, direction: Direction) -> bool:
        channel = self.channels[direction]
        return bool(channel.may_hold_until or channel.differs_since) and direction not in self.given_up

    @property
    def is_idle(self) -> bool:
        differs = any(each.differs_since for each in self.channels.values())
        return self.talk.is_idle and not differs and self.talk.read_at == math.inf

    # What happens to it

    def restart(self, now: float, clock_step: float = 0) -> None:
        """It, the link or the clock has started anew: assume nothing, and look at once."""
        self.talk.forget()
        self.talk.shift(clock_step)
        self._attempts.clear()
        self.given_up.clear()
        self._audit_at = math.inf
        for channel in self.channels.values():
            channel.is_sure = False
            if channel.may_hold_until:
                channel.may_hold_until += clock_step  # the device counts a duration
            if channel.differs_since:
                channel.differs_since = min(channel.differs_since + clock_step, now)
            if channel.may_hold_until or channel.heard_at:
                self.talk.read_at = now

    def hear(self, message: Message, now: float) -> Outcome | None:
        """Take in an ack or a state."""
        was_silent, data, outcome = self._is_silent(Moment(now)), message.data, None
        if isinstance(data, clseedi.State):
            outcome = self.talk.reported(message.relation, data, self.directions(now), now)
        elif isinstance(data, clseedi.Ack):
            outcome = self.talk.acknowledged(message.relation, data.error_number, now)
            self._note_busyness(data.error_number, outcome, now)
        if was_silent and self.talk.asked_since is None:
            self._attempts.clear()
        if outcome:
            self._refusal = outcome.error or None
        return outcome

    def _note_busyness(self, error: int, outcome: Outcome | None, now: float) -> None:
        """What it has turned away while it was busy is sent again once it is free, whatever the back-off."""
        if error == Error.EXECUTION and outcome is None:
            self._turned_away = self._last_attempts
        elif not error and self._turned_away:
            self._turned_away.next_at = min(self._turned_away.next_at, now)
            self._turned_away = None

    def answer_read(self, read_id: str, wanted: Mapping[Direction, Wanted], now: float) -> None:
        """Tell a device that asks what it should have.

        A message holds one direction, and this one is not acknowledged. So a read follows, and controls for the rest.
        """
        first = min(
            wanted, key=lambda each: (wanted[each].limit is None, each), default=Direction.CONSUMPTION
        )
        wish = Wish(first, wanted.get(first, Wanted()).limit)
        failsafes = [(each, it.failsafe) for each, it in wanted.items() if it.failsafe is not None]
        self.talk.reply(read_id, wish, dict(failsafes[:1]), now)
        self._attempts[first, False] = _Attempts(wish, next_at=now + 1)
        if wanted:
            self.talk.read_at = now

    # The comparison

    def has_limit(self, direction: Direction, wanted: Wanted, moment: Moment) -> bool:
        channel = self.channels[direction]
        if wanted.limit:
            return channel.has(wanted.limit) and channel.is_able
        if channel.has(None):
            return True
        # A limit with a duration ends in the device even if that is out of reach.
        return not wanted.needs_word and moment.reached(channel.may_hold_until + self._settings.ack_seconds)

    def has_failsafe(self, direction: Direction, wanted: Wanted) -> bool:
        return wanted.failsafe in (None, self.channels[direction].failsafe)

    def _is_silent(self, moment: Moment) -> bool:
        since = self.talk.asked_since
        return since is not None and moment.reached(since + self.talk.patience)

    def note_silence(self, moment: Moment) -> None:
        """Nothing is sure about a device that has stopped answering."""
        if self._is_silent(moment):
            for channel in self.channels.values():
                channel.is_sure = False

    def _is_gone(self, moment: Moment) -> bool:
        """Whether the master data have it no longer, and it does not answer or says that it is unknown."""
        if any(moment.now < each.valid_until for each in self.placements):
            return False
        return self._is_silent(moment) or self._refusal in (Error.UNSUPPORTED, Error.UNAVAILABLE)

    def trouble(self, *, is_linked: bool) -> str:
        """Why it is not in step, as far as we can tell."""
        if not is_linked:
            return phrase("the daemon has no connection to the broker")
        if self.is_offline:
            return phrase("box {box} is offline", box=self.address)
        if self._refusal:
            return phrase(
                "box {box} answered with {error}", box=self.address, error=clseedi.explain(self._refusal)
            )
        if any(not each.is_able and each.differs_since for each in self.channels.values()):
            return phrase("box {box} reports its equipment gone", box=self.address)
        if any(each.is_unreliable for each in self.channels.values()):
            return phrase("box {box} acknowledges values and reports others", box=self.address)
        return phrase("box {box} does not answer", box=self.address)

    # Closing the difference

    def steer(self, wanted: Mapping[Direction, Wanted], moment: Moment) -> bool:
        """Send what is needed. Tells whether that was a control, which is then in flight."""
        was_free = self.talk.control is None
        for direction, it in wanted.items():
            is_nearly_over = it.limit is not None and it.limit.until - moment.now < 0.5
            lacks_it = not self.has_limit(direction, it, moment) and not self.channels[direction].has(
                it.limit
            )
            if lacks_it and not is_nearly_over:
                self._attempt(Wish(direction, it.limit), it.for_limit, moment)
        is_in_a_limits_way = moment.next_switch - moment.now <= self.talk.room
        for direction, it in wanted.items():
            if not self.has_failsafe(direction, it) and not is_in_a_limits_way:
                self._attempt(Wish(direction, failsafe=it.failsafe), it.for_failsafe, moment)
        self._audit(wanted, moment)
        return was_free and self.talk.control is not None

    def _attempt(self, wish: Wish, about: tuple[int, ...], moment: Moment) -> None:
        if self.talk.control:
            return
        key = wish.direction, wish.failsafe is not None
        attempts = self._attempts.get(key)
        if attempts is None or attempts.wish != wish or moment.now > attempts.next_at + _CALM:
            attempts = self._attempts[key] = _Attempts(wish)
        if not moment.reached(attempts.next_at):
            return
        self._last_attempts = attempts
        attempts.count += 1
        attempts.next_at = moment.now + back_off(attempts.count, 1.0, _LONGEST_RETRY)
        moment.reached(attempts.next_at)
        if self.is_offline and self._is_silent(moment):
            self.talk.ask(moment)  # a control would only leave us unsure whether it has arrived
        else:
            self.talk.tell(wish, about, moment)

    def _audit(self, wanted: Mapping[Direction, Wanted], moment: Moment) -> None:
        """Read it now and then: a box of version 1.1 does not say that it has restarted, or that it has gone."""
        is_limited = any(each.limit for each in wanted.values())
        has_failsafe = any(each.failsafe is not None for each in wanted.values())
        asked_since, pause = self.talk.asked_since, self._settings.audit_seconds
        if not is_limited and asked_since is None:
            pause *= _FAILSAFE_AUDITS
        is_audit_due = (is_limited or has_failsafe) and self._audit_at <= moment.now
        may_be_lost = is_limited and asked_since is not None and not self._is_silent(moment)
        if is_audit_due or moment.reached(self.talk.read_at) or (may_be_lost and not self.talk.control):
            self.talk.ask(moment)
        if is_audit_due or not (is_limited or has_failsafe):
            self._audit_at = math.inf
        if is_limited or has_failsafe:
            if self._audit_at > moment.now + pause:
                self._audit_at = moment.now + pause * random.uniform(0.5, 1)
            moment.reached(self._audit_at)

    # Reporting it

    def report(
        self, wanted: Mapping[Direction, Wanted], moment: Moment, journal: Journal, *, is_linked: bool
    ) -> None:
        """Store what is known, and have an alarm stand for a difference that has lasted."""
        lasting = []
        for direction, it in wanted.items():
            channel = self.channels[direction]
            if self.has_limit(direction, it, moment) and self.has_failsafe(direction, it):
                channel.differs_since = None
                continue
            channel.differs_since = channel.differs_since or moment.now
            if not moment.reached(channel.differs_since + self._settings.give_up_seconds):
                continue
            if not self._is_gone(moment):
                lasting.append(phrase("{direction} {wanted}", direction=direction, wanted=_described(it)))
            else:  # it is tried again when it is next heard of
                self.given_up.add(direction)
                channel.differs_since = None
                moment.reached(moment.now + self._settings.ack_seconds)  # commands may have waited for it
        trouble = None
        for direction in wanted:
            channel = self.channels[direction]
            if channel.differs_since:
                trouble = trouble or self.trouble(is_linked=is_linked)
            state = channel.to_store(trouble)
            if state != self._stored.get(direction, Known()):
                journal.known[self.address, direction] = self._stored[direction] = state
        if lasting and (
            not self.has_alarm or moment.now > self._alarmed_at + _CALM
        ):  # someone may have cleared it
            detail = phrase(
                "{trouble}, and has not confirmed what holds: {settings}",
                trouble=trouble,
                settings=joined(", ", lasting),
            )
            journal.raise_alarm(AlarmKind.BOX_OUT_OF_STEP, str(self.address), detail)
            self.has_alarm, self._alarmed_at = True, moment.now
        elif not lasting and self.has_alarm is not False:
            journal.clear_alarm(AlarmKind.BOX_OUT_OF_STEP, str(self.address))
            self.has_alarm = False


def _described(wanted: Wanted) -> str:
    limit = limits.described(wanted.limit)
    if wanted.failsafe is None:
        return limit
    return phrase("{limit} (failsafe {kw} kW)", limit=limit, kw=api.kilowatts(wanted.failsafe))
