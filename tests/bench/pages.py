"""How long the console's pages take with 100,000 meters, all of them silent and behind their deadlines.

Each has a customer, one in five a box, and one has a year of hours that the NB was given.
"""

import asyncio
import statistics
import sys
import tempfile
import time
from pathlib import Path

from gateway.runtime import memory
from gateway.values.gaps import watcher
from gateway.values.ledger import tables
from tests.bench import verdicts
from tests.support import data
from tests.support.browser import PASSWORD, browsing
from tests.support.desk import Desk

METERS, READ, BOXES, GROUP, MAX_MS = 100_000, 5000, 20_000, 1000, 200
NAMES = ("Müller", "Schmidt", "Schneider", "Fischer", "Weber", "Meyer", "Wagner", "Becker")
YEAR = data.at("2025-01-01T05:00Z")


def customer(location, n):
    return {
        "location_id": location,
        "customer": f"{NAMES[n % len(NAMES)]} {n}",
        "street": f"Hauptstraße {n // 200}",
        "house_number": n % 200 + 1,
        "postcode": 10_000 + n // 1000,
        "city": "Musterstadt",
    }


def a_year(meter=data.METER):
    """One payload for each day."""
    return [
        data.payload(*data.hourly(YEAR + day * 24 * data.HOUR, *range(day * 24, day * 24 + 24)), meter=meter)
        for day in range(366)
    ]


def silence_the_rest(connection, model):
    """As the gap watcher has left the last series that it looked at. That saves six minutes."""
    run = connection.exec_driver_sql
    for table in (tables.progress, tables.gaps):
        rest = ", ".join(f't."{name}"' for name in table.columns.keys()[1:])
        copies = f"SELECT s.id, {rest} FROM series s, {table.name} t WHERE s.id > {model} AND t.series_id = {model}"
        run(f"INSERT OR REPLACE INTO {table.name} {copies}")
    run(
        "INSERT INTO alarms (kind, subject, detail, raised_at, source, told) "
        "SELECT kind, meter_id || ' ' || obis, detail, raised_at, 'EABC' || substr(meter_id, 5), told FROM series, "
        f"(SELECT * FROM alarms WHERE kind = 'meter-silent' ORDER BY id DESC LIMIT 1) WHERE series.id > {model}"
    )


def fill(desk):
    desk.clock.time = data.T0 + data.HOUR
    desk.load("meters", *(data.meter(n, gateway_id=f"EABC00{n:08}", lf=data.LF) for n in range(METERS)))
    desk.load("meters", *(data.meter(n, lf=data.LF) for n in range(READ)))
    desk.load("meters", data.meter(0, valid_from="2025-01-01", lf=data.LF))
    desk.load("resources", *(data.resource(n) for n in range(BOXES)))
    desk.load("locations", *(customer(data.melo_id(n), n) for n in range(METERS)))
    desk.load("locations", *(customer(data.location_id(n), n) for n in range(BOXES)))
    desk.publish(*a_year())
    desk.publish(
        *(data.payload(*data.hourly(data.T0, 2, 3, 1), meter=data.meter_id(n)) for n in range(1, READ))
    )
    desk.publish(
        *(data.payload(data.entry(data.T0, "1"), meter=data.meter_id(METERS + n)) for n in range(20_000))
    )
    desk.dispatch()
    desk.configure("gaps", fill=False)
    desk.clock.advance(25 * data.HOUR)
    with desk.database.writing() as connection:
        after = 0
        while after <= READ:
            after = watcher.inspect(connection, after, desk.clock.now(), desk.config.gaps)
        silence_the_rest(connection, after)
        connection.exec_driver_sql("UPDATE deadline_watch SET missed = 24")
    desk.cli("users", "add", "olga", "--role", "operator", stdin=PASSWORD)


def paths(desk):
    meter, location = f"/meters/{data.meter_id(7)}", f"/locations/{data.melo_id(0)}"
    searches = (
        "7ABC",
        "DE",
        data.melo_id(77_777),
        "7777",
        "mueller",
        "Weber 77772",
        "Hauptstr. 12",
        "niemand",
    )
    return [
        "/",
        "/work",
        "/work?kind=meter-silent",
        "/work?kind=meter-silent&cursor=2000",
        "/alarms",
        "/alarms?kind=meter-silent",
        *(f"/search?q={each}" for each in searches),
        "/meters",
        "/meters?cursor=500",
        "/meters?state=silent&sort=last-reading",
        "/meters?state=reporting",
        "/meters?sort=state",
        "/meters?q=Weber+7",
        "/meters?q=DE",
        "/meters?q=Hauptstr+12&sort=last-reading-descending",
        meter,
        f"{meter}/values/2026-12-01T06:00:00Z",
        f"{meter}/review",
        "/reviews",
        "/doubts",
        "/differences",
        f"/gateways/{data.GATEWAY}",
        "/gateways/EABC0000077777",
        location,
        *(f"{location}/values?day=2025-06-15&period={each}" for each in ("week", "month", "year")),
        f"{location}/exchange",
        f"{location}/lf",
        f"/locations/{data.location_id(7)}",
        f"/locations/{data.location_id(7)}/proof",
        "/partners",
        "/resources",
        "/resources?q=mueller",
        f"/master-data/meters?id={data.meter_id(7)}",
        "/commands",
        "/boxes",
        "/groups",
        "/groups/1",
        "/rejects",
        "/rejects?code=too-large",
        "/deliveries",
        f"/deliveries/{desk.deliveries()[0]['reference']}",
        "/deadlines",
        "/audit",
        "/metrics",
        "/punctuality",  # last, since it goes on counting in the background
    ]


async def limit_a_group(browser):
    pasted = "\n".join(data.location_id(n) for n in range(GROUP))
    form = (await browser.get("/resources")).form("/groups/preview")
    started = time.monotonic()
    preview = await browser.submit(form, pasted=pasted, kw="4.2", start="+2h", why="overload")
    previewed = time.monotonic()
    target, fields = preview.form("/groups")
    ticked = [*fields.items(), *(("locations", each) for each in pasted.split())]
    ordered = await browser.request("POST", target, data=ticked)
    assert ordered.url == "/groups/1", ordered.words
    print(
        f"a group of {GROUP:,}: {previewed - started:.1f} s for its preview, "
        f"{time.monotonic() - previewed:.1f} s to order it"
    )


async def main():
    with tempfile.TemporaryDirectory() as name:
        desk = Desk(Path(name, "site"))
        fill(desk)
        memory.settle()  # as the daemon does
        slowest = 0
        async with browsing(desk) as browser:
            await browser.log_in("olga")
            await limit_a_group(browser)
            for path in paths(desk):
                times = []
                for _ in range(5):
                    started = time.monotonic()
                    assert (await browser.get(path)).status == 200, path
                    times.append((time.monotonic() - started) * 1000)
                print(f"{statistics.median(times):6.0f} ms  {path}", flush=True)
                slowest = max(slowest, statistics.median(times))
    verdicts.judge("slowest page", slowest, at_most=MAX_MS, unit="ms")
    return verdicts.exit_code()


if __name__ == "__main__":
    sys.exit(asyncio.run(main()))
