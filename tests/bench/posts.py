"""Gateways that post over HTTPS, each with its own brainpool certificate, while a limit starts every second.

Another process is the fleet. Every gateway makes a full handshake and posts a signed and encrypted day: first spread
over a minute, and then the next day all at once. Last, 50 of them post single readings on open connections.
"""

import argparse
import asyncio
import gc
import json
import math
import statistics
import sys
import tempfile
import time
from collections import Counter, defaultdict
from decimal import Decimal
from pathlib import Path

import uvloop

from certs import files
from certs.testpki import Authority, Curve
from gateway import config
from gateway.mock import smgw, wire
from gateway.mock.box import Device
from gateway.mock.partner import MockPartner
from gateway.registry import certificates
from gateway.transport import listener
from gateway.transport.ports import free_ports
from protocols.control.api import Call, Operation, Order
from tests.bench import control, drain, verdicts
from tests.support import data
from tests.support.live import Live

MAX_MB = 175
START, HOURS = drain.START, 24
_SHORT_WINDOWS = "[control]\nlead_seconds = 3\nset_up_seconds = 1.5\n"


def name_of(number):
    return f"EABC00{number:08}"


async def post(reader, writer, body):
    writer.write(
        b"POST /smgw HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n%s" % (len(body), body)
    )
    return (await reader.readuntil(b"\r\n\r\n"))[9:12].decode()


async def fleet(path, phase, count, seconds):
    """Prepares all, waits for a line on standard input, and prints what became of its calls."""
    settings, authority = config.load(path / "gateway.toml"), Authority(path / "pki")
    ours, day = settings.decryption_keys()[0].public_key(), ["spread", "rush", "open"].index(phase)
    hours = range(day * HOURS, (day + 1) * HOURS)
    answers, waits, connections = Counter(), [], []

    def bodies(n):
        if phase == "open":
            entries = (
                data.entry(START + each * data.HOUR, each + 1) for each in range(hours[0], hours[0] + 200)
            )
            return [data.payload(each, meter=data.meter_id(n)) for each in entries]
        entries = smgw.hourly(START + hours[0] * data.HOUR, [Decimal(each + 1) for each in hours], {})
        envelope = wire.Envelope(files.load_ec_key(authority.identity(name_of(n)).key), ours)
        return [envelope.seal(wire.profile(data.meter_id(n), data.OBIS, entries))]

    async def call(n, tls, posts):
        await asyncio.sleep(n * seconds / len(prepared))
        began = time.monotonic()
        try:
            reader, writer = await asyncio.open_connection(
                "127.0.0.1", settings.gateways.port, ssl=tls, ssl_handshake_timeout=120
            )
            for body in posts:
                answers.update([await post(reader, writer, body)])
            connections.append(writer)  # a gateway may keep it open
        except (OSError, EOFError) as error:
            answers.update([type(error).__name__])
        waits.append(time.monotonic() - began)

    listener.allow_more_files()
    numbers = range(count, count + 50) if phase == "open" else range(count)
    prepared = [(authority.identity(name_of(n)).client_context(), bodies(n)) for n in numbers]
    print(flush=True)
    sys.stdin.readline()
    began = time.monotonic()
    await asyncio.gather(*(call(n, *each) for n, each in enumerate(prepared)))
    print(json.dumps([answers, time.monotonic() - began, statistics.median(waits), max(waits)]))


async def play(site, nb, devices, phase, options, locations):
    seconds = options.seconds if phase == "spread" else 0
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-m", "tests.bench.posts", "--fleet", site.path, phase),
        *("--gateways", str(options.gateways), "--seconds", str(seconds)),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
    )
    await process.stdout.readline()
    first = math.ceil(time.time()) + 6
    starts = {n: first + index for index, n in enumerate(locations)}
    for n, start in starts.items():
        call = Call(Operation.LIMIT, data.location_id(n), Order(start, 4200, start + 3600))
        await nb.call(f"https://localhost:{site.config.api.port}", call)
    await asyncio.sleep(first - 0.5 - time.time() if starts else 0)
    answers, took, median, longest = json.loads((await process.communicate(b"\n"))[0])
    await asyncio.sleep(max(starts.values(), default=0) + 1 - time.time())
    peak = drain.peak_mb(site.daemon.process.pid)
    print(
        f"{phase}: {answers} in {took:.1f} s, {sum(answers.values()) / took:.0f} a second; peak memory {peak:.0f} MB"
    )
    verdicts.judge(f"{phase}: posts without a 200", sum(answers.values()) - answers.get("200", 0), at_most=0)
    verdicts.judge(f"{phase}: peak memory", peak, at_most=MAX_MB, unit="MB")
    if starts:
        late = sorted(
            (devices[f"box-{n + 1}"].controls()[0][0] - start) * 1000 for n, start in starts.items()
        )
        print(f"  a gateway waited {median:.2f} s in the median, and {longest:.2f} s at most")
        print(
            f"  limits, ms after T: least {late[0]:.1f}, median {late[len(late) // 2]:.1f}, most {late[-1]:.1f}"
        )
        verdicts.judge(f"{phase}: earliest limit", late[0], at_least=0, unit="ms")
        verdicts.judge(f"{phase}: latest limit", late[-1], at_most=control.MAX_P99_MS, unit="ms")
    await site.settled()


async def measure(site, options):
    nb, count = MockPartner(site.identity("partner", data.NB)), options.gateways
    with (site.path / "mosquitto.acl").open("a") as acl:
        acl.write("user all-boxes\ntopic readwrite clseedi/#\n")
    with site.database.writing() as connection:
        for n in range(count + 50):
            identity = site.identity("gateway", name_of(n))
            if n < count:
                certificates.register(
                    connection, name_of(n), files.load_certificates(identity.certificate)[0]
                )
    spread, rush = range(options.seconds), range(options.seconds, options.seconds + 20)
    async with nb.running():
        site.load(
            "partners",
            {"mp_id": data.NB, "role": "NB", "control_url": nb.url},
            {"mp_id": data.LF, "role": "LF"},
        )
        site.load(
            "meters",
            *(data.meter(n, gateway_id=name_of(n), valid_from="2020-01-01") for n in range(count + 50)),
        )
        site.load("resources", *(data.resource(n, lf="") for n in range(rush.stop)))
        await site.start()
        devices, ready = defaultdict(Device), asyncio.Event()
        boxes = asyncio.create_task(control.boxes(site, devices, ready))
        await ready.wait()
        gc.disable()  # a collection here would be counted as the daemon's delay
        print(f"at the start: {drain.peak_mb(site.daemon.process.pid):.0f} MB")
        phases = {"spread": spread, "rush": rush, "open": ()}
        for phase, locations in phases.items():
            await play(site, nb, devices, phase, options, locations)
        boxes.cancel()
    assert site.stored() == count * 2 * HOURS + 50 * 200


async def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gateways", type=int, default=5000)
    parser.add_argument("--seconds", type=int, default=60)
    parser.add_argument("--fleet", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.fleet:
        return await fleet(Path(options.fleet[0]), options.fleet[1], options.gateways, options.seconds)
    with tempfile.TemporaryDirectory() as name:
        settings = _SHORT_WINDOWS + "[gaps]\nfill = false\n"
        site = Live(Path(name), "--gateway-port", *free_ports(1), curve=Curve.BRAINPOOL, settings=settings)
        try:
            await measure(site, options)
        finally:
            await site.close()
    return verdicts.exit_code()


if __name__ == "__main__":
    sys.exit(uvloop.run(main()))
