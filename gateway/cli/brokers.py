"""`broker rights`."""

import shlex

import typer

from gateway.actions import brokers
from gateway.actions.shapes import Input
from gateway.cli import output
from gateway.cli.app import group
from gateway.cli.common import site_of

app = group()


@app.command()
def rights(context: typer.Context) -> None:
    """Give each gateway and box of the master data its rights on RabbitMQ. Run it after an import."""
    given = site_of(context).call(brokers.give_rights, Input())
    if given.to_import:
        first, second = (
            f"rabbitmqctl import_definitions {shlex.quote(str(each))}" for each in given.to_import
        )
        output.warn("rabbitmqctl is not on this machine's PATH, so the broker has not been told")
        print("\n  ".join(["Wrote the rights. Next, in this order:", first, "msb-gateway check", second]))
    else:
        print(f"The broker has the rights. Those of {given.changed} users have changed since the last run.")
    if given.loss:
        output.warn(given.loss)
    if given.unfit:
        output.warn(
            f"{len(given.unfit)} devices are refused, since their names have a dot; `check` names them"
        )
