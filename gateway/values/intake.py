"""Checks readings against master data and the status rules, and records those that pass."""

from collections.abc import Sequence
from enum import StrEnum

import msgspec
from sqlalchemy import Connection

from gateway.config import Readings
from gateway.registry import meters
from gateway.registry.meters import RLM, Series
from gateway.store import bulk
from gateway.values import ledger, rules
from gateway.values.ledger import Version
from protocols import times
from protocols.codes import Status
from protocols.readings.model import Reading, Refusal, RejectCode

EARLIEST = 946_684_800  # 2000-01-01; an earlier stamp comes from a clock that was never set


class Source(msgspec.Struct, frozen=True, gc=False):
    """Who offers a reading. Without a gateway it is an operator, who may speak for any meter."""

    actor: str
    gateway: str | None = None
    note: str | None = None


class Taken(StrEnum):
    STORED = "stored"
    DUPLICATE = "duplicate"


Outcome = Taken | Refusal


def take(
    connection: Connection, offers: Sequence[tuple[Source, Reading]], now: float, settings: Readings
) -> list[Outcome]:
    """Judge readings in their order, each against what those before it have stored."""
    known = meters.by_meter(connection, {reading.meter for _, reading in offers})
    latest = now + settings.max_clock_lead_seconds
    places = [_place(known.get(reading.meter), source, reading, latest) for source, reading in offers]
    placed = [
        (place, *offer) for place, offer in zip(places, offers, strict=True) if isinstance(place, Series)
    ]
    keys = {(series.id, reading.time) for series, _, reading in placed}
    histories = ledger.histories(connection, bulk.around(keys, 0, times.HOUR))
    actors = ledger.actor_ids(connection, {source.actor for _, source, _ in placed})

    outcomes: list[Outcome] = []
    added: list[Version] = []
    for series, (source, reading) in zip(places, offers, strict=True):
        if isinstance(series, Refusal):
            outcomes.append(series)
            continue
        history = histories.setdefault((series.id, reading.time), [])
        # A gateway that repeats an old version is late. An operator who does so means to go back to it.
        if history and rules.repeats(reading, history if source.gateway else history[-1:]):
            outcomes.append(Taken.DUPLICATE)
            continue
        is_rlm = reading.status is Status.VORLAEUFIG and any(
            each.metering == RLM for each in series.at(reading.time)
        )
        refusal = rules.judge(history[-1].status if history else None, reading, is_rlm=is_rlm)
        if refusal is None:
            version = Version(
                series.id,
                reading.time,
                len(history) + 1,
                reading.value,
                reading.status,
                reading.reason,
                reading.method,
                int(now),
                actors[source.actor],
                source.note,
            )
            history.append(version)
            added.append(version)
        outcomes.append(refusal or Taken.STORED)
    ledger.append(connection, added)
    return outcomes


def _place(
    registers: list[Series] | None, source: Source, reading: Reading, latest: float
) -> Series | Refusal:
    """The series that a reading belongs to, or why it belongs to none."""
    meter, time = reading.meter, reading.time
    series = meters.register(registers, reading.obis) if registers else None
    if series is None:
        code, detail = RejectCode.UNKNOWN_METER, f"meter {meter} is not in the master data"
        if registers:
            detail = (
                f"meter {meter} has no register {reading.obis}, only {', '.join(s.obis for s in registers)}"
            )
        return Refusal(code, detail, meter, time)
    assigned = series.at(time)
    gateways = [each.gateway_id for each in assigned or series.assignments]
    if source.gateway is not None and source.gateway not in gateways:
        code = RejectCode.WRONG_GATEWAY
        detail = f"meter {meter} belongs to gateway {gateways[-1]}, but {source.gateway} sent it"
    elif not EARLIEST <= time <= latest:
        code = RejectCode.IMPLAUSIBLE_TIME
        detail = (
            f"{times.iso(time)} is {'in the future' if time > latest else 'before 2000'}; check the clock"
        )
    elif not assigned:
        code = RejectCode.NOT_ASSIGNED
        detail = f"no validity period of meter {meter} covers {times.iso(time)}"
    else:
        return series
    return Refusal(code, detail, meter, time)
