"""Drains a backlog of single-reading messages from Mosquitto: with the bare loop, then with the daemon.

Both are timed from their first commit. The daemon's time ends when the NB's last MSCONS is in the spool and the
mock LF has answered for the last JSON.
"""

import argparse
import asyncio
import contextlib
import sqlite3
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from aiohttp import web

from gateway import config
from tests.support import data, live
from tests.support.live import Live

MIN_RATIO, MAX_MB = 0.35, 128
METERS = 5000


def peak_mb(pid):
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def messages(count, skip=0):
    """Hour after hour from every meter, as a fleet would have sent them."""
    start = data.at("2026-01-05T05:00Z")
    return [
        data.payload(
            data.entry(start + n // METERS * data.HOUR, f"{1000 + n / 997:.3f}"),
            meter=data.meter_id(n % METERS),
        )
        for n in range(skip, skip + count)
    ]


def fill(site, payloads):
    port, pki = config.load(site / "gateway.toml").broker.port, site / "pki"
    command = [live.program("mosquitto_pub"), "-h", "localhost", "-p", str(port), "-q", "1", "-l"]
    command += [
        "--cafile",
        pki / "ca.pem",
        "--cert",
        pki / f"{data.GATEWAY}.pem",
        "--key",
        pki / f"{data.GATEWAY}.key",
    ]
    for start in range(0, len(payloads), 50_000):  # mosquitto_pub runs out of packet IDs
        lines = b"\n".join(payloads[start : start + 50_000]) + b"\n"
        subprocess.run([*command, "-t", f"smgw/{data.GATEWAY}/readings"], input=lines, check=True)


async def watch(count, total):
    """Returns the first count above zero, when it was seen, and when the count reached the total."""
    async with asyncio.timeout(600):
        while not (first := count()):
            await asyncio.sleep(0.005)
        started = time.monotonic()
        while count() < total:
            await asyncio.sleep(0.03)
    return first, started, time.monotonic()


async def bare(directory, payloads):
    site = Live(directory, settings="")
    with contextlib.closing(sqlite3.connect(directory / "bare.db")) as store:
        store.executescript("PRAGMA journal_mode = WAL; CREATE TABLE raw (payload)")
        await site.mosquitto.start()
        fill(site.path, payloads)
        loop = subprocess.Popen([sys.executable, "-m", "tests.bench.bare_loop", directory])
        try:
            count = "SELECT coalesce(max(rowid), 0) FROM raw"
            first, started, ended = await watch(lambda: store.execute(count).fetchone()[0], len(payloads))
            return (len(payloads) - first) / (ended - started), peak_mb(loop.pid)
        finally:
            loop.kill()
            loop.wait()
            await site.close()


@contextlib.asynccontextmanager
async def sink(identity):
    """An LF that takes everything without looking, so that it does not compete for the processor."""

    async def accept(request):
        await request.read()
        return web.Response(status=202)

    runner = web.ServerRunner(web.Server(accept, access_log=None))
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", 0, ssl_context=identity.server_context()).start()
    try:
        yield f"https://localhost:{runner.addresses[0][1]}/values"
    finally:
        await runner.cleanup()


async def daemon(directory, payloads):
    site = Live(directory, settings="")
    total = len(payloads)
    try:
        async with sink(site.identity("partner", data.LF)) as url:
            site.load("partners", {"mp_id": data.LF, "role": "LF", "values_url": url})
            site.load("meters", *(data.meter(n, lf=data.LF) for n in range(METERS)))
            await site.mosquitto.start()
            fill(site.path, payloads)
            await site.daemon.start()
            first, started, stored = await watch(site.stored, total)
            owed = total + max(total - METERS, 0)  # each reading to the LF, each hour to the NB
            sent = "SELECT coalesce(sum(items), 0) FROM deliveries WHERE state = 'sent'"
            *_, ended = await watch(lambda: site.scalar(sent), owed)
            assert (site.stored(), site.scalar(sent), site.rejects()) == (total, owed, [])
            rates = [(total - first) / (end - started) for end in (stored, ended)]
            return *rates, peak_mb(site.daemon.process.pid)
    finally:
        await site.close()


async def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--messages", type=int, default=50_000)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    payloads = messages(options.messages)
    print(f"{options.messages:,} messages from {METERS:,} RLM meters; rates in messages/s")
    print(f"{'bare loop':>10}{'MB':>5}{'stored':>10}{'delivered':>11}{'MB':>5}{'ratio':>7}")
    ratios, peaks = [], []
    for _ in range(options.rounds):
        with tempfile.TemporaryDirectory() as name:
            base, base_mb = await bare(Path(name, "bare"), payloads)
            stored, delivered, peak = await daemon(Path(name, "daemon"), payloads)
        ratios.append(delivered / base)
        peaks.append(peak)
        print(
            f"{base:10.0f}{base_mb:5.0f}{stored:10.0f}{delivered:11.0f}{peak:5.0f}{ratios[-1]:7.2f}",
            flush=True,
        )
    ratio = statistics.median(ratios)
    print(
        f"median ratio {ratio:.2f} (target: at least {MIN_RATIO}), peak {max(peaks):.0f} MB (under {MAX_MB})"
    )
    return ratio < MIN_RATIO or max(peaks) >= MAX_MB


if __name__ == "__main__":
    sys.exit(asyncio.run(main()))
