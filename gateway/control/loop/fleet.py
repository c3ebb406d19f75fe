"""The locations that have commands and the devices that need watching, and when each is due next."""

import heapq
import itertools
import math
import uuid
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

from gateway.config import Control
from gateway.control import limits
from gateway.control.commands import REVISABLE, Command, Kind
from gateway.control.journal import Journal
from gateway.control.loop.device import Device
from gateway.control.loop.installation import Installation, Location
from gateway.control.loop.moment import Moment
from gateway.control.news import News, Profile
from protocols.control import clseedi
from protocols.control.clseedi import Address, Message

_Key = Address | str  # a device or a location


class _Appointment(NamedTuple):
    instant: float
    order: int  # among equal instants
    key: _Key


_NO_APPOINTMENT = _Appointment(math.inf, 0, "")


class _Agenda:
    """The next instant of each location and device, earliest first."""

    def __init__(self) -> None:
        self._instants: dict[_Key, float] = {}
        self._order = itertools.count()
        self._heap: list[_Appointment] = []  # also holds those that `set` has since replaced

    def set(self, key: _Key, instant: float) -> None:
        if instant == math.inf:
            self._instants.pop(key, None)
        elif self._instants.get(key) != instant:
            self._instants[key] = instant
            heapq.heappush(self._heap, _Appointment(instant, next(self._order), key))

    def first(self) -> _Appointment:
        while self._heap:
            earliest = self._heap[0]
            if self._instants.get(earliest.key) == earliest.instant:
                return earliest
            heapq.heappop(self._heap)
        return _NO_APPOINTMENT


