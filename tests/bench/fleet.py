"""A store of 100,000 meters and 10 million readings, against one of a tenth: rate, memory, start, idling, and a soak.

1,000 meters get 100 hours the ordinary way, and their rows are copied for the others. The fleet reports in the order
in which it was imported, and then in random order, which costs a large store more pages.
"""

import argparse
import asyncio
import contextlib
import itertools
import os
import random
import statistics
import sys
import tempfile
import time
from pathlib import Path

import sqlalchemy as sa

from gateway.values.ledger import tables
from tests.bench import drain, verdicts
from tests.support import data
from tests.support.live import Live

MODELS, HOURS, ROUNDS = 1000, 100, 3
SETTINGS = "[gaps]\nfill = false\nsilent_hours = 8760\n"
START = (int(time.time()) // 86_400 - 14) * 86_400


def field(pid, file, name):
    return int(Path(f"/proc/{pid}/{file}").read_text().partition(f"\n{name}:")[2].split()[0])


def processor_seconds(pid):
    return sum(map(int, Path(f"/proc/{pid}/stat").read_text().split()[13:15])) / os.sysconf("SC_CLK_TCK")


async def load_over(pid, seconds):
    before = processor_seconds(pid)
    await asyncio.sleep(seconds)
    return (processor_seconds(pid) - before) / seconds


async def calm(site):
    """Until gaps and deadlines have been looked at."""
    await asyncio.sleep(site.config.gaps.settle_seconds)
    while await load_over(site.daemon.process.pid, 25) > 0.03:
        pass


def copy_rows(connection, models, meters):
    """Give all meters the readings of the first few, and what their partners were given."""
    run = connection.exec_driver_sql
    shelves = run("SELECT id, location, obis, meter FROM shelves ORDER BY id").all()
    step = shelves[-1].id
    run(f"DELETE FROM progress WHERE series_id > {models}")
    for offset in range(models, meters, models):
        shift = offset // models * step
        copies = [
            {
                "id": each.id + shift,
                "location": data.melo_id(int(each.location[-20:]) + offset),
                "obis": each.obis,
                "meter": each.meter and data.meter_id(int(each.meter[-8:]) + offset),
            }
            for each in shelves
        ]
        connection.execute(tables.shelves.insert(), copies)
        for table, last, by in (
            (tables.readings, models, offset),
            (tables.progress, models, offset),
            (tables.given, step, shift),
        ):
            key, *rest = table.c
            copied = sa.select(key + by, *rest).where(key <= last)
            connection.execute(table.insert().from_select(table.c, copied))


async def build(site, meters):
    since = time.strftime("%Y-%m-%dT%H:%MZ", time.gmtime(START))
    site.load("meters", *(data.meter(n, lf=data.LF, valid_from=since) for n in range(meters)))
    await site.mosquitto.start()
    drain.fill(site.path, drain.messages(MODELS, meters=range(MODELS), per_message=HOURS, start=START))
    await site.start_daemon()
    await drain.watch(lambda: site.scalar(drain.SENT), MODELS * (2 * HOURS - 1))
    await site.daemon.stop()
    with site.database.writing() as connection:
        copy_rows(connection, MODELS, meters)
    assert site.stored() == meters * HOURS
    await site.start_daemon()
    await calm(site)
    await site.daemon.stop()


def shuffled(count):
    return random.Random(1).sample(range(count), count)


async def rate(site, meters, first, hours):
    """Readings/s of a backlog until it is stored, and until it is delivered; memory; pages moved for each one."""
    count, sent = len(meters) * hours, site.scalar(drain.SENT)
    ids = ", ".join(str(n + 1) for n in meters[len(meters) // 200 - 1 :: len(meters) // 200])
    sample = (
        f"SELECT count(*) FROM readings WHERE series_id IN ({ids}) AND time >= {START + first * data.HOUR}"
    )
    drain.fill(site.path, drain.messages(count, len(meters) * first, meters, start=START))
    await site.daemon.start()

    def stored():
        """From a sample of 200 meters, since counting all would take the processor from the daemon."""
        return site.scalar(sample) * len(meters) // 200

    early, started, ended = await drain.watch(stored, count)
    io = Path(f"/proc/{site.daemon.process.pid}/io").read_text().split()
    pages = [int(io[io.index(name) + 1]) / 4096 / count for name in ("rchar:", "wchar:")]
    *_, delivered = await drain.watch(lambda: site.scalar(drain.SENT), sent + 2 * count)
    peak = drain.peak_mb(site.daemon.process.pid)
    await site.daemon.stop()
    return (count - early) / (ended - started), (count - early) / (delivered - started), peak, *pages


async def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--soak", type=float, default=0, metavar="MINUTES")
    options = parser.parse_args()
    async with contextlib.AsyncExitStack() as stack:
        directory, sites = stack.enter_context(tempfile.TemporaryDirectory()), []
        for meters in (10_000, 100_000):
            sites.append(site := Live(Path(directory, str(meters)), settings=SETTINGS))
            stack.push_async_callback(site.close)
            url = await stack.enter_async_context(drain.sink(site.identity("partner", data.LF)))
            site.load("partners", {"mp_id": data.LF, "role": "LF", "values_url": url})
            await build(site, meters)
        small, large = sites
        shown = (
            "{:.0f}/s stored, {:.0f}/s delivered, {:.0f} MB, {:.1f} pages read and {:.1f} written each".format
        )
        peaks, rounds = [], itertools.count()
        for name, order in (("in order", range), ("at random", shuffled)):
            found = []
            for n in itertools.islice(rounds, ROUNDS):
                little = await rate(small, order(10_000), HOURS + 10 * n, 10)
                much = await rate(large, order(100_000), HOURS + n, 1)
                found.append(much[0] / little[0])
                peaks.append(much[2])
                print(f"small, 10 hours: {shown(*little)}\nlarge, 1 hour:   {shown(*much)}", flush=True)
            verdicts.judge(f"{name}, against a tenth of the fleet", statistics.median(found), at_least=0.8)

        starts = []
        for _ in range(5):
            await large.daemon.stop()
            began = time.monotonic()
            await large.start_daemon()
            starts.append(time.monotonic() - began)
        verdicts.judge("start to ready", statistics.median(starts), at_most=2, unit="s")
        await calm(large)
        written = field(pid := large.daemon.process.pid, "io", "write_bytes")
        load = await load_over(pid, 60)
        written = field(pid, "io", "write_bytes") - written
        verdicts.judge("idle, of a core", 100 * load, at_most=1, unit="%")
        verdicts.judge("written in an idle minute", written, at_most=0, unit="bytes")
        peak = max(*peaks, await soak(large, options.soak) if options.soak else 0)
    verdicts.judge("peak memory", peak, at_most=drain.MAX_MB, unit="MB")
    return verdicts.exit_code()


async def soak(site, minutes):
    """Every 30 s, the next hour of the whole fleet."""
    began, pid, sizes = time.monotonic(), site.daemon.process.pid, []
    for n in range(int(minutes * 2)):
        hour = await asyncio.to_thread(
            drain.messages, 100_000, 100_000 * (HOURS + 2 * ROUNDS + n), shuffled(100_000), 1, START
        )
        await asyncio.to_thread(drain.fill, site.path, hour)
        await asyncio.sleep(max(began + 30 * (n + 1) - time.monotonic(), 0))
        sizes.append(round(field(pid, "status", "VmRSS") * 1024 / 1e6))
    print(f"soak of {(time.monotonic() - began) / 60:.0f} min, MB by minute: {sizes[1::2]}")
    print(f"peak {drain.peak_mb(pid):.0f} MB; {site.stored():,} readings, {len(site.rejects())} rejects")
    return drain.peak_mb(pid)


if __name__ == "__main__":
    sys.exit(asyncio.run(main()))
