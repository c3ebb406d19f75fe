"""Commands for AS4."""

import asyncio
from typing import Annotated

import typer

from gateway.actions import as4
from gateway.cli import output
from gateway.cli.app import group
from gateway.cli.common import site_of
from gateway.runtime.errors import UserError
from protocols import ids

app = group()


@app.command()
def test(
    context: typer.Context,
    partner: Annotated[str, typer.Argument(metavar="MP-ID")],
    sender: Annotated[
        str | None,
        typer.Option(
            "--from", metavar="MP-ID", help="Which of yours. Default: the one for the partner's market."
        ),
    ] = None,
) -> None:
    """Send a partner a message of the test service, check its receipt, and explain a failure."""
    from gateway.as4.trial import send_test

    site, partner = site_of(context), ids.mp_id(partner)
    to, operator = site.call(as4.addressee, as4.OfPartner(partner)), site.config.operator
    usual = operator.control_id if partner.startswith("99") else operator.gas_id
    sender = ids.mp_id(sender) if sender else usual
    if sender not in site.config.own_ids:
        raise UserError(f"{sender} is none of this site's MP-IDs")
    outcome = asyncio.run(send_test(site.config, site.clock, sender, to.partner, to.certificates))
    where = f" at {outcome.url}" if outcome.url else ""
    if outcome.cause:
        raise UserError(
            output.printable(f"no receipt from {partner}{where}: {outcome.cause}")
            + f"\n  remedy: {outcome.remedy}"
        )
    print(
        output.printable(
            f"{partner}{where} has answered {sender} with a receipt, signed by {outcome.signer}."
        )
    )
