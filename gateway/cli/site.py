"""Commands that make, check and run a site."""

import asyncio
from pathlib import Path
from typing import Annotated, Any

import msgspec
import typer

from certs.testpki import Curve
from gateway.cli import output
from gateway.cli.app import group
from gateway.cli.common import Json, site_of
from gateway.cli.serving import serve
from gateway.runtime.errors import UserError
from gateway.site import create, mosquitto, rabbitmq
from gateway.site.create import Plan
from protocols.phrases import as_english

app = group()

Port = Annotated[int, typer.Option(min=1, max=65535, metavar="N")]


def _port(text: str) -> Any:
    return typer.Option(min=1, max=65535, metavar="N", help=text)


@app.command()
def init(
    context: typer.Context,
    directory: Annotated[Path, typer.Argument(metavar="DIR")],
    gas_id: Annotated[str, typer.Option(metavar="ID", help="Your MP-ID as an MSB for gas.")],
    power_id: Annotated[str | None, typer.Option(metavar="ID", help="Your MP-ID for electricity.")] = None,
    test_pki: Annotated[bool, typer.Option("--test-pki", help="Make a test CA and certificates.")] = False,
    embedded_broker: Annotated[
        bool, typer.Option("--embedded-broker", help="For trials: needs no Mosquitto. Implies --test-pki.")
    ] = False,
    with_rabbitmq: Annotated[
        bool, typer.Option("--rabbitmq", help="Write the files of RabbitMQ, which loses nothing in a crash.")
    ] = False,
    market: Annotated[bool, typer.Option("--market", help="Switch the market processes on.")] = False,
    curve: Annotated[Curve, typer.Option(help="The curve of the site's certificates.")] = Curve.P256,
    broker_port: Annotated[int | None, _port(f"Default: {Plan.broker_port}.")] = None,
    box_port: Annotated[
        int | None,
        _port(
            "Of the control boxes' own Mosquitto. Default, without a test PKI or RabbitMQ: the next after the broker's."
        ),
    ] = None,
    one_broker: Annotated[
        bool,
        typer.Option("--one-broker", help="One Mosquitto for all. Limits are then late under a backlog."),
    ] = False,
    gateway_port: Annotated[
        int | None,
        _port("Let gateways post over HTTPS. The site then has a broker only if another option names one."),
    ] = None,
    as4_port: Annotated[int | None, _port("Switch AS4 on.")] = None,
    api_port: Port = Plan.api_port,
    console_port: Port = Plan.console_port,
) -> None:
    """Write a new site: config, broker config, store and spool."""
    test_pki = test_pki or embedded_broker
    plan = Plan(
        gas_id,
        power_id,
        test_pki,
        embedded_broker,
        market,
        curve,
        broker_port or Plan.broker_port,
        api_port,
        console_port,
        box_port,
        with_rabbitmq,
        gateway_port,
        as4_port,
        has_broker=not gateway_port
        or any((broker_port, box_port, one_broker, embedded_broker, with_rabbitmq)),
    )
    if one_broker and box_port:
        raise UserError("choose either --one-broker or --box-port")
    if plan.has_broker and not (test_pki or with_rabbitmq or one_broker):
        plan = plan.with_box_broker()
    create.create(directory, plan, site_of(context).clock.now())
    steps = [f"cd {directory}"]
    if test_pki:
        steps.append("msb-gateway certs issue gateway GATEWAY_ID")
    else:
        steps.append(
            "msb-gateway certs request msb --host NAME, likewise for broker; put ca.pem and the answers into pki/"
        )
    if as4_port and not test_pki:
        steps.append(
            "put root.pem and your three certificates for each MP-ID into pki/as4/, and set as4.crls"
        )
    steps += [
        "msb-gateway import partners FILE",
        "msb-gateway import meters FILE",
        "msb-gateway users add NAME --role operator",
    ]
    if with_rabbitmq:
        steps += [rabbitmq.command(directory.resolve()), "msb-gateway broker rights"]
    elif plan.has_broker and not embedded_broker:
        steps.append(mosquitto.command(directory.resolve()))
    if plan.box_port:
        steps.append(mosquitto.command(directory.resolve(), mosquitto.BOX_BROKER))
    print(
        "\n  ".join([f"Wrote a site to {directory}. Next:", *steps, "msb-gateway check", "msb-gateway run"])
    )
    if embedded_broker:
        output.warn(
            "the embedded broker is for trials: it keeps nothing on disk. Use Mosquitto in production."
        )
    if not plan.has_broker:
        print("It has no broker. For control boxes or MQTT, set broker.enabled in gateway.toml.")
    if market and not power_id:
        output.warn("without --power-id only the gas processes run, and those of GPKE Teil 3 do not.")


@app.command()
def run(
    context: typer.Context,
    as_json: Annotated[bool, typer.Option("--json", help="Log JSON instead of logfmt.")] = False,
) -> None:
    """Run the daemon until it gets SIGTERM or Ctrl-C. On SIGHUP it loads its certificates again."""
    serve(site_of(context).config_path, as_json=as_json)


@app.command()
def check(context: typer.Context, as_json: Json = False) -> None:
    """Check config, certificates, store and broker, and say how to mend what is wrong."""
    from gateway.site.check import findings
    from gateway.site.findings import Finding, Level

    async def collect() -> list[Finding]:
        return [finding async for finding in findings(site.config_path, site.clock.now())]

    site = site_of(context)
    found = asyncio.run(collect())
    if as_json:
        output.listing(msgspec.to_builtins(found, enc_hook=as_english), (), as_json=True, empty="")
    else:
        for finding in found:
            print(f"{finding.level:8} {finding.subject:13} {output.printable(finding.detail)}")
            if finding.remedy:
                print(f"{'':22} remedy: {output.printable(finding.remedy)}")
    if any(finding.level is Level.FAILED for finding in found):
        raise typer.Exit(1)
