"""`control`: limit a load, lift the limit, and see what became of a command."""

import time
from typing import Annotated

import sqlalchemy as sa
import typer

from gateway.cli import output
from gateway.cli.common import By, Json, Site, group, operator, site_of
from gateway.control import intake, records, tables, timeline
from gateway.control.commands import FINISHED, Command, Kind, State
from gateway.runtime.errors import UserError
from protocols import ids, times
from protocols.control import api
from protocols.control.api import Order

app = group("Steuerbefehle.")

_TIME_HELP = "14:30, +5m (from now), or a date with a time. German time unless it has an offset."
Location = Annotated[str, typer.Argument(help="An SR-ID or NeLo-ID.")]
Kilowatts = Annotated[str, typer.Argument(metavar="KW", help="Such as 4.2 or 4,2.")]
From = Annotated[str, typer.Option("--from", metavar="T", help=_TIME_HELP)]
Why = Annotated[str | None, typer.Option("--reason", "--why", metavar="TEXT", help="Why, for the record.")]
For = Annotated[str | None, typer.Option("--for", metavar="MP-ID", help="In the name of this NB or LF.")]
Wait = Annotated[bool, typer.Option("--wait", help="Follow it until the box has it. Exits 1 if it fails.")]


def _record(command: Command) -> dict[str, object]:
    return {
        "id": command.id,
        "location": command.location,
        "kind": command.kind,
        "kw": None if command.watts is None else api.kilowatts(command.watts),
        "from": output.moment(command.start),
        "until": output.moment(command.permitted_until or command.until),
        "party": command.party,
        "by": command.issuer,
        "why": command.why,
        "state": command.state,
        "reason": command.reason,
        "cause": command.cause,
        "box": command.box or None,
        "transaction": command.transaction_key,
        "received": output.moment(command.received_at),
    }


def _sentence(command: Command) -> str:
    power = "" if command.watts is None else f" of {api.kilowatts(command.watts)} kW"
    end = command.permitted_until or command.until
    until = f" until {times.shown(end)}" if end else ", open-ended" * (command.kind is Kind.LIMIT)
    start = times.shown(command.start)
    return f"Command {command.id}: {command.kind}{power} for {command.location} from {start}{until}"


def _give(
    site: Site,
    location: str,
    order: Order,
    by: str | None,
    why: str | None,
    party: str | None,
    wait: bool,
    *,
    is_failsafe: bool = False,
) -> None:
    location, party = ids.location_id(location), None if party is None else ids.mp_id(party)
    if not site.is_running:  # stored now, it would surprise whoever starts the daemon later
        raise UserError("no daemon is running, so nothing was ordered; start it with `msb-gateway run`")
    with site.database.writing() as connection:
        now, name = site.clock.now(), operator(by)
        command = intake.from_operator(
            connection,
            location,
            order,
            now,
            site.config,
            by=name,
            why=why,
            party=party,
            is_failsafe=is_failsafe,
        )
        site.note(connection, f"control {command.kind}", location, f"command {command.id}", by)
        others = records.open_commands(connection, [location])
    if command.state is State.REFUSED:
        raise UserError(f"command {command.id} is refused: {command.cause}")
    print(_sentence(command), flush=True)
    for other in others:
        if other.kind is Kind.LIMIT and other.party != command.party and other.state not in FINISHED:
            print(f"  Still stands, by {other.party}: {_sentence(other)}. The lowest limit holds.")
    if wait:
        _follow(site, command)
    else:
        print(f"Follow it with `msb-gateway control show {command.id}`.")


def _follow(site: Site, command: Command) -> None:
    shown = command.state
    while command.state not in FINISHED and command.state is not State.ACTIVE:
        if not site.is_running:
            raise UserError(f"the daemon has stopped; command {command.id} goes on when it starts again")
        time.sleep(0.05)
        with site.database.reading() as connection:
            command = records.find(connection, command.id) or command
        if command.state is not shown:
            shown = command.state
            print(f"  {times.shown(site.clock.now())}  {shown}", flush=True)
    if command.state in (State.REFUSED, State.FAILED, State.CANCELLED):
        raise UserError(f"command {command.id} is {command.state}: {command.cause}")