class Fleet:
    def __init__(self, settings: Control, journal: Journal, send: Callable[[Address, Message], None]) -> None:
        self.is_linked = False
        self._settings = settings
        self._journal = journal
        self._send = send
        self._locations: dict[str, Location] = {}
        self._boxes: dict[str, dict[Address, Device]] = {}
        self._serving: dict[str, set[Address]] = {}  # the devices at hand, by location
        self._offline: set[str] = set()
        self._told_unseen_at = 0.0  # when a device that is not at hand may last have been sent a control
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

    def has(self, address: Address) -> bool:
        return self._device(address) is not None

    def _device(self, address: Address) -> Device | None:
        return self._boxes.get(address.box, {}).get(address)

    def _all_devices(self) -> list[Device]:
        return [each for box in self._boxes.values() for each in box.values()]

    # Taking turns

    def step_next(self, now: float) -> bool:
        """Attend to what is due first. Tells whether something was."""
        first = self._due.first()
        if first.instant <= now:
            self._step(self._installation(first.key), now)
        return first.instant <= now

    def _installation(self, start: _Key) -> Installation:
        """All that is connected to a device or a location, through locations that have commands."""
        locations: dict[str, Location] = {}
        devices: dict[Address, Device] = {}
        unseen = [start]
        while unseen:
            key = unseen.pop()
            if isinstance(key, Address):
                if key not in devices:
                    devices[key] = self._boxes[key.box][key]
                    unseen += [each.location for each in devices[key].placements]
            elif key in self._locations and key not in locations:
                locations[key] = self._locations[key]
                unseen += sorted(self._serving.get(key, ()))
        found = list(devices.values())
        return Installation(locations, found, self._journal, self._settings, is_linked=self.is_linked)

    def _step(self, installation: Installation, now: float) -> None:
        moment = Moment(now)
        installation.step(moment)
        keys: list[_Key] = []
        for name, location in installation.locations.items():
            is_served = bool(self._serving.get(name))
            if any(each.is_open or is_served for each in location.commands):
                keys.append(name)
            else:
                del self._locations[name]
                self._schedule(name, Moment(now))
        for device in installation.devices:
            if device.is_idle and not any(each.location in self._locations for each in device.placements):
                self._drop(device)
                self._schedule(device.address, Moment(now))
            else:
                keys.append(device.address)
        for key in keys:  # each, since they may not stay connected
            self._schedule(key, moment)

    def _schedule(self, key: _Key, moment: Moment) -> None:
        self._due.set(key, moment.next)
        self._switches.set(key, moment.next_switch)

    def _drop(self, device: Device) -> None:
        self._place(device, Profile(device.address, [], {}))
        box = self._boxes[device.address.box]
        del box[device.address]
        if not box:
            del self._boxes[device.address.box]

    # What the store says

    def resume(self, news: News, now: float) -> None:
        """Go on where an earlier daemon has stopped."""
        self._told_unseen_at = now
        self.take(news, now)
        for device in self._all_devices():
            device.has_alarm = None
        # Whatever its stored state, a limit may have gone out: publishing does not wait for the store.
        for command in news.added:
            if command.kind is Kind.LIMIT and command.acts_from <= now:
                for address in self._serving.get(command.location, ()):
                    self._suspect(self._boxes[address.box][address], command, now)

    def _suspect(self, device: Device, limit: Command, now: float) -> None:
        if any(limits.served_until(limit, device.placements, time) for time in (limit.start, now)):
            device.channels[limit.direction].suspect(limits.Limit(0, limit.until or math.inf))

    def take(self, news: News, now: float) -> None:
        if news.has_all_profiles:
            named = {each.address for each in news.profiles}
            for device in self._all_devices():
                if device.address not in named:
                    self._furnish(Profile(device.address, [], {}), now)
            for name in self._locations:
                self._due.set(name, now)
        for profile in news.profiles:
            self._furnish(profile, now)
        for command in news.added:
            self._locations.setdefault(command.location, Location()).add(command)
            self._due.set(command.location, now)
        for command in news.revised:
            self._revise(command, now)

    def _furnish(self, profile: Profile, now: float) -> None:
        address = profile.address
        device = self._device(address)
        if device is None:
            # What is still in the journal is newer than the store.
            unsaved = {
                each: state
                for each in clseedi.Direction
                if (state := self._journal.known.get((address, each)))
            }
            profile = profile._replace(known=profile.known | unsaved)
            device = Device(profile, partial(self._send, address), self._settings)
            device.is_offline = address.box in self._offline
            device.talk.allow_for_a_predecessor(self._told_unseen_at)
            self._boxes.setdefault(address.box, {})[address] = device
        self._place(device, profile)
        self._due.set(address, now)

    def _place(self, device: Device, profile: Profile) -> None:
        for name in {each.location for each in device.placements} & self._serving.keys():
            self._serving[name].discard(device.address)
            if not self._serving[name]:
                del self._serving[name]
        device.placements = profile.placements
        for each in profile.placements:
            self._serving.setdefault(each.location, set()).add(device.address)

    def _revise(self, command: Command, now: float) -> None:
        location = self._locations.get(command.location, Location())
        for known in location.commands:
            if known.id == command.id:
                for name in REVISABLE:
                    setattr(known, name, getattr(command, name))
                location.changed()
                self._due.set(command.location, now)

    # What the link says

    def restart(self, now: float, *, is_linked: bool, clock_step: float = 0) -> None:
        """The link has come or gone, or the clock has stepped. Time that has passed is not held against a box."""
        if is_linked != self.is_linked:
            self._offline.clear()  # each box's status is heard anew on subscribing
        self.is_linked = is_linked
        for device in self._all_devices():
            device.is_offline = device.address.box in self._offline
            device.restart(now, clock_step)
            self._due.set(device.address, 0)
        for name, location in self._locations.items():
            for progress in location.progress.values():
                progress.probed_since = None
            self._due.set(name, 0)

    def needs_profiles(self, address: Address, message: Message, *, is_retained: bool) -> bool:
        """Whether the store has to be asked about the box before a message can be taken in."""
        data = message.data
        if is_retained or isinstance(data, clseedi.Control):
            return False
        if isinstance(data, clseedi.DeviceStatus):
            return data.connected  # not all its devices may be at hand
        return self._device(address) is None

    def hear(
        self,
        address: Address,
        message: Message,
        now: float,
        profiles: Iterable[Profile] = (),
        *,
        is_retained: bool = False,
    ) -> None:
        """Take in a message. `profiles` are those of its box, if it needs them."""
        data = message.data
        if is_retained and not isinstance(data, clseedi.DeviceStatus):
            return
        for profile in profiles:
            if self._device(profile.address) is None:
                self._furnish(profile, now)
        if isinstance(data, clseedi.DeviceStatus):
            self._hear_status(address.box, data.connected, now, is_retained=is_retained)
            return
        self._set_offline(address.box, is_offline=False, now=now)
        if isinstance(data, clseedi.Control):
            self.refuse(address, message.id, clseedi.Error.PROTOCOL)
        elif isinstance(data, clseedi.Read):
            self._answer_read(address, message.id, now)
        elif device := self._device(address):
            installation = self._installation(address)
            if outcome := device.hear(message, now):
                installation.take_outcome(device, outcome, now)
                if not outcome.error and not any(each.holds_at(now) for each in device.placements):
                    self._restart_all(self._overlapping(address), now)
            self._step(installation, now)

    def _overlapping(self, address: Address) -> list[Device]:
        """The devices whose limit may go when a former address of their box is lifted: it and its sub-devices."""
        others = self._boxes[address.box].values()
        return [each for each in others if bool(each.address.ship_id) != bool(address.ship_id)]

    def _set_offline(self, box: str, *, is_offline: bool, now: float) -> None:
        if is_offline == (box in self._offline):
            return
        self._offline ^= {box}
        for device in self._boxes.get(box, {}).values():
            device.is_offline = is_offline
            self._due.set(device.address, now)

    def _hear_status(self, box: str, is_connected: bool, now: float, *, is_retained: bool) -> None:
        self._set_offline(box, is_offline=not is_connected, now=now)
        devices = self._boxes.get(box, {}).values()
        if is_connected and not is_retained:
            self._restart_all(devices, now)
        elif not is_connected:  # the last will may be that of an older connection, so the box is asked
            for device in devices:
                device.talk.report, device.talk.read_at = None, now
                self._due.set(device.address, now)
            if not devices:
                self._say(Address(box), clseedi.Read())

    def _restart_all(self, devices: Iterable[Device], now: float) -> None:
        for device in devices:
            device.restart(now)
            self._due.set(device.address, now)

    def _answer_read(self, address: Address, read_id: str, now: float) -> None:
        """A device that asks has probably restarted, and a box with all its sub-devices."""
        device, box = self._device(address), self._boxes.get(address.box, {})
        self._restart_all((each for each in box.values() if each is device or not address.ship_id), now)
        if device:
            installation = self._installation(address)
            device.answer_read(read_id, installation.situation(Moment(now)).wanted[device], now)
            self._step(installation, now)
        elif box and not address.ship_id:  # a limit for the whole box might reach its sub-devices
            self._say(address, clseedi.Control(), read_id)
        else:
            lifted = clseedi.per_direction({clseedi.Direction.CONSUMPTION: clseedi.LIFTED})
            self._say(address, clseedi.Control(lifted), read_id)
            self._told_unseen_at = now

    def refuse(self, address: Address, message_id: str | None, error: clseedi.Error) -> None:
        self._say(address, clseedi.Ack(error), message_id)

    def _say(self, address: Address, data: clseedi.Data, relation: str | None = None) -> None:
        self._send(address, Message(str(uuid.uuid4()), data, relation))
