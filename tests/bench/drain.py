"""Drains a backlog from Mosquitto: with the bare loop, then with the daemon.

Both are timed from their first commit. The daemon's time ends when the NB's last MSCONS is in the spool and the
mock LF has answered for the last JSON. The bare loop always gets one reading in a message.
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
from typing import NamedTuple

from aiohttp import web

from gateway import config
from tests.bench import verdicts
from tests.bench.release import Release
from tests.support import data, live, postgres
from tests.support.live import Live

MIN_RATIOS, MIN_GAIN, MAX_MB = {1: 0.6, 24: 4}, 2, 110
METERS, START = 5000, data.at("2020-01-05T05:00Z")
SENT = "SELECT coalesce(sum(items), 0) FROM deliveries WHERE state = 'sent'"


def peak_mb(pid):
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def messages(count, skip=0, meters=range(METERS), per_message=1, start=START):
    """Hour after hour, or day after day, from every meter, as a fleet would have sent them."""
    return [
        data.payload(
            *(data.entry(start + h * data.HOUR, value(h)) for h in range(first, first + per_message)),
            meter=data.meter_id(meters[n % len(meters)]),
        )
        for n in range(skip, skip + count)
        for first in [n // len(meters) * per_message]
    ]


def value(hour):
    return f"{10_000 + hour * 5 + hour * 0.618 % 1:.3f}"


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


def disk(site):
    if site.config.store.url:
        return site.scalar("SELECT pg_database_size(current_database())")
    pages = site.scalar("PRAGMA page_count") - site.scalar("PRAGMA freelist_count")
    return pages * site.scalar("PRAGMA page_size")


class Drained(NamedTuple):
    """Rates are readings a second."""

    stored: float
    delivered: float
    peak_mb: float
    bytes_each: float


async def daemon(site, payloads, total, nodes=1):
    """Drain on a new site, and close it."""
    try:
        async with sink(site.identity("partner", data.LF)) as url:
            site.load("partners", {"mp_id": data.LF, "role": "LF", "values_url": url})
            site.load("meters", *(data.meter(n, lf=data.LF, valid_from="2020-01-01") for n in range(METERS)))
            await site.start_broker()
            for _ in range(nodes - 1):
                site.node()
            fill(site.path, payloads)
            empty = disk(site)
            await asyncio.gather(*(node.start() for node in site.nodes))
            # This is quicker than counting.
            latest = f"SELECT coalesce(sum((latest - {START}) / 3600 + 1), 0) FROM progress WHERE latest > 0"
            first, started, stored = await watch(lambda: int(site.scalar(latest)), total)
            owed = total + max(total - METERS, 0)  # each reading to the LF, each hour to the NB
            *_, ended = await watch(lambda: site.scalar(SENT), owed)
            assert (site.stored(), site.rejects()) == (total, [])
            rates = [(total - first) / (end - started) for end in (stored, ended)]
            peak = max(peak_mb(node.process.pid) for node in site.nodes)
            return Drained(*rates, peak, (disk(site) - empty) / total)
    finally:
        await site.close()


async def one_round(options, payloads):
    """The bare loop's rate, and what today's daemon and the release reach."""
    total, release = len(payloads) * options.per_message, None
    with tempfile.TemporaryDirectory() as name, contextlib.ExitStack() as stack:
        base, _ = await bare(Path(name, "bare"), messages(50_000))
        url = None
        if options.postgresql:
            url = stack.enter_context(contextlib.closing(postgres.Server(is_durable=True))).new()
        site = Live(Path(name, "today"), settings="", url=url)
        today = await daemon(site, payloads, total, options.postgresql or 1)
        if options.per_message > 1 and not url:
            release = await daemon(Release(Path(name, "release")), payloads, total)
    for title, found in (("today", today), ("release", release)):
        if found:
            print(f"{title:8}" + "".join(f"{each:12.0f}" for each in (base, *found)), flush=True)
    return base, today, release


async def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--messages", type=int, default=50_000)
    parser.add_argument("--per-message", type=int, default=1, choices=MIN_RATIOS, help="readings")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--postgresql", type=int, default=0, metavar="DAEMONS")
    options = parser.parse_args()
    payloads = messages(options.messages, per_message=options.per_message)
    print(f"{options.messages:,} messages from {METERS:,} RLM meters; rates in readings/s")
    print(f"{'':8}" + "".join(f"{name:>12}" for name in ("bare loop", *Drained._fields)))
    rounds = [await one_round(options, payloads) for _ in range(options.rounds)]
    ratio = statistics.median(today.stored / base for base, today, _ in rounds)
    least = None if options.postgresql else MIN_RATIOS[options.per_message]
    verdicts.judge("stored, against the bare loop", ratio, at_least=least)
    if gains := [today.delivered / release.delivered for _, today, release in rounds if release]:
        verdicts.judge("delivered, against the release", statistics.median(gains), at_least=MIN_GAIN)
    peak = max(today.peak_mb for _, today, _ in rounds)
    verdicts.judge("peak memory", peak, at_most=None if options.postgresql else MAX_MB, unit="MB")
    size = statistics.median(today.bytes_each for _, today, _ in rounds)
    verdicts.judge("disk for a reading", size, at_most=250 if options.postgresql else 120, unit="bytes")
    return verdicts.exit_code()


if __name__ == "__main__":
    sys.exit(asyncio.run(main()))
