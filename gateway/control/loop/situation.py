"""Reads off what has happened to each command, from what its devices should hold and what they are known to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from gateway.config import Control
from gateway.control import limits, rules
from gateway.control.commands import Command, Kind, State
from gateway.control.loop.conversation import Report, Wish
from gateway.control.loop.course import Event, Finding
from gateway.control.loop.device import Device, Wanted
from gateway.control.loop.moment import Moment
from protocols.control import clseedi
from protocols.control.api import Reason
from protocols.control.clseedi import Direction, Error
from protocols.phrases import phrase

_TRAVEL = 1.0  # an answer leaves this long before its deadline
_FRESH = 1.0  # a report this much older than a command serves it, so that a whole plan needs few reads
_WITHDRAWN = Finding(Event.IMPOSSIBLE, phrase("its Steuererlaubnis or master data were withdrawn"))
_TOO_LATE = Finding(Event.IMPOSSIBLE, phrase("the daemon did not get to it in time"), Reason.OVERLOAD)
_PERMISSION_OVER = Finding(Event.OVER, phrase("its Steuererlaubnis or master data ended"))
_TIME_OVER = Finding(Event.OVER, phrase("its time is over"))


@dataclass(slots=True)
class Progress:
    """What this daemon has seen of a command."""

    probed_since: float | None = None
    was_probed: bool = False
    accepted_at: float = 0
    has_waited: bool = False  # for its boxes, within its period
    longest_wait: float = 0  # which a clock that steps back does not shorten
    published_at: float | None = None
    refusal: Finding | None = None
    notes: int = 0


def refusal(device: Device, error: int) -> Finding:
    reason = Reason.COMMUNICATION_FAILURE if error == Error.UNAVAILABLE else Reason.UNABLE
    return Finding(
        Event.IMPOSSIBLE,
        phrase("box {box} answered with {error}", box=device.address, error=clseedi.explain(error)),
        reason,
    )


def needs_probe(command: Command) -> bool:
    """Whether its boxes are asked before it is accepted. The others wait for them for as long as it takes."""
    if command.kind is Kind.FAILSAFE or command.is_scheduled:
        return False
    return command.kind is Kind.LIMIT or bool(command.transaction_key and not command.is_call_off)


@dataclass
class Situation:
    """The commands and devices of an installation at one moment. It holds until a command changes its state."""

    commands: Sequence[Command]
    ended_by: Mapping[int, Command]
    progress: Mapping[int, Progress]
    devices: Sequence[Device]
    moment: Moment
    settings: Control
    is_linked: bool

    def __post_init__(self) -> None:
        now = self.moment.now
        self._holding = limits.holding(self.commands, self.ended_by, now)
        self._failsafes = [each for each in self.commands if each.kind is Kind.FAILSAFE]
        releases = [each for each in self.commands if each.kind is Kind.RELEASE and each.start <= now]
        self.waiting = [
            each
            for each in (*self._holding, *releases, *self._failsafes)
            if each.state in (State.ACCEPTED, State.CONFIRMED)
        ]
        self.wanted = {
            device: {direction: self._wanted(device, direction) for direction in device.directions(now)}
            for device in self.devices
        }

    def _wanted(self, device: Device, direction: Direction) -> Wanted:
        now, placements = self.moment.now, device.placements
        limit = limits.wanted(self._holding, placements, direction, now)
        waiting = [
            each for each in self.waiting if each.direction is direction and self._serves(device, each)
        ]
        # Before its start, a limit is not served by a lower one, which may be the one that it replaces.
        served = [each for each in waiting if each.start <= now or (limit and limit.watts == each.box_watts)]
        return Wanted(
            limit,
            limits.wanted_failsafe(self._failsafes, placements, direction, now),
            for_limit=tuple(each.id for each in served if each.kind is not Kind.FAILSAFE),
            for_failsafe=tuple(each.id for each in waiting if each.kind is Kind.FAILSAFE),
            needs_word=any(each.kind is Kind.RELEASE and not each.is_call_off for each in waiting),
        )

    def _serves(self, device: Device, command: Command) -> bool:
        time = min(self.moment.now, limits.end(command, self.ended_by) - 1)
        return limits.served_until(command, device.placements, max(time, command.start)) is not None

    def devices_of(self, command: Command) -> list[Device]:
        return [each for each in self.devices if self._serves(each, command)]

    def is_in_step(self, device: Device, command: Command) -> bool:
        """Whether a device holds what it should, as far as that concerns a command."""
        wanted = self.wanted[device].get(command.direction, Wanted())
        if command.kind is Kind.FAILSAFE:
            return device.has_failsafe(command.direction, wanted)
        return command.direction not in self.wanted[device] or device.has_limit(
            command.direction, wanted, self.moment
        )

    def fresh_report(self, device: Device, command: Command) -> Report | None:
        report, since = device.talk.report, self.progress[command.id].probed_since or self.moment.now
        return report if report and report.at >= since - _FRESH and not device.is_offline else None

    def finding(self, command: Command) -> Finding | None:
        """What has happened to a command that is not finished, if anything has."""
        if command.called_off_by:
            return Finding(Event.CALLED_OFF, phrase("called off by {name}", name=command.called_off_by))
        if command.state is State.ACTIVE:
            return self._while_active(command)
        if later := self._replacement(command):
            return Finding(Event.REPLACED, later.as_cause)
        if command.state is State.RECEIVED:
            return self._before_the_mitteilung(command)
        if command.state is State.ACCEPTED and not command.is_ahead:
            return Finding(Event.SET_UP)
        return self._at_the_box(command)

    def _replacement(self, command: Command) -> Command | None:
        """The later command that leaves nothing of this one."""
        if command.kind is Kind.FAILSAFE:
            own = (each for each in self._failsafes if each.location == command.location)
            return next((each for each in own if each.id > command.id and each.state in limits.BINDING), None)
        later = self.ended_by.get(command.id)
        # A release need not wait for the box, so it can overtake a limit that does.
        last_chance = (
            max(command.start, self.moment.now) if command.state is State.RECEIVED else command.start
        )
        return later if later and later.start <= last_chance else None

    def _before_the_mitteilung(self, command: Command) -> Finding | None:
        if not needs_probe(command):
            return Finding(Event.POSSIBLE)
        progress, settings = self.progress[command.id], self.settings
        latest = command.set_up_by or max(command.start, command.received_at) + rules.OPERATOR_SLACK
        if not progress.was_probed and self.moment.now > latest:
            return _TOO_LATE
        silent = []
        for device in self.devices_of(command):
            report = self.fresh_report(device, command)
            if report is None:
                silent.append(device)
            elif report.state is None:
                return refusal(device, report.error)
            elif command.kind is Kind.LIMIT and not report.state.can_limit(command.direction):
                cause = phrase(
                    "box {box} has no equipment whose {direction} it can limit",
                    box=device.address,
                    direction=command.direction,
                )
                return Finding(Event.IMPOSSIBLE, cause)
        if not silent:
            return Finding(Event.POSSIBLE)
        patience = min(2 * settings.ack_seconds, settings.mitteilung_seconds * 2 / 3)
        if self.moment.reached(min((progress.probed_since or self.moment.now) + patience, latest)):
            return self._out_of_reach(silent[0])
        return None

    def _out_of_reach(self, device: Device) -> Finding:
        return Finding(
            Event.IMPOSSIBLE, device.trouble(is_linked=self.is_linked), Reason.COMMUNICATION_FAILURE
        )

    def _at_the_box(self, command: Command) -> Finding | None:
        """From the set-up until all its devices have followed."""
        if command.kind is Kind.LIMIT and limits.own_end(command) <= command.start:
            return _WITHDRAWN
        is_set_up = command.state is State.CONFIRMED
        if not self.moment.reached(command.start if is_set_up else command.acts_from, switches=True):
            return None
        if command.kind is not Kind.LIMIT and not self.devices_of(command):
            return _WITHDRAWN
        is_over = command.kind is Kind.LIMIT and self.moment.reached(
            limits.end(command, self.ended_by), switches=True
        )
        lagging = [
            each for each in self.devices_of(command) if not self._has_followed(each, command, is_over)
        ]
        if not lagging and (not is_over or self.progress[command.id].has_waited):
            return self._success(command) if is_set_up else Finding(Event.SET_UP)
        if refused := self.progress[command.id].refusal:
            return refused
        if is_over and not any(
            each.talk.control and command.id in each.talk.control.about for each in lagging
        ):
            return self._missed(command)
        return None if command.is_in_doubt or not lagging else self._delay(command, lagging[0])

    def _has_followed(self, device: Device, command: Command, is_over: bool) -> bool:
        if (
            command.kind is not Kind.FAILSAFE
            and command.id in device.channels[command.direction].acknowledged
        ):
            return True
        return not is_over and self.is_in_step(device, command)

    def due_at(self, command: Command) -> float:
        """When its boxes could first be told."""
        return max(command.start, command.received_at, self.progress[command.id].accepted_at)

    def _success(self, command: Command) -> Finding:
        if command.kind is not Kind.LIMIT:
            return Finding(Event.CARRIED_OUT)
        progress, due_at = self.progress[command.id], self.due_at(command)
        delay = max(self.moment.now - due_at, progress.longest_wait)
        allowed = min(self.settings.ack_seconds, self.settings.give_up_seconds)
        # Equipment may take its time to accept, but the control must have left on time.
        has_left_on_time = (progress.published_at or due_at) <= due_at + allowed
        if not progress.has_waited or (has_left_on_time and delay <= 2 * allowed + _TRAVEL):
            return Finding(Event.FOLLOWED)
        return Finding(
            Event.FOLLOWED_LATE, phrase("the box confirmed it {seconds:.0f} s after its start", seconds=delay)
        )

    def _missed(self, command: Command) -> Finding:
        if self.progress[command.id].has_waited:
            return Finding(
                Event.MISSED, phrase("it ended before the box acknowledged it"), Reason.COMMUNICATION_FAILURE
            )
        return Finding(
            Event.MISSED, phrase("it ended while the daemon was down or the clock stepped"), Reason.OVERLOAD
        )

    def _delay(self, command: Command, device: Device) -> Finding | None:
        """Say that the outcome is open once it should be known. What cannot be set up in time is refused."""
        if command.state is State.CONFIRMED or command.answer_by is None:
            is_overdue = self.moment.reached(self.due_at(command) + self.settings.ack_seconds)
            return Finding(Event.DELAYED) if is_overdue else None
        if not self.moment.reached(command.answer_by - _TRAVEL):
            return None
        progress = self.progress[command.id]
        if progress.published_at is not None or self._is_on_its_way(device, command):
            return Finding(Event.DELAYED)
        return self._out_of_reach(device) if progress.has_waited else _TOO_LATE

    def _is_on_its_way(self, device: Device, command: Command) -> bool:
        """Whether the control in flight would put a device in step, as a lower limit does that hides this one."""
        control, wanted = device.talk.control, self.wanted[device].get(command.direction, Wanted())
        return control is not None and control.wish == Wish(command.direction, wanted.limit)

    def _while_active(self, limit: Command) -> Finding | None:
        """A limit outlasts its successor's start until the boxes have followed, since it holds again if they refuse."""
        later = self.ended_by.get(limit.id)
        if later and self.moment.reached(later.start, switches=True):
            is_waiting = later.state in (State.ACCEPTED, State.CONFIRMED)
            if not is_waiting or self.moment.reached(limits.end(later, self.ended_by)):
                return Finding(Event.OVER, later.as_cause)
        end = limits.own_end(limit)
        if not self.moment.reached(end, switches=True):
            return None
        is_withdrawn = end == limit.permitted_until
        return _PERMISSION_OVER if is_withdrawn else _TIME_OVER
