"""The tree of commands."""

from collections.abc import Callable
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Annotated

import typer

from gateway.cli import (
    accounts,
    alarms,
    as4,
    billing,
    boxes,
    brokers,
    cases,
    certs,
    control,
    deliveries,
    exchange,
    imports,
    inspection,
    master_data,
    meters,
    mocks,
    rejects,
    review,
    site,
    trial,
    upkeep,
    values,
)
from gateway.cli.common import Site, group
from gateway.runtime import logs

app = group("Carries gas readings to the market, and Steuerbefehle to control boxes. Start with `demo`.")
for commands in (trial.app, site.app, upkeep.app, inspection.app, master_data.app):
    app.add_typer(commands)
app.add_typer(certs.app, name="certs")
app.add_typer(brokers.app, name="broker")
app.add_typer(as4.app, name="as4")
app.add_typer(imports.app, name="import")
app.add_typer(meters.app, name="meters")
app.add_typer(master_data.partners_app, name="partners")
app.add_typer(master_data.resources_app, name="resources")
values.app.add_typer(billing.app)
values.app.add_typer(review.app)
app.add_typer(values.app, name="values")
app.add_typer(rejects.app, name="rejects")
app.add_typer(deliveries.app, name="deliveries")
app.add_typer(exchange.inbox_app, name="inbox")
app.add_typer(exchange.deadlines_app, name="deadlines")
app.add_typer(exchange.factors_app, name="factors")
app.add_typer(control.app, name="control")
app.add_typer(boxes.app, name="boxes")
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


@cache
def command() -> Callable[..., object]:
    return typer.main.get_command(app)
