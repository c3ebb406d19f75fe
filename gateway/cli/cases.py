"""`cases`: the market processes."""

from enum import StrEnum
from typing import Annotated

import msgspec
import typer

from gateway.actions import cases
from gateway.actions.shapes import Input
from gateway.case_views import CaseChoice, CaseDetail, CaseEvent, CaseSummary, CaseWait
from gateway.cli import output
from gateway.cli.app import group
from gateway.cli.common import By, Json, Number, site_of
from gateway.runtime.errors import UserError
from protocols import times
from protocols.errors import quoted
from protocols.phrases import as_english

app = group()

Values = Annotated[list[str] | None, typer.Argument(metavar="FIELD=VALUE...")]


class State(StrEnum):
    TASK = "task"
    WAITING = "waiting"
    RUNNING = "running"
    CLOSED = "closed"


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
    return msgspec.structs.asdict(case) | {
        "date": output.moment(case.date),
        "due": output.moment(case.due),
        "late": "overdue" if case.is_overdue else "",
    }


def _print_choices(choices: list[CaseChoice], command: str) -> None:
    for each in choices:
        print(f"  {command} {each.name}")
        for field in each.fields:
            usage = f"{field.name}=" if field.is_required else f"[{field.name}=]"
            print(f"      {usage:16}{field.help}")


def _headline(case: CaseSummary) -> str:
    date = times.shown(case.date.timestamp()) if case.date else ""
    about = ", ".join(part for part in (case.partner, case.location, date) if part)
    line = f"Case {case.id}: {case.title} ({about}) is {case.state}"
    return f"{line}: {case.outcome}" if case.outcome else line


def _event_line(event: CaseEvent) -> str:
    line = f"  {times.shown(event.at.timestamp())}  {event.kind:9}{event.text}"
    if not event.pid:
        return line
    file = f"{event.file} {event.delivery}" if event.delivery else event.file
    return f"{line} ({event.pid}, {event.partner}, file {file})"


def _wait_line(wait: CaseWait) -> str:
    kind = wait.kind
    if wait.due:
        kind += f", {'overdue since' if wait.is_overdue else 'due'} {times.shown(wait.due.timestamp())}"
    return " ".join(part for part in (f"Next: {wait.step} ({kind}).", wait.question, wait.detail) if part)


def _print(detail: CaseDetail, *, with_events: bool) -> None:
    lines = [_headline(detail.case)]
    if detail.case.parent:
        lines.append(f"It belongs to case {detail.case.parent}.")
    if with_events:
        lines += map(_event_line, detail.events)
    lines += [f"Settled: {each}" for each in detail.settled]
    lines += [
        f"Case {each.id} ({each.use_case}) belongs to it, and is {each.state}." for each in detail.children
    ]
    lines += map(_wait_line, detail.waits)
    print("\n".join(map(output.printable, lines)))
    _print_choices(detail.choices, f"cases answer {detail.case.id}")


@app.command("list")
def list_cases(
    context: typer.Context,
    state: Annotated[State | None, typer.Option(help="Only in this state.")] = None,
    location: Annotated[str | None, typer.Option(metavar="ID", help="All cases of this location.")] = None,
    everything: Annotated[bool, typer.Option("--all", help="Also those that are running or closed.")] = False,
    as_json: Json = False,
) -> None:
    """List the cases that wait for a person or a partner, the newest first."""
    given = cases.CaseFilter(location=location)
    if state:
        given.state = state.value
    elif everything:
        given.state = "all"
    found = site_of(context).all_pages(cases.list_cases, given)
    columns = ("id", "use_case", "state", "partner", "location", "next", "due", "late", "outcome")
    output.listing(map(_record, found), columns, as_json=as_json, empty="No case is waiting for anyone.")


@app.command()
def show(context: typer.Context, number: Number, as_json: Json = False) -> None:
    """Show what has happened in a case and why, and how it can be answered."""
    detail = site_of(context).call(cases.show_case, cases.OfCase(number))
    if as_json:
        print(msgspec.json.encode(detail, enc_hook=as_english).decode())
    else:
        _print(detail, with_events=True)


@app.command()
def answer(context: typer.Context, number: Number, choice: str, values: Values = None, by: By = None) -> None:
    """Answer a case's task. `cases show` lists the choices and their fields."""
    given = cases.CaseAnswer(number, choice, _values(values))
    _print(site_of(context).call(cases.answer_case, given, by), with_events=False)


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
    site = site_of(context)
    if use_case is None:
        _print_choices(site.call(cases.list_use_cases, Input()).items, "cases start")
    else:
        _print(site.call(cases.start_case, cases.CaseStart(use_case, _values(values)), by), with_events=False)


@app.command()
def definitions(context: typer.Context, as_json: Json = False) -> None:
    """List every version of the partners' definitions. An Übersicht has no code."""
    records = (
        msgspec.structs.asdict(each)
        | {
            "valid_from": output.moment(each.valid_from),
            "version": output.moment(each.version),
            "valid_until": output.period_end(each.valid_until),
        }
        for each in site_of(context).stream(cases.list_definitions, Input())
    )
    columns = ("party", "kind", "code", "valid_from", "valid_until", "version", "case_id")
    output.listing(records, columns, as_json=as_json, empty="No definitions have come.")


@app.command()
def configurations(context: typer.Context, as_json: Json = False) -> None:
    """List the confirmed configurations."""
    records = (
        msgspec.structs.asdict(each)
        | {
            "valid_from": output.moment(each.valid_from),
            "valid_until": output.period_end(each.valid_until),
            "products": " ".join(item["product"] for item in each.items),
        }
        for each in site_of(context).stream(cases.list_configurations, Input())
    )
    columns = ("case_id", "party", "location", "kind", "products", "valid_from", "valid_until")
    output.listing(records, columns, as_json=as_json, empty="Nothing has been ordered.")
