"""The meters by their state, and a gateway with its meters."""

import contextlib
from datetime import date, datetime
from enum import StrEnum
from functools import partial
from typing import Annotated, Any, Literal

import sqlalchemy as sa
from msgspec import Meta, Struct
from sqlalchemy import Connection

from gateway.actions import names
from gateway.actions.action import Context, NotFoundError, Role, in_steps, reads
from gateway.actions.shapes import Id, Input, Number, Page, Paged, moment, starting
from gateway.registry import certificates, meters
from gateway.registry import tables as registry
from gateway.registry.periods import FOREVER
from gateway.runtime.errors import UserError
from gateway.store import bulk
from gateway.transport import topics
from gateway.values import reviewing
from gateway.values.ledger import tables as values
from gateway.values.ledger.readings import Origin, Span
from protocols import gasday, ids, times
from protocols.errors import FormatError, quoted
from protocols.phrases import phrase

MAX_CUSTOMERS = 10_000  # that the words of a filter may find
_METER_ID_LENGTH = 14
_FEWEST_LAST_DIGITS = 3
_LATEST_METERS = 20  # of a gateway, which show when it was last heard
_SERIES_AT_ONCE = 5  # in one transaction that forms substitutes
_series, _periods, _progress = registry.series.c, registry.assignments.c, values.progress.c


class MeterState(StrEnum):
    """The first that fits."""

    SILENT = "silent"
    IN_DOUBT = "in-doubt"
    BEHIND = "behind"  # readings are missing, but not for long
    NEVER_READ = "never-read"
    REPORTING = "reporting"
    REMOVED = "out-of-service"


class Meter(Struct):
    """`last_reading` is the time of the last true one."""

    meter: str
    obis: str
    metering: str
    melo_id: str
    malo_id: str | None
    gateway_id: str
    nb: str
    lf: str | None
    valid_until: datetime | None
    name: str | None
    nb_name: str | None
    lf_name: str | None
    state: MeterState
    last_reading: datetime | None


_Beginning = Annotated[
    Id,
    Meta(
        description="The beginning of the ID of a meter, a location, a gateway or a radio module; "
        "the last digits of a meter; or words of a customer's name or address"
    ),
]


class MeterFilter(Paged):
    q: _Beginning | None = None
    state: MeterState | None = None
    read_before: Annotated[date, Meta(description="No true reading from this gas day on")] | None = None
    sort: Literal["newest", "state", "last-reading", "last-reading-descending"] = "newest"


def _state_number(now: float) -> sa.ColumnElement[int]:
    """A register's place in MeterState."""
    is_in_service = sa.exists().where(
        _periods.series_id == _progress.series_id, _periods.valid_until > int(now)
    )
    number = list(MeterState).index
    return sa.case(
        (_progress.is_silent, number(MeterState.SILENT)),
        (_progress.is_in_doubt, number(MeterState.IN_DOUBT)),
        (_progress.is_behind, number(MeterState.BEHIND)),
        (~is_in_service, number(MeterState.REMOVED)),
        (_progress.anchor_time == 0, number(MeterState.NEVER_READ)),
        else_=number(MeterState.REPORTING),
    )


def _with_such_an_id(text: str) -> list[sa.Select[Any]]:
    """The series that a search finds, in any of their periods."""
    beginning = "".join(text.upper().split())
    if len(beginning) > _METER_ID_LENGTH and not beginning.startswith("DE"):
        with contextlib.suppress(FormatError):  # it may be a meter's ID in one of its longer spellings
            beginning = ids.meter_id(text)
    found = [
        sa.select(_periods.series_id).where(starting(column, beginning))
        for column in (_periods.melo_id, _periods.malo_id, _periods.gateway_id, _periods.radio_id)
    ]
    found.append(sa.select(_series.id).where(starting(_series.meter_id, beginning)))
    if beginning.isdecimal() and len(beginning) >= _FEWEST_LAST_DIGITS:
        found.append(sa.select(_series.id).where(_series.meter_id.endswith(beginning)))
    return found


def _at_locations(named: list[str]) -> list[sa.Select[Any]]:
    return [
        sa.select(_periods.series_id).where(bulk.among(column, named))
        for column in (_periods.melo_id, _periods.malo_id)
    ]


