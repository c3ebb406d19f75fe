"""The preconditions and deadlines of a Steuerbefehl (GPKE Teil 3, 2.1)."""

from collections.abc import Sequence
from datetime import time

from gateway.config import Control
from gateway.control.commands import OPERATOR, Command, Kind
from gateway.registry.periods import FOREVER
from gateway.registry.resources import AHEAD, LOW_VOLTAGE, Resource
from protocols import times, werktage
from protocols.control.clseedi import Direction
from protocols.phrases import phrase

OPERATOR_SLACK = 60  # "14:30", typed at 14:30:40, still means now
OPERATOR_HORIZON = 366 * 24 * times.HOUR


def earliest_arrival(start: int, settings: Control) -> int:
    """The beginning of the Werktag before the day of the start."""
    day = werktage.shifted(times.german(start).date(), -settings.earliest_werktage)
    return times.from_german(day, time(0))


def admit(command: Command, periods: Sequence[Resource], settings: Control) -> str | None:
    """Complete a command from the settings and its location's master data. Returns why it is refused, if it is."""
    if command.transaction_key:
        command.arrive_by = command.start - settings.lead_seconds
        command.notify_by = command.received_at + settings.mitteilung_seconds
        command.set_up_by = command.start - settings.set_up_seconds
        command.answer_by = command.start - settings.answer_seconds
    if not periods:
        return phrase("location {location} is not in the master data", location=command.location)
    resource = next((each for each in periods if each.holds_at(command.start)), None)
    if resource is None:
        return phrase(
            "no validity period of {location} covers {time}",
            location=command.location,
            time=times.shown(command.start),
        )
    _complete(command, resource, settings)
    if cause := _master_data_obstacle(command, resource) or _timing_obstacle(command, settings):
        return cause
    if command.kind is Kind.LIMIT:
        command.permitted_until = permitted_until(command, periods, command.start)
        if command.until is not None and command.permitted_until is not None and not command.is_scheduled:
            return phrase(
                "its Steuererlaubnis or master data end at {time}, before it does",
                time=times.shown(command.permitted_until),
            )
    return None


def _complete(command: Command, resource: Resource, settings: Control) -> None:
    """Fill in the fields that come from the master data."""
    command.box, command.direction = resource.box_id, Direction(resource.direction)
    command.box_watts = 1 if command.watts == 0 and resource.zero_kw == "1" else command.watts
    command.informed = ""
    command.acts_from = command.start
    if not command.is_scheduled:
        command.informed = " ".join(sorted(resource.entitled() - {command.issuer}))
        if resource.mode == AHEAD and command.kind is Kind.LIMIT:
            command.acts_from -= settings.set_up_seconds + settings.ahead_margin_seconds


def permitted_until(command: Command, periods: Sequence[Resource], since: int) -> int | None:
    """When, from `since` on, the master data stop supporting a limit. None if that is not before its end."""
    end = since
    for resource in periods:
        is_same = resource.direction == command.direction  # another box takes it over
        if resource.holds_at(end) and is_same and not _master_data_obstacle(command, resource):
            end = resource.valid_until
    return end if end < (command.until or FOREVER) else None


def _master_data_obstacle(command: Command, resource: Resource) -> str | None:
    party = OPERATOR if command.is_scheduled else command.party
    if command.kind is Kind.FAILSAFE or (party == OPERATOR and command.kind is Kind.RELEASE):
        return None
    if resource.voltage != LOW_VOLTAGE:
        level = phrase("high voltage") if resource.voltage == "high" else phrase("medium voltage")
        return phrase(
            "{location} is at {level}; Steuerbefehle are for low voltage",
            location=command.location,
            level=level,
        )
    if resource.redispatch_only:
        return phrase("{location} is controlled through Redispatch only", location=command.location)
    if command.watts == 0 and resource.zero_kw == "unable":
        return phrase("the box of {location} cannot limit to 0 kW", location=command.location)
    if party == OPERATOR:
        return None
    if party not in resource.permitted.split():
        return phrase(
            "{party} has no Steuererlaubnis for {location} at that time",
            party=party,
            location=command.location,
        )
    if party != resource.nb and set(resource.lf.split()) != {party}:
        return phrase(
            "{party} is neither the NB of {location} nor the LF of each of its Marktlokationen",
            party=party,
            location=command.location,
        )
    return None


def _timing_obstacle(command: Command, settings: Control) -> str | None:
    start, received = command.start, command.received_at
    if command.until is not None and command.until <= max(start, received):
        return (
            phrase("its end is not after its start")
            if command.until <= start
            else phrase("its end is in the past")
        )
    if command.arrive_by is None:
        if start < received - OPERATOR_SLACK:
            return phrase("its start, {time}, is in the past", time=times.shown(start))
        return phrase("its start is more than a year away") if start > received + OPERATOR_HORIZON else None
    if received > command.arrive_by:
        return phrase(
            "it came {seconds:.3f} s after the deadline, {lead:g} s before T",
            seconds=received - command.arrive_by,
            lead=settings.lead_seconds,
        )
    if received < (earliest := earliest_arrival(start, settings)):
        return phrase("it came before {time}, the Werktag before its start", time=times.shown(earliest))
    return None
