"""Compares what the boxes did with what the senders were told, and with the alarms."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from .boxes import OLD_WATTS
from .expectation import NEGATIVE, Expectation, told_at
from .model import AHEAD, AUDIT, END, GIVE_UP, OPERATOR, Device, History, Order, Service, Site, Span

AT_REST = 600  # from then on, little changes
STEP = 5  # between two looks at a box
RECOVERY = 110  # after a mishap: the longest pause between attempts, then a few controls in a row
NOTICE = AUDIT + 12 + GIVE_UP + 15  # until a difference has its alarm: a read, its timeout, and the patience
QUICK_LAG, SLOW_LAG = 2, 35  # by which a box may follow a change. A slow one may have others before it.
LATE = 12  # a limit that begins later than this has an alarm
PROBE = 12  # that an operator's limit may wait for its box's first answer


class Finding(NamedTuple):
    kind: str
    history: History
    text: str

    def __str__(self) -> str:
        return f"{self.kind}: history {self.history.number} ({', '.join(self.history.stories)}): {self.text}"


def judge(site: Site, history: History) -> list[Finding]:
    return [Finding(kind, history, text) for kind, text in _Oracle(site, history).findings()]


def described(order: Order) -> str:
    what = "failsafe" if order.is_failsafe else "limit" if order.is_limit else "release"
    told = ", ".join(f"{word} at {time:.0f}" for time, word in order.told)
    return f"{what} {order.watts or ''} of {order.party} from {order.start} to {order.until}, told {told}"


class _Oracle:
    def __init__(self, site: Site, history: History) -> None:
        self._site, self._history = site, history
        self._expected = Expectation(history)
        self._channels: dict[tuple[Device, str], list[Service]] = {}
        for each in history.services:
            self._channels.setdefault((each.device, each.direction), []).append(each)
        self._unknown = []  # the time in which the master data were wrong
        if history.exchange_heard is not None and history.exchange_heard > history.services[0].end - 200:
            exchanged = history.services[0].end
            self._unknown = [
                Span(min(exchanged, history.exchange_heard) - AHEAD, max(exchanged, history.exchange_heard))
            ]

    def findings(self) -> Iterator[tuple[str, str]]:
        for (device, direction), services in self._channels.items():
            yield from self._check_nothing_is_early(device, direction)
            yield from self._check_what_is_held(device, direction, services)
            right = self._expected.failsafe(services)
            if right is not None and device.failsafes.get(direction) != right:
                yield "wrong-failsafe", f"{device.name} ends with {device.failsafes}, and not {right}"
        for order in self._history.orders:
            yield from ((kind, described(order)) for kind in self._check_answers(order))
        yield from self._check_needless_alarms()

    def _is_disturbed(self, devices: list[Device], start: float, end: float) -> bool:
        spans = [span for each in (self._site, *devices) for _, span in each.mishaps] + self._unknown
        return any(span.meets(start, end) for span in spans)

    def _alarms(self, kind: str, subject: str) -> list[Span]:
        return self._site.alarms.get((kind, subject), [])

    # The boxes

    def _check_nothing_is_early(self, device: Device, direction: str) -> Iterator[tuple[str, str]]:
        limits = {each.watts: each for each in self._history.orders if each.is_limit}
        for time, watts, _ in device.log.get(direction, ()):
            if watts in (None, OLD_WATTS):
                continue
            limit, sent = limits[watts], time - device.accept
            if sent < self._expected.acts_from(limit):
                yield "early", f"{device.name} got {watts} at {sent:.2f}: {described(limit)}"
            if sent > self._expected.withdrawn[limit] + 1:
                yield "sent-after-no", f"{device.name} got {watts} at {sent:.2f}: {described(limit)}"

    def _check_what_is_held(
        self, device: Device, direction: str, services: list[Service]
    ) -> Iterator[tuple[str, str]]:
        """A box that is well holds what it should, and one that has not for a while has an alarm."""
        last_right = 0.0
        lag = QUICK_LAG if device.is_quick else SLOW_LAG
        for second in (*range(2, AT_REST, STEP), *range(AT_REST + 2, END, 10 * STEP)):
            time = second + 0.6
            watts, _ = device.held(direction, time)
            moments = (time - back for back in (0, -1, *range(1, lag + 1)))
            is_right = any(watts in self._expected.allowed(services, moment) for moment in moments)
            if is_right or time < services[0].start or self._has_just_run_out(device, direction, time, lag):
                last_right = time
                continue
            if time >= max(each.end for each in services) and device.mishaps:
                return  # Nobody looks after a box that was exchanged and did not answer then.
            text = f"{device.name} has {watts} at {time}, and not {self._expected.allowed(services, time)}"
            if not self._is_disturbed([device], time - RECOVERY, time + 2) and not self._is_undoing(
                device, time
            ):
                yield "wrong-limit", text
                return
            is_in_service = any(each.start <= last_right and time < each.end for each in services)
            could_notice = not self._is_disturbed([], time - NOTICE, time) and watts != OLD_WATTS
            has_alarm = any(
                each.meets(time - STEP, time) for each in self._alarms("box-out-of-step", device.name)
            )
            if time - last_right > NOTICE and is_in_service and could_notice and not has_alarm:
                yield "silent-difference", text
                return

    def _is_undoing(self, device: Device, time: float) -> bool:
        """A slow box may still be taking a limit that its sibling has refused at once."""
        return not device.is_quick and any(
            time - SLOW_LAG <= each <= time for each in self._expected.withdrawn.values()
        )

    def _has_just_run_out(self, device: Device, direction: str, time: float, lag: float) -> bool:
        """A limit ends in the box by itself, and slow equipment takes its time to accept the next."""
        ends = (until for _, watts, until in device.log.get(direction, ()) if watts)
        return device.held(direction, time)[0] is None and any(time - lag <= each <= time for each in ends)

    def _check_needless_alarms(self) -> Iterator[tuple[str, str]]:
        devices = self._history.devices
        for device in devices:
            for span in self._alarms("box-out-of-step", device.name):
                if span.end == math.inf:
                    yield "lasting-alarm", f"{device.name} since {span.start:.0f}"
                elif device.is_quick and not self._is_disturbed([device], span.start - RECOVERY, span.start):
                    yield "needless-alarm", f"{device.name} at {span.start:.0f}"
        if all(each.is_quick for each in devices) and not self._is_disturbed(devices, 0, END):
            for order in self._history.orders:
                if self._has_alarm(order, "command-failed") or self._has_alarm(order, "command-late"):
                    yield "needless-alarm", described(order)

    # The answers

    def _has_alarm(self, order: Order, kind: str) -> bool:
        return bool(self._alarms(kind, f"command {order.number}"))

    def _check_answers(self, order: Order) -> Iterator[str]:
        last = order.told[-1][1] if order.told else None
        if last == "succeeded":
            yield from self._check_success(order) if order.is_limit else self._check_release(order)
        elif last in NEGATIVE:
            yield from self._check_failure(order)
        else:
            yield "no-outcome"

    def _began(self, limit: Order, service: Service) -> float:
        """When a device was first under a limit or a lower one, in that limit's time."""
        device, first = service.device, self._expected.acts_from(limit)
        held, _ = device.held(service.direction, first)
        if held is not None and held <= limit.watts:
            return first
        # Slow equipment may accept the last seconds of a limit when they are over.
        accepted = (
            time for time, watts, _ in device.log.get(service.direction, ()) if watts and watts <= limit.watts
        )
        return next((time for time in accepted if first < time < limit.end + SLOW_LAG), math.inf)

    def _check_success(self, limit: Order) -> Iterator[str]:
        if any(
            each.start <= max(limit.start, limit.arrives + PROBE)
            for each in self._expected.replacements[limit]
        ):
            return  # Its party has taken it back.
        if self._was_lost_unseen(limit):
            return
        beginnings = [
            self._began(limit, each) for each in self._history.services if each.location == limit.location
        ]
        # Of a box and its successor, one is enough.
        began = max(beginnings) if self._history.exchange_heard is None else min(beginnings)
        due = max(limit.start, self._expected.accepted[limit])
        if began == math.inf:
            yield "false-success"
        # A daemon whose clock is behind cannot know.
        could_know = not any(
            kind == "clock-behind" and span.meets(due, began) for kind, span in self._site.mishaps
        )
        if due + LATE < began < math.inf and could_know and not self._has_alarm(limit, "command-late"):
            yield "silently-late"

    def _was_lost_unseen(self, limit: Order) -> bool:
        """A limit behind a lower one is not sent, so it rests on what the box has acknowledged for that."""
        mishaps = [each for device in self._history.devices for each in device.mishaps]
        lost = [span for kind, span in mishaps if kind in ("forgets", "reboot")]
        is_hidden = any(each.is_limit and each.watts < limit.watts for each in self._history.orders)
        return is_hidden and any(span.meets(limit.start - NOTICE, limit.start + PROBE) for span in lost)

    def _check_release(self, release: Order) -> Iterator[str]:
        """A limit that it has ended must be gone when its sender is last told so, unless that is before its time."""
        settled = max(release.told[-1][0], release.start + LATE)
        if release.party == OPERATOR or self._is_disturbed([], release.start, settled):
            return
        ended = {limit.watts for limit, later in self._expected.replacements.items() if release in later}
        for each in self._history.services:
            is_there = (
                each.location == release.location and each.start <= release.start and settled < each.end
            )
            if is_there and each.device.held(each.direction, settled)[0] in ended:
                yield "false-release"

    def _check_failure(self, order: Order) -> Iterator[str]:
        time = told_at(order, *NEGATIVE)
        if self._is_own_doing(order, time):
            return
        devices = [each.device for each in self._history.services if each.location == order.location]
        if all(each.is_quick for each in devices) or time < order.start:
            is_excused = self._is_disturbed(devices, order.arrives - RECOVERY, time)
        else:  # A slow box may not get to a short limit.
            is_excused = self._is_disturbed(devices, order.arrives - RECOVERY, time) or self._is_short(order)
        if not is_excused:
            yield "needless-no"
        if told_at(order, "succeeded") < math.inf:
            refusals = [
                span
                for each in devices
                for kind, span in each.mishaps
                if kind in ("refuses", "equipment-gone")
            ]
            is_over = order.is_limit and time >= self._expected.end(order)
            if not is_over and not any(span.meets(time - 40, time) for span in refusals):
                yield "dropped"
            if not self._has_alarm(order, "command-failed"):
                yield "silent-failure"

    def _is_short(self, order: Order) -> bool:
        return order.is_limit and self._expected.end(order) - max(order.start, order.arrives) <= SLOW_LAG

    def _is_own_doing(self, order: Order, time: float) -> bool:
        """Whether it came too late, was called off, or was replaced before it began."""
        if order.called_off is not None and order.called_off <= time:
            return True
        if (
            order.arrives > (order.start + 60 if order.party == OPERATOR else order.start - 60)
            or order.arrives >= order.end
        ):
            return True
        own = [
            each
            for each in self._history.orders
            if (each.party, each.location) == (order.party, order.location)
        ]
        if order.is_failsafe:
            return any(each.is_failsafe and each.number > order.number for each in own)
        if not order.is_limit:
            return False
        if self._expected.is_undatable(order):
            return True
        last_chance = max(order.start, min(time, self._expected.accepted[order]))
        return any(each.start <= last_chance for each in self._expected.replacements[order])
