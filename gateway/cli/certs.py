"""`certs`: the test PKI, and the certificates with which gateways sign."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from certs import files
from certs.testpki import Curve
from gateway.cli import output
from gateway.cli.common import Json, group, site_of
from gateway.errors import UserError
from gateway.registry import certificates
from gateway.site import create
from protocols import ids, times

app = group("Certificates.")


class Holder(StrEnum):
    GATEWAY = "gateway"
    BOX = "box"
    PARTNER = "partner"


@app.command()
def issue(
    context: typer.Context,
    holder: Holder,
    name: Annotated[str, typer.Argument(help="The gateway's or box's ID, or the partner's MP-ID.")],
    curve: Annotated[Curve | None, typer.Option(help="Default: that of the CA.")] = None,
) -> None:
    """Issue a certificate from the site's test CA."""
    site = site_of(context)
    identity = create.issue(site.config, holder, name, site.clock.now(), curve)
    print(f"Wrote {identity.certificate} and {identity.key}")


@app.command()
def register(
    context: typer.Context,
    paths: Annotated[list[Path], typer.Argument(metavar="FILE...", help="PEM or DER.")],
    gateway: Annotated[str | None, typer.Option(metavar="ID", help="Default: the certificate's CN.")] = None,
) -> None:
    """Trust gateways' signing certificates. From then on, unsigned data in their name is refused."""
    site = site_of(context)
    with site.database.writing() as connection:
        added = []
        for path in paths:
            certificate = files.load_certificates(path)[0]
            if not (name := gateway or files.common_name(certificate)):
                raise UserError(f"{path} has no CN; name its gateway with --gateway")
            added.append(certificates.register(connection, ids.gateway_id(name), certificate))
    for each in added:
        print(
            f"Registered {each.fingerprint[:16]} for gateway {each.gateway_id}, until {times.shown(each.valid_until)}"
        )
        if not each.is_valid(site.clock.now()):
            output.warn("it is not valid at present")


@app.command("list")
def list_certificates(context: typer.Context, as_json: Json = False) -> None:
    """List the registered certificates."""
    with site_of(context).database.reading() as connection:
        records = (
            {
                "gateway": each.gateway_id,
                "fingerprint": each.fingerprint if as_json else each.fingerprint[:16],
                "valid_from": output.moment(each.valid_from),
                "valid_until": output.moment(each.valid_until),
                "withdrawn": output.moment(each.withdrawn_at),
                "key_id": each.key_id,
            }
            for each in certificates.select(connection)
        )
        columns = ("gateway", "fingerprint", "valid_from", "valid_until", "withdrawn")
        output.listing(records, columns, as_json=as_json, empty="No certificates; see `certs register`.")


@app.command()
def withdraw(context: typer.Context, fingerprint: str) -> None:
    """Stop trusting a registered certificate."""
    site = site_of(context)
    with site.database.writing() as connection:
        withdrawn = certificates.withdraw(connection, fingerprint, site.clock.now())
    print(f"Withdrew {withdrawn.fingerprint[:16]}. Gateway {withdrawn.gateway_id} must sign with another.")
