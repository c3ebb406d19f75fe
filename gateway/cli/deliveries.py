"""`deliveries`: what went, or is to go, to partners."""

import sys
from typing import Annotated

import typer

from gateway.cli import output
from gateway.cli.common import By, Json, group, operator, site_of
from gateway.outbox import deliveries, receipts
from gateway.outbox.deliveries import State
from gateway.values import corrections
from protocols import ids

app = group("The outbox.")


@app.command("list")
def list_deliveries(
    context: typer.Context,
    partner: Annotated[str | None, typer.Option(metavar="MP-ID", help="Only to this partner.")] = None,
    state: Annotated[State | None, typer.Option(help="Only in this state.")] = None,
    as_json: Json = False,
) -> None:
    """List deliveries, oldest first."""
    with site_of(context).database.reading() as connection:
        records = (
            {
                "partner": delivery.partner,
                "reference": delivery.reference,
                "kind": delivery.kind,
                "values": delivery.items,
                "state": delivery.state,
                "created": output.moment(delivery.created_at),
                "sent": output.moment(delivery.sent_at),
                "answered": output.moment(delivery.answered_at),
                "attempts": delivery.attempts,
                "detail": delivery.detail,
                "file": delivery.file_name,
            }
            for delivery in deliveries.listing(connection, partner and ids.mp_id(partner), state)
        )
        columns = ("partner", "reference", "kind", "values", "state", "created", "attempts", "detail")
        output.listing(records, columns, as_json=as_json, empty="No deliveries.")


@app.command()
def content(context: typer.Context, reference: str) -> None:
    """Write the file of a delivery to standard output."""
    with site_of(context).database.reading() as connection:
        sys.stdout.buffer.write(deliveries.content(connection, deliveries.named(connection, reference).id))


@app.command()
def resend(context: typer.Context, reference: str) -> None:
    """Send the rejected values of a delivery again, as they are now, under a new reference."""
    site = site_of(context)
    with site.acting("deliveries resend", reference.upper()) as connection:
        count = corrections.resend(connection, reference, site.clock.now())
    print(
        f"Queued {count} again. {site.when_forwarded()}"
        if count
        else "Its values have been sent again already."
    )


@app.command()
def settle(
    context: typer.Context,
    reference: str,
    has_arrived: Annotated[
        bool, typer.Option("--accepted/--rejected", help="What the partner has told you.")
    ],
    by: By = None,
) -> None:
    """Close a delivery whose CONTRL never came, or whose rejection needs no resend."""
    site = site_of(context)
    with site.acting(
        "deliveries settle", reference.upper(), "accepted" if has_arrived else "rejected", by
    ) as connection:
        delivery = deliveries.named(connection, reference)
        receipts.settle(
            connection, delivery, has_arrived=has_arrived, by=operator(by)[:100], now=site.clock.now()
        )
    print(f"Delivery {delivery.reference} is {'accepted' if has_arrived else 'rejected'}.")
