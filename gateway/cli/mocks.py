"""`mock`: a gateway, a box or a partner to try your own systems against. They need a site with a test PKI."""

import asyncio
import contextlib
import os
import signal
from collections.abc import Coroutine
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any

import typer

from certs.testpki import Authority
from certs.tls import Identity
from gateway.cli.app import group
from gateway.cli.common import Site, site_of
from gateway.runtime.errors import UserError
from gateway.site import create
from protocols import ids, obis, times
from protocols.readings.model import register_value

app = group()

_HOUR_OF_ZERO = 438_000  # in Unix hours: a mock meter read 0 in late 2019


def _identity(site: Site, kind: str, name: str) -> Identity:
    identity = Authority(site.config.tls.ca.parent).identity(name)
    return (
        identity if identity.certificate.exists() else create.issue(site.config, kind, name, site.clock.now())
    )


def gateways_address(site: Site, *, posts: bool) -> tuple[str, int]:
    settings = site.config
    if not posts:
        if not settings.broker.enabled:
            raise UserError("this site has no broker; see broker.enabled")
        return settings.broker.for_gateways
    if settings.gateways.port is None:
        raise UserError("this site takes no posts; set gateways.port")
    is_everywhere = settings.gateways.host in ("0.0.0.0", "::")
    return "localhost" if is_everywhere else settings.gateways.host, settings.gateways.port


def _until_interrupted(work: Coroutine[Any, Any, None]) -> None:
    async def run() -> None:
        task = asyncio.create_task(work)
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, task.cancel)
        with contextlib.suppress(asyncio.CancelledError):
            await task

    asyncio.run(run())


@app.command()
def smgw(
    context: typer.Context,
    gateway: str,
    meter: str,
    register: Annotated[str, typer.Option("--obis")] = "7-0:3.0.0",
    hours: Annotated[int, typer.Option(min=0, max=9000, help="How many hours back the readings begin.")] = 24,
    rate: Annotated[str, typer.Option(metavar="M3", help="The advance each hour.")] = "1.5",
    faults: Annotated[
        list[str] | None,
        typer.Option("--fault", metavar="N=KIND", help="For the Nth reading: missing, zero, jump, broken, …"),
    ] = None,
    sealed: Annotated[bool, typer.Option("--sealed", help="Sign and encrypt; see `certs register`.")] = False,
    follow: Annotated[bool, typer.Option("--follow", help="Go on with a reading each hour.")] = False,
    https: Annotated[
        bool | None, typer.Option("--https/--mqtt", help="Default: HTTPS if gateways.port is set.")
    ] = None,
) -> None:
    """Send a meter's hourly readings as COSEM XML. The same hour always has the same value."""
    from gateway.mock import wire
    from gateway.mock.smgw import Fault, MockGateway, hourly

    site, gateway = site_of(context), ids.device_name(gateway)
    meter, code = ids.meter_id(meter), obis.parse(register)
    step, spoiled = Decimal(register_value(rate.replace(",", "."))), {}
    for each in faults or ():
        number, _, kind = each.upper().replace("-", "_").partition("=")
        if not (number.isascii() and number.isdigit() and kind in Fault.__members__):
            raise UserError(
                f"a fault is a number, = and one of {', '.join(Fault.__members__).lower().replace('_', '-')}"
            )
        spoiled[int(number)] = Fault[kind]
    posts = site.config.gateways.port is not None if https is None else https
    mock = MockGateway(
        gateway, _identity(site, "gateway", gateway), *gateways_address(site, posts=posts), posts
    )

    async def send(first: int, count: int) -> None:
        values = [step * (hour - _HOUR_OF_ZERO) for hour in range(first, first + count)]
        entries = hourly(first * times.HOUR, values, spoiled)
        for start in range(0, len(entries), 1000):
            part = entries[start : start + 1000]
            if sealed:
                await mock.report(meter, code, part, site.config.decryption_keys()[0].public_key())
            else:
                await mock.publish(wire.profile(meter, code, part))
        print(f"Published {len(entries)} readings of {meter}.", flush=True)

    async def run() -> None:
        hour = int(site.clock.now()) // times.HOUR
        await send(hour - hours, hours + 1)
        spoiled.clear()
        while follow:
            hour += 1
            await site.clock.sleep(hour * times.HOUR - site.clock.now())
            await send(hour, 1)

    _until_interrupted(run())


def _every(text: str) -> Any:
    return typer.Option(min=1, max=86_400, metavar="SECONDS", help=text)


