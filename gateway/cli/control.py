"""`control`: limit a load, lift the limit, and see what became of a command.

Its actions bring the rules of control with them, so they are loaded late.
"""

import time
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.actions.action import NotFoundError
from gateway.actions.shapes import Input
from gateway.cli import output
from gateway.cli.app import group
from gateway.cli.common import By, Json, Site, site_of
from gateway.control.commands import Kind, State
from gateway.runtime.errors import UserError
from protocols import times
from protocols.control import api

if TYPE_CHECKING:
    from gateway.actions.control import Command, Event, Notice, OfCommand, Ordered

app = group()

_TIME_HELP = "14:30, +5m (from now), or a date with a time. German time unless it has an offset."
Location = Annotated[str, typer.Argument(help="An SR-ID or NeLo-ID.")]
Kilowatts = Annotated[str, typer.Argument(metavar="KW", help="Such as 4.2 or 4,2.")]
From = Annotated[str, typer.Option("--from", metavar="T", help=_TIME_HELP)]
Why = Annotated[str | None, typer.Option("--reason", "--why", metavar="TEXT", help="Why, for the record.")]
For = Annotated[str | None, typer.Option("--for", metavar="MP-ID", help="In the name of this NB or LF.")]
Name = Annotated[str, typer.Argument(metavar="ID", help="Its number, or the partner's transactionId.")]
Wait = Annotated[bool, typer.Option("--wait", help="Follow it until the box has it. Exits 1 if it fails.")]


def _record(command: "Command") -> dict[str, object]:
    return {
        "id": command.id,
        "location": command.location,
        "kind": command.kind,
        "kw": command.kw,
        "from": output.moment(command.start),
        "until": output.moment(command.end),
        "party": command.party,
        "by": command.by,
        "why": command.why,
        "state": command.state,
        "reason": command.reason,
        "cause": command.cause,
        "box": command.box,
        "transaction": command.transaction,
        "received": output.moment(command.received),
    }


def _sentence(command: "Command") -> str:
    what = command.kind if command.kw is None else f"{command.kind} of {command.kw} kW"
    start = times.shown(command.start.timestamp())
    sentence = f"Command {command.id}: {what} for {command.location} from {start}"
    if command.end:
        return f"{sentence} until {times.shown(command.end)}"
    if command.kind is Kind.LIMIT:
        return f"{sentence}, open-ended"
    return sentence


def _report(site: Site, ordered: "Ordered", *, wait: bool) -> None:
    print(_sentence(ordered.command), flush=True)
    for other in ordered.replaced:
        verb = (
            "cancels" if ordered.command.start <= other.start and other.state is not State.ACTIVE else "ends"
        )
        print(output.printable(f"  It {verb} what {other.by} has given: {_sentence(other)}."))
    for other in ordered.standing:
        print(f"  Still stands, by {other.party}: {_sentence(other)}. The lowest limit holds.")
    if wait:
        _follow(site, ordered.command)
    else:
        print(f"Follow it with `msb-gateway control show {ordered.command.id}`.")


def _follow(site: Site, command: "Command") -> None:
    """Print each new state, until the box has the command or never will."""
    from gateway.actions import control

    while not command.is_settled:
        if not site.is_running:
            raise UserError(f"the daemon has stopped; command {command.id} goes on when it starts again")
        time.sleep(0.05)
        shown = command.state
        command = site.call(control.find_command, control.OfCommand(command.id))
        if command.state is not shown:
            print(f"  {times.shown(site.clock.now())}  {command.state}", flush=True)
    if command.has_failed:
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
    from gateway.actions import control

    site = site_of(context)
    given = control.Instruction(
        location=location, kind="limit", kw=kilowatts, start=start, until=until, why=why, party=party, key=""
    )
    _report(site, site.call(control.give, given, by), wait=wait)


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
    from gateway.actions import control

    site = site_of(context)
    given = control.Instruction(location=location, kind="release", start=start, why=why, party=party, key="")
    _report(site, site.call(control.give, given, by), wait=wait)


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
    from gateway.actions import control

    site = site_of(context)
    _report(site, site.call(control.set_failsafe, control.Failsafe(location, kilowatts, why), by), wait=wait)