def described(connection: Connection, series_ids: list[int], now: float) -> list[Meter]:
    """In the order given."""
    series = meters.by_id(connection, series_ids)
    query = sa.select(_progress.series_id, _state_number(now).label("state"), _progress.anchor_time)
    states = {
        row.series_id: row for row in connection.execute(query.where(bulk.among(_progress.series_id, series)))
    }
    latest = {key: each.assignments[-1] for key, each in series.items()}
    labels = names.of_locations(connection, {each.melo_id for each in latest.values()}, now)
    partners = names.of_partners(connection)
    return [
        Meter(
            meter=series[key].meter,
            obis=series[key].obis,
            metering=latest[key].metering,
            melo_id=latest[key].melo_id,
            malo_id=latest[key].malo_id,
            gateway_id=latest[key].gateway_id,
            nb=latest[key].nb,
            lf=latest[key].lf,
            valid_until=moment(latest[key].valid_until),
            name=labels.get(latest[key].melo_id),
            nb_name=partners.get(latest[key].nb),
            lf_name=partners.get(latest[key].lf or ""),
            state=list(MeterState)[states[key].state],
            last_reading=moment(states[key].anchor_time),
        )
        for key in series_ids
        if key in series
    ]


def _page(
    connection: Connection, given: MeterFilter, now: float, *conditions: sa.ColumnElement[bool]
) -> Page[Meter]:
    """The newest first have the last ID as their cursor, and every other order the number of rows before."""
    key, state = _progress.series_id, _state_number(now)
    query = sa.select(key).where(*conditions)
    if given.state:
        query = query.where(state == list(MeterState).index(given.state))
    if given.read_before:
        query = query.where(_progress.anchor_time < gasday.start_of(max(given.read_before, date(2000, 1, 1))))
    skipped = 0 if given.sort == "newest" else given.cursor or 0
    if given.sort == "newest":
        query = query.order_by(key.desc())
        query = query if given.cursor is None else query.where(key < given.cursor)
    elif given.sort == "state":
        query = query.order_by(state, _progress.anchor_time, key)
    else:
        time = _progress.anchor_time
        query = query.order_by(time if given.sort == "last-reading" else time.desc(), key)
    found = list(connection.scalars(query.offset(skipped).limit(given.page_size + 1)))
    shown, cursor = found[: given.page_size], None
    if len(found) > len(shown):
        cursor = shown[-1] if given.sort == "newest" else skipped + len(shown)
    return Page(described(connection, shown, now), cursor)


def by_id(connection: Connection, text: str, now: float) -> Page[Meter]:
    """The first of those that a search finds by an ID alone."""
    return _page(
        connection, MeterFilter(), now, _progress.series_id.in_(sa.union_all(*_with_such_an_id(text)))
    )


@reads(Role.VIEWER)
def list_meters(context: Context, connection: Connection, given: MeterFilter) -> Page[Meter]:
    """Registers with their latest period, their state and their last reading."""
    if not given.q:
        return _page(connection, given, context.now)
    found = _with_such_an_id(given.q)
    named = list(connection.scalars(names.locations_named(given.q).limit(MAX_CUSTOMERS + 1)))
    if len(named) <= MAX_CUSTOMERS:
        found += _at_locations(named)
    elif not connection.scalar(
        sa.select(sa.exists(sa.union_all(*found)))
    ):  # else it is meant as an ID, such as DE
        raise UserError(
            phrase(
                "more than {most:,} customers have {text}; add a word",
                most=MAX_CUSTOMERS,
                text=quoted(given.q),
            )
        )
    return _page(connection, given, context.now, _progress.series_id.in_(sa.union_all(*found)))


class OfGateway(Input):
    gateway: Id

    @property
    def spellings(self) -> list[str]:
        return [self.gateway, *ids.gateway_names(ids.gateway_key(self.gateway))]

    def series(self, now: float) -> sa.Select[int]:
        """Those that it serves, or will."""
        return sa.select(_periods.series_id).where(
            _periods.gateway_id.in_(self.spellings), _periods.valid_until > int(now)
        )


class PageOfGateway(OfGateway):
    cursor: Number | None = None


class GatewayCertificate(Struct):
    fingerprint: str
    valid_from: datetime
    valid_until: datetime
    state: Literal["valid", "not-yet-valid", "expired", "withdrawn"]


class Gateway(Struct):
    """`last_contact` is when it last brought a new reading, and `last_refused` when something of it was refused.

    `missing` counts the readings that are neither true nor substituted. The certificates are those it signs with.
    """

    gateway: str
    last_contact: datetime | None
    last_refused: datetime | None
    certificates: list[GatewayCertificate]
    missing: int
    deadline: datetime | None
    substitute_reasons: list[str]
    meters: Page[Meter]