@app.command()
def limit(
    context: typer.Context,
    location: Location,
    kilowatts: Kilowatts,
    start: From = "now",
    until: Annotated[
        str | None, typer.Option(metavar="T", help="Like --from. Default: until released.")
    ] = None,
    why: Why = None,
    by: By = None,
    party: For = None,
    wait: Wait = False,
) -> None:
    """Limit a location's power."""
    site = site_of(context)
    now = site.clock.now()
    begin = times.parse_relative(start, now)
    end = None if until is None else times.parse_relative(until, now, begin)
    _give(site, location, Order(begin, api.typed_watts(kilowatts), end), by, why, party, wait)


@app.command()
def release(
    context: typer.Context,
    location: Location,
    start: From = "now",
    why: Why = None,
    by: By = None,
    party: For = None,
    wait: Wait = False,
) -> None:
    """Lift the operators' limits at a location, and cancel those still to come."""
    site = site_of(context)
    _give(site, location, Order(times.parse_relative(start, site.clock.now())), by, why, party, wait)


@app.command()
def failsafe(
    context: typer.Context,
    location: Location,
    kilowatts: Kilowatts,
    why: Why = None,
    by: By = None,
    wait: Wait = False,
) -> None:
    """Set the limit that the equipment falls back to when it loses the box."""
    site = site_of(context)
    _give(
        site,
        location,
        Order(int(site.clock.now()), api.typed_watts(kilowatts)),
        by,
        why,
        None,
        wait,
        is_failsafe=True,
    )


@app.command("list")
def list_commands(
    context: typer.Context,
    location: Annotated[str | None, typer.Option(metavar="ID", help="Only this location.")] = None,
    only_open: Annotated[bool, typer.Option("--open", help="Only those that hold or are to come.")] = False,
    as_json: Json = False,
) -> None:
    """List commands, oldest first."""
    column = tables.commands.c
    conditions = [column.location == location.upper()] if location else []
    conditions += [column.is_open == sa.true()] * only_open
    with site_of(context).database.reading() as connection:
        columns = ("id", "location", "kind", "kw", "from", "until", "party", "state", "cause")
        output.listing(
            map(_record, records.select(connection, *conditions)),
            columns,
            as_json=as_json,
            empty="No commands.",
        )


@app.command()
def show(
    context: typer.Context,
    name: Annotated[str, typer.Argument(metavar="ID", help="Its number, or the partner's transactionId.")],
    as_json: Json = False,
) -> None:
    """Show a command's timeline, with the margin to each deadline."""
    with site_of(context).database.reading() as connection:
        if name.isdecimal() and len(name) < 19:
            command = records.find(connection, int(name))
        else:
            command = next(
                records.select(connection, sa.func.lower(tables.commands.c.transaction_key) == name.lower()),
                None,
            )
        if command is None:
            raise UserError(f"there is no command {name}; see `control list`")
        rows: list[dict[str, object]] = [
            {
                "time": output.precise(entry.at),
                "event": entry.event,
                "deadline": output.precise(entry.deadline),
                "margin": entry.margin if as_json or entry.margin is None else _margin(entry.margin),
                "detail": entry.detail,
            }
            for entry in timeline.of(connection, command)
        ]
        evidence = intake.evidence(connection, command.id)
    if as_json:
        output.listing(
            [_record(command) | {"timeline": rows, "signed_call": evidence}], (), as_json=True, empty=""
        )
        return
    given = f"Given by {command.issuer}" + f" for {command.party}" * (
        command.party not in (command.issuer, "operator")
    )
    details = [command.why, command.transaction_key and f"transaction {command.transaction_key}"]
    print(_sentence(command), output.printable(", ".join([given, *filter(None, details)])), sep="\n")
    print(": ".join(filter(None, ["State", command.state, command.cause])) + "\n")
    output.listing(rows, list(rows[0]), as_json=False, empty="")


def _margin(seconds: float) -> str:
    return f"{seconds:+.3f} s" + " MISSED" * (seconds < 0)


@app.command()
def notices(context: typer.Context, as_json: Json = False) -> None:
    """List what partners have told us, such as another MSB's information about a command."""
    with site_of(context).database.reading() as connection:
        rows = (
            {
                "received": output.moment(received),
                "sender": sender,
                "operation": call.operation,
                "location": call.location,
                "party": call.partner,
                "kw": api.kilowatts(call.order.watts)
                if call.order and call.order.watts is not None
                else None,
                "from": output.moment(call.order.start if call.order else None),
                "until": output.moment(call.order.until if call.order else None),
                "reference": call.reference,
                "reason": call.reason,
            }
            for received, sender, call in intake.notices(connection)
        )
        columns = ("received", "sender", "operation", "location", "party", "kw", "from", "until")
        output.listing(rows, columns, as_json=as_json, empty="No notices.")
