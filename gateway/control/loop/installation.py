"""One step of the loop, for locations and devices that belong together. Nearly always that is one of each."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from gateway.alarms import Kind as AlarmKind
from gateway.config import Control
from gateway.control import limits
from gateway.control.commands import FINISHED, Command, Kind, State, Step
from gateway.control.journal import Journal
from gateway.control.loop import course, situation
from gateway.control.loop.conversation import Outcome
from gateway.control.loop.course import Event
from gateway.control.loop.device import Device
from gateway.control.loop.moment import Moment
from gateway.control.loop.situation import Progress, Situation
from protocols.control import clseedi
from protocols.control.clseedi import Error
from protocols.phrases import phrase

_MAX_NOTES = 20  # about attempts, in the timeline of one command


@dataclass(slots=True)
class Location:
    """Its open commands, and the last failsafe value that was set."""

    commands: list[Command] = field(default_factory=list)
    progress: dict[int, Progress] = field(default_factory=dict)
    _ended_by: dict[int, Command] | None = None

    def add(self, command: Command) -> None:
        self.commands.append(command)
        self.progress[command.id] = Progress()
        self.changed()

    def remove(self, command: Command) -> None:
        self.commands = [each for each in self.commands if each is not command]
        del self.progress[command.id]
        self.changed()

    def changed(self) -> None:
        self._ended_by = None

    @property
    def ended_by(self) -> dict[int, Command]:
        if self._ended_by is None:
            self._ended_by = limits.successors(self.commands)
        return self._ended_by


class Installation:
    def __init__(
        self,
        locations: dict[str, Location],
        devices: Sequence[Device],
        journal: Journal,
        settings: Control,
        *,
        is_linked: bool,
    ) -> None:
        self.locations = locations
        self.devices = devices
        self._journal = journal
        self._settings = settings
        self._is_linked = is_linked

    def _commands(self) -> list[Command]:
        return [each for location in self.locations.values() for each in location.commands]

    def _progress(self, command: Command) -> Progress:
        return self.locations[command.location].progress[command.id]

    def situation(self, moment: Moment) -> Situation:
        ended_by: dict[int, Command] = {}
        progress: dict[int, Progress] = {}
        for location in self.locations.values():
            ended_by |= location.ended_by
            progress |= location.progress
        return Situation(
            self._commands(), ended_by, progress, self.devices, moment, self._settings, self._is_linked
        )

    def step(self, moment: Moment) -> None:
        """Do all that is due. Afterwards `moment.next` is when to come again."""
        for device in self.devices:
            if overdue := device.talk.expire(moment):
                self._note(overdue.about, moment.now, Step.UNANSWERED)
            device.note_silence(moment)
            for placement in device.placements:
                moment.reached(placement.valid_from, switches=True)
                moment.reached(placement.valid_until, switches=True)
        now = self._read_off(moment)
        self._probe(now)
        for device in self.devices:
            if self._is_linked and device.steer(now.wanted[device], moment):
                self._note_published(device, moment.now)
            device.report(now.wanted[device], moment, self._journal, is_linked=self._is_linked)
        for command in now.waiting:
            progress = self._progress(command)
            progress.has_waited = True
            progress.longest_wait = max(progress.longest_wait, moment.now - now.due_at(command))
        self._close_finished(now)

    def _read_off(self, moment: Moment) -> Situation:
        """Move the commands on until they agree with what is known. Each move may change what is wanted."""
        while True:
            now = self.situation(moment)
            self._doubt_for_new_releases(now)
            unfinished = (each for each in now.commands if each.state not in FINISHED)
            findings = [(each, finding) for each in unfinished if (finding := now.finding(each))]
            if not findings:
                return now
            for command, finding in findings:
                if finding.event is Event.POSSIBLE:
                    self._progress(command).accepted_at = moment.now
                    if situation.needs_probe(command):
                        self._journal.note(command, moment.now, Step.BOX_READ)
                was_binding = command.state in limits.BINDING
                course.advance(command, finding, moment.now, self._journal)
                if was_binding != (command.state in limits.BINDING):
                    self.locations[command.location].changed()

    def _doubt_for_new_releases(self, now: Situation) -> None:
        """A release is sent even if there seems to be nothing to lift."""
        for command in now.waiting:
            progress = self._progress(command)
            if command.kind is Kind.RELEASE and not progress.has_waited and not command.is_call_off:
                progress.has_waited = True
                for device in now.devices_of(command):
                    wanted = now.wanted[device].get(command.direction)
                    if wanted and wanted.limit is None:
                        device.channels[command.direction].is_sure = False

    def _probe(self, now: Situation) -> None:
        """Before the Mitteilung: are the boxes there, and can they limit? A last will is no answer to that."""
        for command in now.commands:
            if command.state is State.RECEIVED:
                progress = self._progress(command)
                progress.was_probed, progress.probed_since = True, progress.probed_since or now.moment.now
                for device in now.devices_of(command):
                    if self._is_linked and not now.fresh_report(device, command):
                        device.talk.ask(now.moment)

    def take_outcome(self, device: Device, outcome: Outcome, now: float) -> None:
        """Note what a device has said to a control. A `step` has to follow."""
        control, error = outcome
        self._note(control.about, now, Step.ACKNOWLEDGED, clseedi.explain(error) if error else None)
        if not error:
            return
        waiting = [each for each in self._commands() if each.id in control.about]
        # A limit that is hidden behind a lower one is not what the device has refused.
        watts = control.wish.limit.watts if control.wish.limit else control.wish.failsafe
        for command in [each for each in waiting if each.box_watts == watts] or waiting:
            if not (command.kind is Kind.RELEASE and error == Error.UNAVAILABLE):  # that is an outage
                self._progress(command).refusal = situation.refusal(device, error)

    def _note_published(self, device: Device, now: float) -> None:
        control = device.talk.control
        assert control is not None
        about, detail = set(control.about), None
        if control.wish.failsafe is None:
            about |= {each.id for each in self._commands() if each.state is State.ENDED}
            detail = limits.described(control.wish.limit)
        if len(self.devices) > 1:
            detail = phrase("{setting} to {box}", setting=detail or phrase("failsafe"), box=device.address)
        self._note(about, now, Step.PUBLISHED, detail)

    def _note(self, command_ids: Collection[int], now: float, step: Step, detail: str | None = None) -> None:
        for command in self._commands() if command_ids else ():
            if command.id in command_ids:
                progress = self._progress(command)
                progress.notes += 1
                if step is Step.PUBLISHED:
                    progress.published_at = now
                if progress.notes <= _MAX_NOTES or (step is Step.ACKNOWLEDGED and not detail):
                    self._journal.note(command, now, step, detail)

    def _close_finished(self, now: Situation) -> None:
        """A command stays open until its boxes have nothing of it left."""
        for command in now.commands:
            if not command.is_open or command.state not in FINISHED:
                continue
            may_have_acted = command.kind is Kind.LIMIT and command.acts_from <= now.moment.now
            devices = now.devices_of(command) if may_have_acted else []
            if all(now.is_in_step(each, command) for each in devices):
                self._report_what_is_left(command, devices, now.moment.now)
                self._close(command)

    def _report_what_is_left(self, limit: Command, devices: Sequence[Device], now: float) -> None:
        """A device that has left the master data is not tried for ever, but its load may still be limited."""
        for device in devices:
            if limit.direction in device.given_up and device.channels[limit.direction].may_hold_until > now:
                detail = phrase(
                    "limit for {location} is over, but box {box} has not confirmed lifting it",
                    location=limit.location,
                    box=device.address,
                )
                self._journal.raise_alarm(AlarmKind.COMMAND_FAILED, f"command {limit.id}", detail)

    def _close(self, command: Command) -> None:
        command.is_open = False
        self._journal.save(command)
        for device in self.devices:
            device.channels[command.direction].acknowledged.discard(command.id)
        location, gone = self.locations[command.location], [command]
        if command.kind is Kind.FAILSAFE and command.state is State.DONE:  # it stands in place of the last
            standing = (each for each in location.commands if not each.is_open)
            gone = [each for each in standing if each is not command and each.direction is command.direction]
        for each in gone:
            location.remove(each)
