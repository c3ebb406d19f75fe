"""Whether a year's export delays readings or limits: both are timed without it, and while three run without a pause."""

import asyncio
import math
import statistics
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import aiohttp
import uvloop

from gateway.mock.box import Device
from protocols import times
from tests.bench import control, drain, pages, verdicts
from tests.support import data
from tests.support.live import Live, until

SAMPLES, MAX_LIMIT_MS, MAX_READING_MS = 20, 50, 200
EXPORT = f"/api/v1/locations/{data.melo_id(0)}/export?day=2025-06-15&period=year&format="


async def download(session, kind, timings):
    while True:
        started = time.monotonic()
        async with session.get(EXPORT + kind) as response:
            assert response.status == 200
            await response.content.readany()
            first = time.monotonic()
            await response.read()
        timings[kind].append((first - started, time.monotonic() - started))


async def delays(site, session, devices, first):
    """In ms: from each limit's start to its box, and from publishing a reading until it is stored."""
    begin = math.ceil(time.time()) + 3
    for n in range(SAMPLES):
        wish = {"location": data.location_id(first + n), "kind": "limit", "kw": "4.2"}
        wish["start"] = times.iso(begin + n)
        async with session.post("/api/v1/commands/preview", json=wish) as response:
            key = (await response.json())["key"]
        async with session.post("/api/v1/commands", json=wish | {"key": key}) as response:
            assert response.status == 200, await response.text()
    readings = []
    for n in range(SAMPLES):
        await asyncio.sleep(begin + n + 0.2 - time.time())  # the 0.3 s before a limit are its alone
        at, started = data.T0 + (first + n) * data.HOUR, time.monotonic()
        await site.gateway.publish(data.payload(data.entry(at, str(first + n)), meter=data.meter_id(1)))
        while site.scalar("SELECT max(latest) FROM progress") < at:
            await asyncio.sleep(0.002)
        readings.append((time.monotonic() - started) * 1000)
    limits = [(devices[f"box-{first + n + 1}"].controls()[0][0] - begin - n) * 1000 for n in range(SAMPLES)]
    return limits, readings


def show(title, limits, readings):
    print(
        f"{title}: a limit is late by {statistics.median(limits):.1f} ms, at most {max(limits):.1f}; "
        f"a reading is stored in {statistics.median(readings):.0f} ms, at most {max(readings):.0f}"
    )


async def measure(site):
    with (site.path / "mosquitto.acl").open("a") as acl:
        acl.write("user all-boxes\ntopic readwrite clseedi/#\n")
    site.load("meters", data.meter(0, valid_from="2025-01-01"), data.meter(1))
    site.load("resources", *(data.resource(n, lf="", permitted=data.NB) for n in range(2 * SAMPLES)))
    token = site.cli("tokens", "create", "bench", "--role", "operator").out.strip()
    await site.start()
    drain.fill(site.path, pages.a_year())
    await until(lambda: site.stored() >= 366 * 24)
    await site.settled()
    devices, ready, timings = defaultdict(Device), asyncio.Event(), defaultdict(list)
    tasks = [asyncio.create_task(control.boxes(site, devices, ready))]
    await ready.wait()
    url = f"http://127.0.0.1:{site.config.console.port}"
    async with aiohttp.ClientSession(url, headers={"Authorization": f"Bearer {token}"}) as session:
        show("without exports", *await delays(site, session, devices, 0))
        before = drain.peak_mb(site.daemon.process.pid)
        tasks += [asyncio.create_task(download(session, kind, timings)) for kind in ("xlsx", "xlsx", "csv")]
        limits, readings = await delays(site, session, devices, SAMPLES)
        show("with three", limits, readings)
        await until(lambda: len(timings) == 2)
        for task in tasks:
            task.cancel()
    for kind, found in timings.items():
        first, whole = map(statistics.median, zip(*found, strict=True))
        print(f"{kind}: first byte after {first:.2f} s, last after {whole:.1f} s")
    print(f"peak memory {before:.0f} MB before, {drain.peak_mb(site.daemon.process.pid):.0f} MB after")
    verdicts.judge("latest limit beside exports", max(limits), at_most=MAX_LIMIT_MS, unit="ms")
    verdicts.judge("slowest reading beside exports", max(readings), at_most=MAX_READING_MS, unit="ms")


async def main():
    with tempfile.TemporaryDirectory() as name:
        site = Live(Path(name), settings="[gaps]\nfill = false\n")
        try:
            await measure(site)
        finally:
            await site.close()
    return verdicts.exit_code()


if __name__ == "__main__":
    sys.exit(uvloop.run(main()))