@app.command()
def box(
    context: typer.Context,
    name: str,
    silent: Annotated[bool, typer.Option("--silent", help="Neither obey nor answer.")] = False,
    error: Annotated[int, typer.Option(min=0, max=99, help="Refuse limits with this error number.")] = 0,
    delay: Annotated[float, typer.Option(min=0, max=3600, help="Seconds before each answer.")] = 0,
    accept: Annotated[
        float, typer.Option(min=0, max=3600, help="Seconds that the equipment takes to accept a control.")
    ] = 0,
    drop_out: Annotated[
        float | None, _every("Be online for so many seconds, then away for as long, and so on.")
    ] = None,
    reboot: Annotated[float | None, _every("Reboot, and lose everything, every so many seconds.")] = None,
    forget: Annotated[float | None, _every("Lose everything without a word every so many seconds.")] = None,
    ship_ids: Annotated[
        list[str] | None, typer.Option("--ship-id", help="Have a sub-device. It may be repeated.")
    ] = None,
) -> None:
    """Be a control box until Ctrl-C, and print each limit."""
    from gateway.mock import box_show
    from gateway.mock.box import Device, MockBox

    site, name = site_of(context), ids.device_name(name)
    if not site.config.broker.enabled:
        raise UserError("this site has no broker; see broker.enabled")
    mock = MockBox(name, _identity(site, "box", name), *site.config.broker.for_boxes, site.clock)
    mock.delay, mock.sub_devices = delay, {each: Device() for each in ship_ids or ()}
    for device in (mock, *mock.sub_devices.values()):
        device.is_silent, device.error, device.accept_seconds = silent, error, accept
    _until_interrupted(box_show.run(mock, box_show.Mishaps(drop_out, reboot, forget), site.clock))


@app.command()
def partner(
    context: typer.Context,
    mp_id: str,
    port: Annotated[int, typer.Option(min=0, max=65535, help="On loopback. Default: any that is free.")] = 0,
    directory: Annotated[
        Path | None, typer.Option("--dir", metavar="DIR", help="Save the files there.")
    ] = None,
    is_lf: Annotated[bool, typer.Option("--lf", help="Check files as an LF does, not as an NB.")] = False,
    unknown: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Reject this meter or location by APERAK.")
    ] = None,
    status: Annotated[
        int | None, typer.Option(min=400, max=599, help="Answer every request with this.")
    ] = None,
    as4: Annotated[
        bool | None,
        typer.Option("--as4/--no-as4", help="Exchange files by AS4. Default: if the site has it on."),
    ] = None,
) -> None:
    """Be an NB or LF until Ctrl-C: take files and calls, check them, and send CONTRL and APERAK."""
    from gateway.mock.as4 import MockAs4Partner
    from gateway.mock.partner import Fault, MockPartner

    site, mp_id = site_of(context), ids.mp_id(mp_id)
    if as4 and site.config.as4.port is None:
        raise UserError("AS4 is off; set as4.port in gateway.toml")
    identity = _identity(site, "partner", mp_id)
    mock: MockPartner
    if site.config.as4.port and as4 is not False:
        mock = MockAs4Partner(site.config, mp_id, identity, directory)
        mock.as4_port, port = port, 0
    else:
        mock = MockPartner(identity, directory)
        mock.answer_to = f"https://localhost:{site.config.api.port}/edifact"
    mock.standing_fault = Fault(status) if status else None
    mock.recipient.is_nb, mock.recipient.unknown = not is_lf, set(unknown or ())

    async def run() -> None:
        async with mock.running(port):
            role, values_url = ("LF", f"{mock.url}/values") if is_lf else ("NB", "")
            row = {"mp_id": mp_id, "role": role, "edifact_url": f"{mock.url}/edifact"}
            row |= {"values_url": values_url, "control_url": mock.url}
            if isinstance(mock, MockAs4Partner):
                certificate = os.path.relpath(mock.certificate, site.config.as4.partners_directory)
                row |= {"edifact_url": "", "as4_certificate": certificate, "as4_url": mock.as4_url}
            print(";".join(row), ";".join(row.values()), "", sep="\n", flush=True)
            while True:
                for received in mock.attempts:
                    print(f"file {received.reference}, {len(received.content)} bytes", flush=True)
                for each in mock.calls:
                    print(f"call {each.call.operation} about {each.call.location}", flush=True)
                mock.attempts.clear()
                mock.calls.clear()
                await asyncio.sleep(0.1)

    _until_interrupted(run())
