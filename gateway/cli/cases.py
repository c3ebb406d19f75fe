"""`cases`: the market processes. They are imported only once a command has found them switched on."""

from enum import StrEnum
from typing import Annotated

import msgspec
import typer

from gateway.case_views import CaseChoice, CaseDetail, CaseSummary
from gateway.cli import output
from gateway.cli.common import By, Json, Number, Site, group, operator, site_of
from gateway.registry.periods import FOREVER
from gateway.runtime.errors import UserError
from protocols import times
from protocols.errors import quoted

app = group("Market processes: their cases, and the tasks that need a person.")

Values = Annotated[list[str] | None, typer.Argument(metavar="FIELD=VALUE...")]


class State(StrEnum):
    TASK = "task"
    WAITING = "waiting"
    RUNNING = "running"
    CLOSED = "closed"


def _site(context: typer.Context) -> Site:
    site_of(context).config.market.require()
    return site_of(context)


def _values(pairs: list[str] | None) -> dict[str, str]:
    values: dict[str, str] = {}
    for pair in pairs or ():
        name, sign, value = pair.partition("=")
        if not sign or name in values:
            raise UserError(
                f"{quoted(pair)} is not FIELD=VALUE with a field of its own, such as date=01.02.2027"
            )
        values[name] = value
    return values


def _record(case: CaseSummary) -> dict[str, object]:
    moments = {
        name: output.moment(time.timestamp() if time else None)
        for name, time in (("date", case.date), ("due", case.due))
    }
    return msgspec.structs.asdict(case) | moments | {"late": "overdue" * case.is_overdue}


def _print_choices(choices: list[CaseChoice], command: str) -> None:
    for each in choices:
        print(f"  {command} {each.name}")
        for field in each.fields:
            print(f"      {f'{field.name}=' if field.is_required else f'[{field.name}=]':16}{field.help}")


def _print(it: CaseDetail, *, with_events: bool) -> None:
    case = it.case
    about = ", ".join(
        filter(None, (case.partner, case.location, times.shown(case.date.timestamp()) if case.date else ""))
    )
    lines = [
        f"Case {case.id}: {case.title} ({about}) is {case.state}" + f": {case.outcome}" * bool(case.outcome)
    ]
    lines += [f"It belongs to case {case.parent}."] * bool(case.parent)
    for e in it.events if with_events else ():
        message = f" ({e.pid}, {e.partner}, file {e.file}{f' {e.delivery}' * bool(e.delivery)})" * bool(e.pid)
        lines.append(f"  {times.shown(e.at.timestamp())}  {e.kind:9}{e.text}{message}")
    lines += [f"Settled: {each}" for each in it.settled]
    lines += [f"Case {each.id} ({each.use_case}) belongs to it, and is {each.state}." for each in it.children]
    for each in it.waits:
        due = (
            f", {'overdue since' if each.is_overdue else 'due'} {times.shown(each.due.timestamp())}"
            if each.due
            else ""
        )
        lines.append(
            " ".join(filter(None, (f"Next: {each.step} ({each.kind}{due}).", each.question, each.detail)))
        )
    print("\n".join(map(output.printable, lines)))
    _print_choices(it.choices, f"cases answer {case.id}")


@app.command("list")
def list_cases(
    context: typer.Context,
    state: Annotated[State | None, typer.Option(help="Only in this state.")] = None,
    location: Annotated[str | None, typer.Option(metavar="ID", help="All cases of this location.")] = None,
    everything: Annotated[bool, typer.Option("--all", help="Also those that are running or closed.")] = False,
    as_json: Json = False,
) -> None:
    """List the cases that wait for a person or a partner, the newest first."""
    with _site(context).database.reading() as connection:
        from gateway.market import views

        found = views.listing(
            connection, state or ("all" if everything else None), location and location.upper()
        )
        columns = ("id", "use_case", "state", "partner", "location", "next", "due", "late", "outcome")
        output.listing(map(_record, found), columns, as_json=as_json, empty="No case is waiting for anyone.")


@app.command()
def show(context: typer.Context, number: Number, as_json: Json = False) -> None:
    """Show what has happened in a case and why, and how it can be answered."""
    with _site(context).database.reading() as connection:
        from gateway.market import views

        it = views.detail(connection, number)
    print(msgspec.json.encode(it).decode()) if as_json else _print(it, with_events=True)


@app.command()
def answer(context: typer.Context, number: Number, choice: str, values: Values = None, by: By = None) -> None:
    """Answer a case's task. `cases show` lists the choices and their fields."""
    site = _site(context)
    from gateway.market import office, views

    with site.acting("cases answer", f"case {number}", choice[:100], by) as connection:
        office.answer(
            connection, number, choice, _values(values), operator(by)[:100], site.clock.now(), site.config
        )
        it = views.detail(connection, number)
    _print(it, with_events=False)


@app.command()
def start(
    context: typer.Context,
    use_case: Annotated[
        str | None, typer.Argument(help="Without one, all are listed with their fields.")
    ] = None,
    values: Values = None,
    by: By = None,
) -> None:
    """Open a case of our own."""
    site = _site(context)
    from gateway.market import office, views

    if use_case is None:
        _print_choices(views.starts(), "cases start")
        return
    with site.database.writing() as connection:
        number = office.start(
            connection, use_case, _values(values), operator(by)[:100], site.clock.now(), site.config
        )
        site.note(connection, "cases start", f"case {number}", use_case, by)
        it = views.detail(connection, number)
    _print(it, with_events=False)


@app.command()
def definitions(context: typer.Context, as_json: Json = False) -> None:
    """List every version of the partners' definitions. An Übersicht has no code."""
    with _site(context).database.reading() as connection:
        from gateway.market.power.common import library

        records = (
            row._asdict()
            | {name: output.moment(row._asdict()[name]) for name in ("valid_from", "version")}
            | {"valid_until": output.moment(row.valid_until) if row.valid_until < FOREVER else None}
            for row in library.listing(connection)
        )
        columns = ("party", "kind", "code", "valid_from", "valid_until", "version", "case_id")
        output.listing(records, columns, as_json=as_json, empty="No definitions have come.")


@app.command()
def configurations(context: typer.Context, as_json: Json = False) -> None:
    """List the confirmed configurations."""
    with _site(context).database.reading() as connection:
        from gateway.market.power.common import configurations

        records = (
            msgspec.to_builtins(each)
            | {
                "valid_from": output.moment(each.valid_from),
                "products": " ".join(e.product for e in each.items),
            }
            | {"valid_until": output.moment(each.valid_until) if each.valid_until < FOREVER else None}
            for each in configurations.select(connection)
        )
        columns = ("case_id", "party", "location", "kind", "products", "valid_from", "valid_until")
        output.listing(records, columns, as_json=as_json, empty="Nothing has been ordered.")