def _last_contact(connection: Connection, given: OfGateway) -> int | None:
    reading, actor = values.readings.c, values.actors.c
    ever = sa.select(_periods.series_id).where(_periods.gateway_id.in_(given.spellings))
    latest = sa.select(_progress.series_id, _progress.anchor_time).where(_progress.series_id.in_(ever))
    latest = latest.order_by(_progress.anchor_time.desc()).limit(_LATEST_METERS)
    actors = [f"gateway {each}" for each in given.spellings]
    query = sa.select(sa.func.max(reading.recorded_at)).where(
        reading.actor_id.in_(sa.select(actor.id).where(actor.name.in_(actors))),
        reading.origin != int(Origin.ESTIMATE),
    )
    found = []
    for series_id, anchor in connection.execute(latest).all():
        own = query.where(reading.series_id == series_id)
        # An operator may have entered the last true reading.
        found.append(connection.scalar(own.where(reading.time >= anchor)) or connection.scalar(own))
    return max(filter(None, found), default=None)


def _last_refused(connection: Connection, given: OfGateway) -> int | None:
    payloads, rejects = values.refused_payloads.c, values.rejects.c
    own = payloads.topic.in_([topics.readings(each) for each in given.spellings])
    last = sa.select(payloads.id).where(own).order_by(payloads.id.desc()).limit(1).scalar_subquery()
    time: int | None = connection.scalar(
        sa.select(sa.func.max(rejects.received_at)).where(rejects.payload_id == last)
    )
    return time


def _certificate(stored: certificates.Registered, now: float) -> GatewayCertificate:
    shown = GatewayCertificate(
        stored.fingerprint, times.utc(stored.valid_from), times.utc(stored.valid_until), "valid"
    )
    if stored.withdrawn_at:
        shown.state = "withdrawn"
    elif not stored.is_valid(now):
        shown.state = "expired" if stored.valid_until < now else "not-yet-valid"
    return shown


@reads(Role.VIEWER)
def show_gateway(context: Context, connection: Connection, given: PageOfGateway) -> Gateway:
    """A gateway with its meters, its last contact and its certificates."""
    now, gap = context.now, values.gaps.c
    registered = [
        each for found in certificates.of_gateways(connection, given.spellings).values() for each in found
    ]
    refused = _last_refused(connection, given)
    if not (registered or refused or connection.scalar(sa.select(sa.exists(given.series(0))))):
        raise NotFoundError(phrase("gateway {gateway} is not in the master data", gateway=given.gateway))
    missing, deadline = connection.execute(
        sa.select(sa.func.sum(gap.missing), sa.func.min(gap.deadline)).where(
            gap.series_id.in_(given.series(now)), gap.missing > 0
        )
    ).one()
    order = MeterFilter(sort="state", cursor=given.cursor)
    return Gateway(
        gateway=given.gateway,
        last_contact=moment(_last_contact(connection, given)),
        last_refused=moment(refused),
        certificates=[_certificate(each, now) for each in registered],
        missing=int(missing or 0),
        deadline=moment(deadline),
        substitute_reasons=reviewing.SUBSTITUTE_REASONS,
        meters=_page(connection, order, now, _progress.series_id.in_(given.series(now))),
    )


class Outage(OfGateway):
    reason: Annotated[Id, Meta(description="Such as Z75")]


class Substituted(Struct):
    """`left` are missing readings for which there is nothing to form a substitute from."""

    formed: int
    left: int


@in_steps(Role.OPERATOR, audit="gateway substitute")
async def substitute(context: Context, given: Outage) -> Substituted:
    """Say that no true values will come for the open gaps of a gateway's meters, and have substitutes formed."""
    reason, gap = reviewing.require_reason(given.reason, reviewing.SUBSTITUTE_REASONS), values.gaps.c
    query = sa.select(gap.series_id).where(gap.series_id.in_(given.series(context.now)), gap.missing > 0)
    waiting = await context.host.read(lambda connection: sorted(set(connection.scalars(query))))
    if not waiting:
        raise UserError(phrase("no reading of gateway {gateway} is missing", gateway=given.gateway))

    def form(connection: Connection, series_ids: list[int]) -> list[tuple[int, int]]:
        if series_ids[0] == waiting[0]:
            context.audit(connection, given.gateway, reason)
        return [
            reviewing.form_substitutes(
                connection, each, Span(each.id, 0, FOREVER), reason, context.now, context.config
            )
            for each in meters.by_id(connection, series_ids).values()
        ]

    counts = []
    for start in range(0, len(waiting), _SERIES_AT_ONCE):
        counts += await context.host.write(
            partial(form, series_ids=waiting[start : start + _SERIES_AT_ONCE]), bulk=True
        )
    return Substituted(sum(formed for formed, _ in counts), sum(left for _, left in counts))
