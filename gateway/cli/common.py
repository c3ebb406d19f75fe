"""What the commands share."""

import getpass
import os
from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path
from typing import Annotated, TypeVar

import msgspec
import typer

from gateway import config
from gateway.actions.action import Action, Given, Result, Role, Who
from gateway.actions.hosts import CommandHost
from gateway.actions.shapes import Page, Paged
from gateway.runtime.clock import Clock
from gateway.runtime.errors import UserError
from protocols import gasday, ids, times

Item = TypeVar("Item")
Filter = TypeVar("Filter", bound=Paged)

_PAGE_SIZE = 2000
TIME_HELP = "German time unless it has an offset; a bare date means 06:00."

Json = Annotated[bool, typer.Option("--json", help="One JSON object per line.")]
By = Annotated[str | None, typer.Option(help="Who does this, for the history. Default: your login name.")]
Number = Annotated[int, typer.Argument(metavar="ID", min=0, max=2**63 - 1)]
SignerFile = Annotated[
    Path | None, typer.Option("--signer", metavar="PEM", help="The certificate that must have signed it.")
]


class Mark(StrEnum):
    COMMA = "comma"
    POINT = "point"

    @property
    def mark(self) -> str:
        return "," if self is Mark.COMMA else "."


DecimalMark = Annotated[
    Mark | None, typer.Option("--decimal", help="For a table whose numbers leave it open.")
]
OneMeter = Annotated[str | None, typer.Option("--meter", help="For a table without a column for the meter.")]
Meter = Annotated[str | None, typer.Option(help="Only this meter.")]
Since = Annotated[str | None, typer.Option("--from", metavar="TIME", help=TIME_HELP)]


class Site(CommandHost):
    """The site that a command works on, and the ways to run an action there."""

    def __init__(self, option: Path | None) -> None:
        super().__init__(config.locate(option), Clock())

    def call(self, action: Action[Given, Result], given: Given, by: str | None = None) -> Result:
        """Run an action. On a `CommandHost` it never waits, so it runs to its end at once, without an event loop."""
        try:
            action(self, _caller(by), given).send(None)
        except StopIteration as end:
            result: Result = end.value
            return result
        raise AssertionError("an action may wait only for its host")

    def stream(self, action: Action[Given, Iterator[Item]], given: Given) -> Iterator[Item]:
        """Run an action whose result is read from the store while it is printed."""
        self.keep_snapshot()
        return self.call(action, given)

    def all_pages(self, action: Action[Filter, Page[Item]], given: Filter) -> Iterator[Item]:
        """The items of every page of a listing."""
        self.keep_snapshot()
        given = msgspec.structs.replace(given, page_size=_PAGE_SIZE)
        while True:
            page = self.call(action, given)
            yield from page.items
            if page.next is None:
                return
            given = msgspec.structs.replace(given, cursor=page.next)

    def when_forwarded(self) -> str:
        if self.is_running:
            return "The daemon forwards it now."
        return "No daemon is running; it is forwarded when one starts."


def site_of(context: typer.Context) -> Site:
    site: Site = context.obj
    return site


def _login_name() -> str:
    try:
        return os.environ.get("SUDO_USER") or getpass.getuser()
    except (KeyError, OSError):
        return f"uid {os.getuid()}"


def _caller(by: str | None) -> Who:
    """Whoever can open the site's files is an operator. The audit log has the login name, whatever --by says."""
    login = _login_name()
    if by:
        return Who(by, Role.OPERATOR, actor=f"{login} (command line, for {by})")
    return Who(login, Role.OPERATOR, actor=f"{login} (command line)")


def meter_id(text: str | None) -> str | None:
    return None if text is None else ids.meter_id(text)


def instant(text: str | None) -> int | None:
    return None if text is None else times.parse_typed(text, gasday.START)


def read_file(path: Path, limit: int) -> bytes:
    with path.open("rb") as file:
        data = file.read(limit + 1)
    if len(data) > limit:
        raise UserError(f"{path} is larger than the limit of {limit >> 20} MiB")
    return data
