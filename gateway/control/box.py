"""The course of the commands for one box. It is handed the time and the box's messages, and does no I/O."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from gateway.alarms import Kind as AlarmKind
from gateway.config import Control
from gateway.control import limits, rules
from gateway.control.commands import FINISHED, Command, Kind, State, Step
from gateway.control.conversation import Conversation, Moment, Request
from gateway.control.journal import Journal
from gateway.control.limits import Limit
from protocols import times
from protocols.control import api, clseedi
from protocols.control.api import Operation, Reason
from protocols.control.clseedi import Direction, Error, Message

_TRAVEL = 1.0  # an answer leaves this long before its deadline
_MAX_NOTES = 20  # about attempts, in the timeline of one command
_FAILSAFE_RETRY = 30.0
_TOO_LATE = "the daemon did not get to it in time"


@dataclass
class _Waiting:
    """What a command that waits for the box has been through since the daemon or the link last started."""

    since: float
    notes: int = 0
    was_published: bool = False
    retry_at: float = 0


class Box:
    def __init__(self, box_id: str, talk: Conversation, journal: Journal, settings: Control) -> None:
        self.id = box_id
        self.talk = talk
        self.commands: list[Command] = []
        self._journal = journal
        self._settings = settings
        self._waiting: dict[int, _Waiting] = {}
        self._out_of_step_since: float | None = None
        self._has_alarm: bool | None = False  # None: unknown, after a restart

    def adopt(self, command: Command, now: float, *, is_new: bool) -> None:
        self.commands.append(command)
        self.commands.sort(key=lambda each: each.id)
        if is_new:
            return
        self._has_alarm = None
        # Whatever its stored state, it may have gone out: publishing does not wait for the store.
        if command.kind is Kind.LIMIT and command.acts_from <= now:
            channel = self.talk.channels[command.direction]
            channel.ours_until = max(channel.ours_until, command.until or math.inf)

    def restart(self) -> None:
        """The link is back or the clock has stepped. Time that has passed is not held against the box."""
        self.talk.forget()
        self._waiting = {
            key: _Waiting(math.inf, each.notes, each.was_published) for key, each in self._waiting.items()
        }

    def step(self, moment: Moment, *, is_linked: bool) -> None:
        """Do all that is due. Afterwards `moment.next` is when to come again."""
        if overdue := self.talk.expire(moment):
            self._note(overdue.about, moment.now, Step.UNANSWERED)
        for command in self._in(State.RECEIVED):
            self._probe(command, moment, is_linked)
        in_step = [self._steer(direction, moment, is_linked) for direction in self._directions()]
        self._set_failsafes(moment, is_linked)
        self._watch(all(in_step), moment)

    def hear(self, message: Message, now: float) -> None:
        """Take in an ack or a state. A `step` has to follow."""
        data = message.data
        if isinstance(data, clseedi.State):
            if self.talk.reported(message.relation, data, self._directions(), now):
                self._probed(data, now)
        elif isinstance(data, clseedi.Ack):
            request, is_read = self.talk.acknowledged(message.relation, data.error_number)
            if is_read:
                for command in self._in(State.RECEIVED):
                    self._box_refused(command, now, data.error_number)
            elif request:
                self._acknowledged(request, data.error_number, now)

    def answer_read(
        self, read_id: str, served: Collection[Direction], failsafes: Mapping[Direction, int], now: float
    ) -> None:
        wanted = {each: limits.effective(self._of(each), now) for each in {*served, *self._directions()}}
        self.talk.answer_read(read_id, wanted, failsafes, now)

    def _in(self, *states: State) -> list[Command]:
        return [command for command in self.commands if command.state in states]

    def _of(self, direction: Direction) -> list[Command]:
        return [
            each for each in self.commands if each.direction is direction and each.kind is not Kind.FAILSAFE
        ]

    def _directions(self) -> list[Direction]:
        return sorted({each.direction for each in self.commands if each.kind is not Kind.FAILSAFE})

    def _wait(self, command: Command, now: float) -> _Waiting:
        waiting = self._waiting.setdefault(command.id, _Waiting(now))
        waiting.since = min(waiting.since, now)
        return waiting

    def _note(self, command_ids: Collection[int], now: float, step: Step, detail: str | None = None) -> None:
        for command in self.commands:
            if command.id in command_ids:
                waiting = self._waiting.setdefault(command.id, _Waiting(math.inf))
                waiting.notes += 1
                waiting.was_published |= step is Step.PUBLISHED
                if waiting.notes <= _MAX_NOTES or step is Step.ACKNOWLEDGED:
                    self._journal.note(command, now, step, detail)

    # Before the Mitteilung: is the box there, and can it limit?

    def _probe(self, command: Command, moment: Moment, is_linked: bool) -> None:
        now, settings = moment.now, self._settings
        is_own_release = command.kind is Kind.RELEASE and not command.transaction_key
        if command.kind is Kind.FAILSAFE or is_own_release or command.is_scheduled:
            self._accept(command, now)  # these wait for the box for as long as it takes
            return
        latest = command.set_up_by or max(command.start, command.received_at) + rules.OPERATOR_SLACK
        if command.id not in self._waiting and now > latest:
            self._journal.fail(command, now, Reason.OVERLOAD, _TOO_LATE)
            return
        patience = min(2 * settings.ack_seconds, settings.mitteilung_seconds * 2 / 3)
        is_overdue = moment.reached(min(self._wait(command, now).since + patience, latest))
        if is_overdue or (is_linked and self.talk.is_offline):
            self._journal.fail(command, now, Reason.COMMUNICATION_FAILURE, self._silence(is_linked))
        elif is_linked:
            self.talk.ask(moment)

    def _silence(self, is_linked: bool) -> str:
        if not is_linked:
            return "the daemon has no connection to the broker"
        return f"box {self.id} {'is offline' if self.talk.is_offline else 'does not answer'}"

    def _probed(self, state: clseedi.State, now: float) -> None:
        for command in self._in(State.RECEIVED):
            if state.can_limit(command.direction):
                self._journal.note(command, now, Step.BOX_READ)
                self._accept(command, now)
            else:
                cause = f"box {self.id} has no equipment whose {command.direction} it can limit"
                self._journal.fail(command, now, Reason.UNABLE, cause)

    def _accept(self, command: Command, now: float) -> None:
        self._waiting.pop(command.id, None)
        self._journal.accept(command, now)
        if not command.is_ahead:
            self._journal.confirm(command, now)

    def _box_refused(self, command: Command, now: float, error: int) -> None:
        reason = Reason.COMMUNICATION_FAILURE if error == Error.UNAVAILABLE else Reason.UNABLE
        self._journal.fail(command, now, reason, f"box {self.id} answered with {clseedi.explain(error)}")

    # From then on: keep the box at the limit that holds.

    def _steer(self, direction: Direction, moment: Moment, is_linked: bool) -> bool:
        """Tells whether the box is in step."""
        while True:  # each failure changes what holds
            commands = self._of(direction)
            for command in commands:
                self._retire(command, commands, moment)
            due = [each for each in commands if self._is_due(each, moment)]
            wanted = limits.effective(commands, moment.now)
            channel = self.talk.channels[direction]
            if wanted is None and any(
                each.kind is Kind.RELEASE and each.id not in self._waiting for each in due
            ):
                channel.must_tell, channel.tried = True, None
            for command in due:
                self._wait(command, moment.now)
            if self.talk.has(direction, wanted, moment):
                self._settle(due, commands, moment)
                if wanted and is_linked:
                    self.talk.audit(moment)
                return True
            if not [each for each in due if self._gives_up(each, moment, is_linked)]:
                break
        about = tuple(each.id for each in due)
        if is_linked and self.talk.tell(direction, wanted, about, moment):
            ending = tuple(each.id for each in commands if each.state is State.ENDED)
            self._note(about + ending, moment.now, Step.PUBLISHED, _described(wanted))
        return False

    def _is_due(self, command: Command, moment: Moment) -> bool:
        """Whether a command's time has come and the box has yet to be seen following it."""
        if command.state is State.ACCEPTED:
            return moment.reached(command.acts_from, switches=True)
        return command.state is State.CONFIRMED and moment.reached(command.start, switches=True)

    def _retire(self, limit: Command, commands: list[Command], moment: Moment) -> None:
        """Finish a limit that is cancelled, replaced or over."""
        if limit.kind is not Kind.LIMIT or limit.state in FINISHED:
            return
        now, journal, later = moment.now, self._journal, limits.successor(limit, commands)
        # A release does not wait for the box, so it can overtake a limit that does.
        last_chance = max(limit.start, now) if limit.state is State.RECEIVED else limit.start
        if later and later.start <= last_chance and limit.state is not State.ACTIVE:
            cause = f"by command {later.id}"
            if limit.state is not State.CONFIRMED or limit.is_in_doubt:  # an answer is still owed
                journal.fail(limit, now, Reason.UNABLE, cause, State.CANCELLED)
            else:
                journal.move(limit, now, State.CANCELLED, cause)
            return
        if limit.state is State.RECEIVED:
            return
        end = limits.own_end(limit)
        # A limit outlasts its successor's start until the box has followed, since it holds again if that fails.
        is_replaced = (
            later and moment.reached(later.start, switches=True) and later.state is not State.CONFIRMED
        )
        if not (is_replaced or end <= limit.start or moment.reached(end, switches=True)):
            return
        is_withdrawn = not is_replaced and end == limit.permitted_until
        if limit.state is State.ACTIVE:
            cause = "its Steuererlaubnis or master data ended" if is_withdrawn else "its time is over"
            journal.move(
                limit, now, State.ENDED, f"by command {later.id}" if is_replaced and later else cause
            )
        elif is_withdrawn:
            journal.fail(limit, now, Reason.UNABLE, "its Steuererlaubnis or master data were withdrawn")
        elif limit.id in self._waiting:
            journal.fail(limit, now, Reason.COMMUNICATION_FAILURE, "it ended before the box acknowledged it")
        else:
            journal.fail(
                limit, now, Reason.OVERLOAD, "it ended while the daemon was down or the clock stepped"
            )

    def _settle(self, due: list[Command], commands: list[Command], moment: Moment) -> None:
        """The box has the limit that holds."""
        for command in due:
            if command.state is State.ACCEPTED:
                self._journal.confirm(command, moment.now)
            elif command.is_in_doubt:
                self._journal.answer(command, Operation.SUCCEEDED)
            if moment.reached(command.start, switches=True):
                state = State.ACTIVE if command.kind is Kind.LIMIT else State.DONE
                self._journal.move(command, moment.now, state)
            else:
                del self._waiting[command.id]
        for command in commands:
            self._retire(command, commands, moment)
        for command in commands:
            if command.state in FINISHED:
                self._close(command)

    def _gives_up(self, command: Command, moment: Moment, is_linked: bool) -> bool:
        """Say that the outcome is open once it should be known, and fail the command when patience ends."""
        waiting, settings = self._wait(command, moment.now), self._settings
        is_unanswered = command.state is State.ACCEPTED and command.answer_by is not None
        doubt_at = (
            (command.answer_by or 0) - _TRAVEL if is_unanswered else waiting.since + settings.ack_seconds
        )
        is_hopeless = False
        if not command.is_in_doubt and moment.reached(doubt_at):
            if is_unanswered and waiting.since >= doubt_at:
                self._journal.fail(command, moment.now, Reason.OVERLOAD, _TOO_LATE)
                return True
            is_hopeless = is_unanswered and not waiting.was_published
            if not is_hopeless:
                self._journal.answer(command, Operation.UNKNOWN)
        if is_linked and not command.is_scheduled and (command.kind is Kind.LIMIT or command.transaction_key):
            is_hopeless |= moment.reached(max(waiting.since, command.start) + settings.give_up_seconds)
        if is_hopeless:
            self._journal.fail(command, moment.now, Reason.COMMUNICATION_FAILURE, self._silence(is_linked))
            self.talk.channels[command.direction].must_tell = False
        return is_hopeless

    def _acknowledged(self, request: Request, error: int, now: float) -> None:
        self._note(request.about, now, Step.ACKNOWLEDGED, clseedi.explain(error) if error else None)
        waiting = [each for each in self._in(State.ACCEPTED, State.CONFIRMED) if each.id in request.about]
        if error:
            # A limit that is hidden behind a lower one is not what the box has refused.
            watts = request.limit.watts if request.limit else None
            for command in [each for each in waiting if each.box_watts == watts] or waiting:
                self._box_refused(command, now, error)
            if waiting and not request.is_failsafe:
                self.talk.channels[request.direction].must_tell = False
        elif request.is_failsafe:
            for command in waiting:
                self._journal.move(command, now, State.DONE)

    def _set_failsafes(self, moment: Moment, is_linked: bool) -> None:
        failsafes = [each for each in self.commands if each.kind is Kind.FAILSAFE]
        latest = {each.direction: each for each in failsafes}
        for command in failsafes:
            if command.state not in FINISHED and (later := latest[command.direction]) is not command:
                self._journal.move(command, moment.now, State.CANCELLED, f"by command {later.id}")
            if command.state in FINISHED:
                self._close(command)
                continue
            waiting = self._waiting.setdefault(command.id, _Waiting(moment.now))
            if (
                is_linked
                and not self.talk.is_offline
                and not self.talk.control
                and moment.next_switch - moment.now
                > self._settings.ack_seconds  # it would be in a limit's way
                and moment.reached(waiting.retry_at)
            ):
                waiting.retry_at = moment.now + _FAILSAFE_RETRY
                self.talk.set_failsafe(command.direction, command.box_watts or 0, command.id, moment)
                self._note([command.id], moment.now, Step.PUBLISHED)

    def _close(self, command: Command) -> None:
        command.is_open = False
        self._journal.save(command)
        self._waiting.pop(command.id, None)
        self.commands.remove(command)

    def _watch(self, is_in_step: bool, moment: Moment) -> None:
        """Raise an alarm while the box is not known to have the limit that holds."""
        if is_in_step:
            self._out_of_step_since = None
            if self._has_alarm is not False:
                self._journal.alarms.append((AlarmKind.BOX_OUT_OF_STEP, self.id, None))
            self._has_alarm = False
            return
        self._out_of_step_since = min(self._out_of_step_since or moment.now, moment.now)
        if not self._has_alarm and moment.reached(self._out_of_step_since + self._settings.ack_seconds):
            self._has_alarm = True
            wanted = [
                f"{each} {_described(limits.effective(self._of(each), moment.now))}"
                for each in self._directions()
            ]
            detail = f"the box has not confirmed what holds: {', '.join(wanted)}"
            self._journal.alarms.append((AlarmKind.BOX_OUT_OF_STEP, self.id, detail))


def _described(limit: Limit | None) -> str:
    if limit is None:
        return "no limit"
    end = "" if limit.until == math.inf else f" until {times.shown(limit.until)}"
    return f"{api.kilowatts(limit.watts)} kW{end}"