@app.command()
def cancel(context: typer.Context, name: Name, by: By = None) -> None:
    """Call off one command, and leave the others. A partner that has given it is told."""
    from gateway.actions import control

    site = site_of(context)
    try:
        command = site.call(control.cancel, _named(name), by)
    except NotFoundError:
        raise _unknown(name) from None
    print(f"Called off: {_sentence(command)}.")
    if command.transaction:
        print(f"{command.party} gets a negative answer.")
    if command.kind is Kind.FAILSAFE:
        print("A box that has it already keeps it until it gets another value; see `boxes list`.")
    if not site.is_running:
        print("No daemon is running, so that takes effect when one starts.")


def _named(name: str) -> "OfCommand":
    from gateway.actions.control import OfCommand

    is_number = name.isdecimal() and len(name) < 19  # a longer one would not fit the store's integers
    return OfCommand(int(name)) if is_number else OfCommand(0, transaction=name)


def _unknown(name: str) -> UserError:
    return UserError(f"there is no command {name}; see `control list`")


@app.command("list")
def list_commands(
    context: typer.Context,
    location: Annotated[str | None, typer.Option(metavar="ID", help="Only this location.")] = None,
    only_open: Annotated[bool, typer.Option("--open", help="Only those that hold or are to come.")] = False,
    as_json: Json = False,
) -> None:
    """List commands, oldest first."""
    from gateway.actions import control

    given = control.CommandFilter(location=location, open=only_open, oldest_first=True)
    commands = site_of(context).all_pages(control.list_commands, given)
    columns = ("id", "location", "kind", "kw", "from", "until", "party", "state", "cause")
    output.listing(map(_record, commands), columns, as_json=as_json, empty="No commands.")


@app.command()
def show(
    context: typer.Context,
    name: Name,
    as_json: Json = False,
) -> None:
    """Show a command's timeline, with the margin to each deadline."""
    from gateway.actions import control

    try:
        timeline = site_of(context).call(control.show_command, _named(name))
    except NotFoundError:
        raise _unknown(name) from None
    command = timeline.command
    rows = [_event_record(event, as_json=as_json) for event in timeline.events]
    if as_json:
        output.json_line(_record(command) | {"timeline": rows, "signed_call": timeline.signed_call})
        return
    print(_sentence(command))
    print(output.printable(_origin(command)))
    print(f"State: {command.state}: {command.cause}" if command.cause else f"State: {command.state}")
    print()
    output.listing(rows, list(rows[0]), as_json=False, empty="")


def _origin(command: "Command") -> str:
    text = f"Given by {command.by}"
    if command.party not in (command.by, "operator"):
        text += f" for {command.party}"
    if command.why:
        text += f", {command.why}"
    if command.transaction:
        text += f", transaction {command.transaction}"
    return text


def _event_record(event: "Event", *, as_json: bool) -> dict[str, object]:
    return {
        "time": output.precise(event.time),
        "event": event.event,
        "deadline": output.precise(event.deadline),
        "margin": event.margin if as_json else _margin(event.margin),
        "detail": event.detail,
    }


def _margin(seconds: float | None) -> str | None:
    if seconds is None:
        return None
    return f"{seconds:+.3f} s MISSED" if seconds < 0 else f"{seconds:+.3f} s"


def _notice_record(notice: "Notice") -> dict[str, object]:
    call, order = notice.call, notice.call.order
    return {
        "received": output.moment(notice.received),
        "sender": notice.sender,
        "operation": call.operation,
        "location": call.location,
        "party": call.partner,
        "kw": api.kilowatts(order.watts) if order and order.watts is not None else None,
        "from": output.moment(order.start) if order else None,
        "until": output.moment(order.until) if order else None,
        "reference": call.reference,
        "reason": call.reason,
    }


@app.command()
def notices(context: typer.Context, as_json: Json = False) -> None:
    """List what partners have told us, such as another MSB's information about a command."""
    from gateway.actions import control

    records = map(_notice_record, site_of(context).stream(control.list_notices, Input()))
    columns = ("received", "sender", "operation", "location", "party", "kw", "from", "until")
    output.listing(records, columns, as_json=as_json, empty="No notices.")
