"""What the commands share."""

import getpass
import os
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from functools import cached_property
from pathlib import Path
from typing import Annotated

import typer
from sqlalchemy import Connection

from gateway import config
from gateway.audit import Audit
from gateway.runtime.clock import Clock
from gateway.runtime.errors import UserError
from gateway.store import lock
from gateway.store.database import Database
from gateway.values.checks.admission import Taken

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
Meter = Annotated[str | None, typer.Option(help="Only this meter.")]


def group(text: str | None = None) -> typer.Typer:
    return typer.Typer(
        help=text,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )


class Site:
    """The site that a command works on. Its config and store are opened when first needed."""

    def __init__(self, option: Path | None) -> None:
        self.path = config.locate(option)
        self.clock = Clock()

    @cached_property
    def config(self) -> config.Config:
        return config.load(self.path)

    @cached_property
    def database(self) -> Database:
        return self.config.store.open()

    @property
    def is_running(self) -> bool:
        return lock.is_held(self.config.store.directory) or self.database.is_in_use()

    @property
    def audit(self) -> Audit:
        return Audit(self.config.store.audit_key)

    @contextmanager
    def acting(
        self, action: str, subject: str = "", detail: str = "", by: str | None = None
    ) -> Iterator[Connection]:
        """A transaction that ends with its entry in the audit log."""
        with self.database.writing() as connection:
            yield connection
            self.note(connection, action, subject, detail, by)

    def note(
        self, connection: Connection, action: str, subject: str = "", detail: str = "", by: str | None = None
    ) -> None:
        self.audit.record(connection, self.clock.now(), actor(by), action, subject, detail)

    def when_forwarded(self) -> str:
        if self.is_running:
            return "The daemon forwards it now."
        return "No daemon is running; it is forwarded when one starts."

    def close(self) -> None:
        if "database" in vars(self):
            self.database.close()


def site_of(context: typer.Context) -> Site:
    site: Site = context.obj
    return site


def operator(by: str | None) -> str:
    try:
        return by or os.environ.get("SUDO_USER") or getpass.getuser()
    except (KeyError, OSError):
        return f"uid {os.getuid()}"


def actor(by: str | None = None) -> str:
    """For the audit log, which has the login name whatever --by says."""
    return f"{operator(None)} (command line{f', for {by}' * bool(by)})"


def outcome_sentence(counts: Counter[str]) -> str:
    """What became of some readings."""
    refused = {code: count for code, count in sorted(counts.items()) if code not in list(Taken)}
    parts = [f"{counts[Taken.STORED]} stored", f"{counts[Taken.DUPLICATE]} already stored"]
    parts += [f"{counts[Taken.IMPLAUSIBLE]} implausible and stored as fehlerhaft"] * bool(
        counts[Taken.IMPLAUSIBLE]
    )
    parts += [f"{counts[Taken.SKIPPED]} skipped as not gas"] * bool(counts[Taken.SKIPPED])
    causes = ", ".join(f"{count} {code}" for code, count in refused.items())
    return ", ".join([*parts, f"{sum(refused.values())} refused"]) + f" ({causes})" * bool(causes)


def read_file(path: Path, limit: int) -> bytes:
    with path.open("rb") as file:
        data = file.read(limit + 1)
    if len(data) > limit:
        raise UserError(f"{path} is larger than the limit of {limit >> 20} MiB")
    return data
