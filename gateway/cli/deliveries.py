"""`deliveries`: what went, or is to go, to partners."""

import sys
from typing import Annotated

import typer

from gateway.actions import exchange
from gateway.cli import output
from gateway.cli.app import group
from gateway.cli.common import By, Json, site_of
from gateway.outbox.deliveries import State
from protocols import ids

app = group()


@app.command("list")
def list_deliveries(
    context: typer.Context,
    partner: Annotated[str | None, typer.Option(metavar="MP-ID", help="Only to this partner.")] = None,
    state: Annotated[State | None, typer.Option(help="Only in this state.")] = None,
    as_json: Json = False,
) -> None:
    """List deliveries, oldest first."""
    given = exchange.DeliveryFilter(state, ids.mp_id(partner) if partner else None, oldest_first=True)
    records = (
        {
            "partner": delivery.partner,
            "reference": delivery.reference,
            "kind": delivery.kind,
            "values": delivery.values,
            "state": delivery.state,
            "created": output.moment(delivery.created),
            "sent": output.moment(delivery.sent),
            "answered": output.moment(delivery.answered),
            "attempts": delivery.attempts,
            "detail": delivery.detail,
            "file": delivery.file,
            "receipt": delivery.has_receipt,
        }
        for delivery in site_of(context).all_pages(exchange.list_deliveries, given)
    )
    columns = ("partner", "reference", "kind", "values", "state", "created", "attempts", "detail")
    output.listing(records, columns, as_json=as_json, empty="No deliveries.")


@app.command()
def content(context: typer.Context, reference: str) -> None:
    """Write the file of a delivery to standard output."""
    file = site_of(context).call(exchange.delivery_content, exchange.OfDelivery(reference))
    sys.stdout.buffer.write(file.content)


@app.command()
def receipt(context: typer.Context, reference: str) -> None:
    """Write the partner's signed AS4 receipt to standard output. It is the proof of delivery."""
    file = site_of(context).call(exchange.delivery_receipt, exchange.OfDelivery(reference))
    sys.stdout.buffer.write(file.content)


@app.command()
def resend(context: typer.Context, reference: str) -> None:
    """Send the rejected values of a delivery again, as they are now, under a new reference."""
    site = site_of(context)
    queued = site.call(exchange.resend, exchange.OfDelivery(reference))
    if queued.count:
        print(f"Queued {queued.count} again. {site.when_forwarded()}")
    else:
        print("Its values have been sent again already.")


@app.command()
def settle(
    context: typer.Context,
    reference: str,
    has_arrived: Annotated[
        bool, typer.Option("--accepted/--rejected", help="What the partner has told you.")
    ],
    by: By = None,
) -> None:
    """Close a delivery whose CONTRL or AS4 receipt never came, or whose rejection needs no resend."""
    settled = site_of(context).call(exchange.settle, exchange.Settlement(reference, has_arrived), by)
    print(f"Delivery {settled.reference} is {settled.state}.")
