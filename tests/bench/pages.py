"""How long the console's pages take with 100,000 meters, all of them silent and behind their deadlines."""

import asyncio
import statistics
import sys
import tempfile
import time
from pathlib import Path

from tests.support import data
from tests.support.browser import PASSWORD, browsing
from tests.support.desk import Desk

METERS, MAX_MS = 100_000, 200


def fill(desk):
    desk.clock.time = data.T0 + data.HOUR
    desk.load("meters", *(data.meter(n, gateway_id=f"EABC00{n:08}", lf=data.LF) for n in range(METERS)))
    desk.load("meters", *(data.meter(n, lf=data.LF) for n in range(5000)))
    desk.publish(*(data.payload(*data.hourly(data.T0, 1, 2), meter=data.meter_id(n)) for n in range(5000)))
    desk.publish(
        *(data.payload(data.entry(data.T0, "1"), meter=data.meter_id(METERS + n)) for n in range(20_000))
    )
    desk.dispatch()
    desk.configure("gaps", fill=False)
    desk.watch(25 * data.HOUR)
    with desk.database.writing() as connection:
        connection.exec_driver_sql("UPDATE deadline_watch SET missed = 24")
    desk.cli("users", "add", "olga", "--role", "operator", stdin=PASSWORD)


async def main():
    with tempfile.TemporaryDirectory() as name:
        desk = Desk(Path(name, "site"))
        fill(desk)
        meter = f"/meters/{data.meter_id(7)}"
        paths = [
            "/",
            "/alarms",
            "/alarms?kind=meter-silent",
            "/meters",
            "/meters?cursor=500",
            "/search?q=7ABC",
            "/search?q=DE",
        ]
        paths += [
            f"/search?q={data.melo_id(77_777)}",
            meter,
            f"{meter}/values/2026-12-01T06:00:00Z",
            "/commands",
            "/rejects",
        ]
        paths += [
            "/rejects?code=too-large",
            "/deliveries",
            f"/deliveries/{desk.deliveries()[0]['reference']}",
            "/deadlines",
            "/audit",
            "/metrics",
        ]
        slowest = 0
        async with browsing(desk) as browser:
            await browser.log_in("olga")
            for path in paths:
                times = []
                for _ in range(5):
                    started = time.monotonic()
                    assert (await browser.get(path)).status == 200, path
                    times.append((time.monotonic() - started) * 1000)
                print(f"{statistics.median(times):6.0f} ms  {path}", flush=True)
                slowest = max(slowest, statistics.median(times))
    print(f"slowest median {slowest:.0f} ms (target: at most {MAX_MS})")
    return slowest > MAX_MS


if __name__ == "__main__":
    sys.exit(asyncio.run(main()))
