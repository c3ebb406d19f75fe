"""When limits reach the box, while the daemon is draining values as fast as it can.

Orders come through the API, with the market's real windows. One MQTT connection stands in for all boxes.
"""

import argparse
import asyncio
import contextlib
import gc
import math
import statistics
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import uvloop

from gateway.control import records, timeline
from gateway.mock.box import Device
from gateway.mock.partner import MockPartner
from gateway.site import rabbitmq, rights
from gateway.transport import mqtt, topics
from protocols.control import clseedi
from protocols.control.api import Call, Operation, Order
from tests.bench import drain, verdicts
from tests.support import data
from tests.support.live import Live, until

MAX_P99_MS, MAX_P99_MS_ON_RABBITMQ = 50, 10
LOW_WATER, REFILL = 600_000, 240_000


async def boxes(site, devices, ready):
    tls = site.identity("box", "all-boxes").client_context()
    async with mqtt.connect(mqtt.Endpoint(*site.config.broker.for_boxes, tls), "boxes") as link:
        await link.listen(topics.TO_BOX)
        ready.set()
        while True:
            batch = await link.receive()
            now = time.time()
            link.acknowledge(batch)
            for incoming in batch:
                name = incoming.topic.rpartition("/")[2]
                if answer := devices[name].hear(clseedi.decode(incoming.payload), now):
                    link.send(topics.FROM_BOX.replace("+", name), clseedi.encode(answer, name))


def admit_all_boxes(site):
    grant = rights.Grant((".*",), (r"clseedi\..*",), (r"clseedi\..*",))
    rabbitmq.save(file := site.path / "all-boxes.json", rights.definitions({"all-boxes": grant}))
    with site.rabbitmq.on_path():
        rabbitmq.import_definitions(site.path, file)


async def flood(site, backlogs, options):
    """Keep a backlog in the broker. Another process publishes, so that the boxes here answer promptly."""
    sent = 0
    while True:
        backlogs.append(sent * options.per_message - await asyncio.to_thread(site.stored))
        if backlogs[-1] < LOW_WATER:
            command = (
                sys.executable,
                "-m",
                "tests.bench.control",
                *sys.argv[1:],
                "--refill",
                site.path,
                str(sent),
            )
            await (await asyncio.create_subprocess_exec(*command)).wait()
            sent += REFILL // options.per_message
        await asyncio.sleep(1)


def report(site, devices, starts, singles, most_ms):
    late = {n: devices[f"box-{n + 1}"].controls()[0][0] - start for n, start in enumerate(starts)}
    single, crowd = (
        sorted(late[n] * 1000 for n in range(singles)),
        [late[n] for n in range(singles, len(starts))],
    )
    p99 = single[math.ceil(0.99 * singles) - 1]
    print(
        f"{singles} singles, ms after T: least {single[0]:.1f}, median {statistics.median(single):.1f}, p99 {p99:.1f}"
    )
    print(f"{len(crowd)} limits in one second, s after T: first {min(crowd):.3f}, last {max(crowd):.3f}")
    margins = defaultdict(list)
    with site.database.reading() as connection:
        for command in records.select(connection):
            for entry in timeline.of(connection, command):
                if entry.deadline:
                    margins[entry.event].append(-math.inf if entry.margin is None else entry.margin)
    for event, found in margins.items():
        print(f"  {event}: {len(found)} times, least margin {min(found):.1f} s")
    missed = sum(len(starts) - sum(each >= 0 for each in found) for found in margins.values())
    verdicts.judge("market deadlines missed", missed, at_most=0)
    verdicts.judge("earliest limit", 1000 * min(late.values()), at_least=0, unit="ms")
    verdicts.judge("p99 of a single limit", p99, at_most=most_ms, unit="ms")
    verdicts.judge(f"last of {len(crowd):,} limits", max(crowd), at_most=1, unit="s")


async def measure(site, options):
    singles, crowd = options.singles, options.crowd
    nb, lf = (MockPartner(site.identity("partner", each)) for each in (data.NB, data.LF))
    with (site.path / "mosquitto.acl").open("a") as acl:
        acl.write("user all-boxes\ntopic readwrite clseedi/#\n")
    async with nb.running(), lf.running(), drain.sink(site.identity("partner", data.LF2)) as values_url:
        site.load(
            "partners",
            {"mp_id": data.NB, "role": "NB", "control_url": nb.url},
            {"mp_id": data.LF, "role": "LF", "control_url": lf.url, "values_url": values_url},
        )
        site.load(
            "meters", *(data.meter(n, lf=data.LF, valid_from="2020-01-01") for n in range(options.meters))
        )
        site.load("resources", *(data.resource(n) for n in range(singles + crowd)))
        await site.start()
        if site.rabbitmq:
            admit_all_boxes(site)
        devices, ready, backlogs = defaultdict(Device), asyncio.Event(), []
        tasks = [
            asyncio.create_task(boxes(site, devices, ready)),
            asyncio.create_task(flood(site, backlogs, options)),
        ]
        await ready.wait()
        await until(lambda: len(backlogs) > 2, seconds=120)
        gc.disable()  # a collection here would be counted as the daemon's delay

        began, stored = time.time(), site.stored()
        first = math.ceil(began) + 63
        starts = [first + n for n in range(singles)] + [first + singles + 2] * crowd
        gate = asyncio.Semaphore(50)

        async def order(n, start):
            async with gate:
                call = Call(Operation.LIMIT, data.location_id(n), Order(start, 4200, start + 3600))
                await nb.call(f"https://localhost:{site.config.api.port}", call)

        await asyncio.gather(*(order(n, start) for n, start in enumerate(starts)))
        print(f"{len(starts)} orders were accepted in {time.time() - began:.1f} s", flush=True)
        await asyncio.sleep(starts[-1] + 3 - time.time())
        rate = (site.stored() - stored) / (time.time() - began)
        print(f"meanwhile {rate:.0f} readings/s")
        verdicts.judge("least backlog", min(backlogs[2:]), at_least=1, unit="readings")
        verdicts.judge("peak memory", drain.peak_mb(site.daemon.process.pid), at_most=drain.MAX_MB, unit="MB")
        for task in tasks:
            task.cancel()
        report(site, devices, starts, singles, MAX_P99_MS_ON_RABBITMQ if options.rabbitmq else MAX_P99_MS)


async def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--singles", type=int, default=100)
    parser.add_argument("--crowd", type=int, default=1000)
    parser.add_argument("--meters", type=int, default=100_000)
    parser.add_argument("--per-message", type=int, default=1, help="readings")
    parser.add_argument("--one-broker", action="store_true", help="for boxes and readings")
    parser.add_argument("--rabbitmq", action="store_true", help="one node, for boxes and readings")
    parser.add_argument("--refill", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.refill:
        drain.fill(
            Path(options.refill[0]),
            drain.messages(
                REFILL // options.per_message,
                int(options.refill[1]),
                range(options.meters),
                options.per_message,
            ),
        )
        return 0
    with tempfile.TemporaryDirectory() as name:
        async with contextlib.AsyncExitStack() as stack:
            if options.rabbitmq:
                site = Live(Path(name), "--rabbitmq", settings="")
            else:
                site = Live(Path(name), settings="", box_broker=not options.one_broker)
            stack.push_async_callback(site.close)
            await measure(site, options)
    return verdicts.exit_code()


if __name__ == "__main__":
    sys.exit(uvloop.run(main()))
