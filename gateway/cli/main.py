"""The `msb-gateway` command. Exit codes: 0 done, 1 refused or bad input, 2 usage."""

import io
import os
import sqlite3
import sys
from collections.abc import Callable
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Annotated

import typer
from sqlalchemy.exc import DBAPIError

from certs.files import CertificateError
from gateway import logs
from gateway.cli import (
    accounts,
    alarms,
    billing,
    cases,
    certs,
    control,
    deliveries,
    exchange,
    imports,
    inspection,
    meters,
    mocks,
    output,
    rejects,
    site,
    trial,
    upkeep,
    values,
)
from gateway.cli.common import Site, group
from gateway.errors import UserError
from gateway.service import OutageError
from protocols.errors import FormatError

app = group("Carries gas readings to the market, and Steuerbefehle to control boxes. Start with `demo`.")
for commands in (trial.app, site.app, upkeep.app, inspection.app):
    app.add_typer(commands)
app.add_typer(certs.app, name="certs")
app.add_typer(imports.app, name="import")
app.add_typer(meters.app, name="meters")
values.app.add_typer(billing.app)
app.add_typer(values.app, name="values")
app.add_typer(rejects.app, name="rejects")
app.add_typer(deliveries.app, name="deliveries")
app.add_typer(exchange.inbox_app, name="inbox")
app.add_typer(exchange.deadlines_app, name="deadlines")
app.add_typer(exchange.factors_app, name="factors")
app.add_typer(control.app, name="control")
app.add_typer(cases.app, name="cases")
app.add_typer(alarms.app, name="alarms")
app.add_typer(accounts.users_app, name="users")
app.add_typer(accounts.tokens_app, name="tokens")
app.add_typer(accounts.audit_app, name="audit")
app.add_typer(upkeep.store_app, name="store")
app.add_typer(mocks.app, name="mock")


def _version(wanted: bool) -> None:
    if wanted:
        print(f"msb-gateway {metadata.version('msb-gateway')}")
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    config: Annotated[
        Path | None,
        typer.Option(help="The site's gateway.toml. Default: $MSB_GATEWAY_CONFIG, then ./gateway.toml"),
    ] = None,
    _: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    logs.silence()
    context.obj = Site(config)
    context.call_on_close(context.obj.close)


def _config_first(arguments: list[str]) -> list[str]:
    """Let --config stand anywhere on the line."""
    for index, argument in enumerate(arguments):
        if argument == "--":
            break
        if argument.partition("=")[0] == "--config":
            end = index + (1 if "=" in argument else 2)
            if end <= len(arguments):
                return arguments[index:end] + arguments[:index] + arguments[end:]
    return arguments


@cache
def _command() -> Callable[..., object]:
    return typer.main.get_command(app)


def main(arguments: list[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(
            errors="backslashreplace"
        )  # a terminal that lacks umlauts is no reason to fail
    try:
        _command()(_config_first(sys.argv[1:] if arguments is None else arguments), prog_name="msb-gateway")
    except BrokenPipeError:  # as in `values list | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(0)
    except (UserError, FormatError, CertificateError, OutageError) as error:
        output.fail(str(error))
    except (DBAPIError, sqlite3.Error) as error:
        output.fail(
            f"the store cannot be used: {str(getattr(error, 'orig', error)).splitlines()[0]}; `check` may tell more"
        )
    except OSError as error:
        output.fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except UnicodeError:
        output.fail("an argument is not valid text in this terminal's encoding")
