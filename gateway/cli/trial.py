"""Commands for trying the product out."""

import asyncio
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from certs.testpki import Authority
from gateway.cli.app import group
from gateway.cli.common import read_file, site_of
from gateway.cli.mocks import gateways_address
from gateway.runtime.errors import UserError
from gateway.transport import ports
from protocols import ids

app = group()


@app.command()
def demo(
    context: typer.Context,
    directory: Annotated[
        Path | None, typer.Option("--dir", metavar="DIR", help="Keep the demo's site and files here.")
    ] = None,
    keep_running: Annotated[bool, typer.Option("--keep-running", help="Run on until Ctrl-C.")] = False,
) -> None:
    """Run the daemon with mock gateways and partners on loopback, and show what arrives."""
    from gateway.mock import demo

    with ExitStack() as stack:
        site = directory or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="msb-gateway-demo-")))
        asyncio.run(demo.run(site.absolute(), site_of(context).clock, keep_running=keep_running))
    print(
        f"The site and what the partners received are in {directory}."
        if directory
        else "Add --dir DIR to keep the files."
    )


@app.command()
def publish(
    context: typer.Context,
    files: Annotated[list[Path], typer.Argument(metavar="FILE...")],
    gateway: Annotated[str, typer.Option(metavar="ID", help="Publish as this gateway, with pki/ID.pem.")],
) -> None:
    """Publish files on a gateway's readings topic, or post them if the site has no broker."""
    from gateway.mock import process
    from gateway.mock.smgw import MockGateway

    site = site_of(context)
    identity = Authority(site.config.tls.ca.parent).identity(ids.device_name(gateway))
    if not identity.certificate.exists():
        raise UserError(f"there is no {identity.certificate}; run `certs issue gateway {gateway}`")
    payloads = [read_file(file, 8 * 2**20) for file in files]
    posts = not site.config.broker.enabled
    host, port = gateways_address(site, posts=posts)

    async def send() -> None:
        # It may have been started just now.
        what = f"{'the daemon' if posts else 'a broker'} on port {port}"
        if posts or site.config.broker.embedded:
            what += "; is `msb-gateway run` running?"
        await process.until(lambda: ports.is_listening(host, port), what, 5)
        await MockGateway(gateway, identity, host, port, posts).publish(*payloads)

    asyncio.run(send())
    print(f"The {'daemon' if posts else 'broker'} has taken it. See `values list` and `rejects list`.")
