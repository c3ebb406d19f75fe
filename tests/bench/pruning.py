"""How long pruning one day takes, with a history of 10 days and with ten times that.

One meter gets its history the ordinary way, and its rows are copied for the others.
"""

import argparse
import contextlib
import statistics
import sys
import tempfile
import time
from pathlib import Path

from gateway.upkeep.retention import Pruning
from tests.bench import fleet, verdicts
from tests.support import data, postgres
from tests.support.desk import Desk

METERS, DAYS, ROUNDS, MAX_RATIO = 500, 10, 5, 1.5
DAY, START = 24 * data.HOUR, data.at("2026-06-01T00:00Z")
KEPT_DAYS = 400


def fill(desk, days):
    desk.load("meters", *(data.meter(n, valid_from="2026-05-01") for n in range(METERS)))
    desk.publish(data.payload(*data.hourly(START, *range(24 * days))))
    desk.dispatch()
    with desk.database.writing() as connection:
        fleet.copy_rows(connection, 1, METERS)
    if desk.config.store.url:
        with desk.database.writing() as connection:
            connection.exec_driver_sql("ANALYZE")


def prune(desk, day):
    """Seconds for all steps, as the daemon takes them."""
    pruning, started = Pruning(desk.config, START + (KEPT_DAYS + day) * DAY), time.monotonic()
    for step in pruning.steps():
        has_more = True
        while has_more:
            with desk.database.writing() as connection:
                has_more = step(connection)
    assert pruning.counts["readings"] == 24 * METERS, pruning.counts
    return time.monotonic() - started


def measure(days, server):
    url = server and server.new()
    with tempfile.TemporaryDirectory() as name, contextlib.closing(Desk(Path(name, "site"), url=url)) as desk:
        desk.configure("retention", readings_days=KEPT_DAYS)
        fill(desk, days)
        seconds = statistics.median(prune(desk, day) for day in range(1, ROUNDS + 1))
    print(f"{days} days of {METERS} meters: {seconds * 1000:.0f} ms for a day", flush=True)
    return seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--postgresql", action="store_true")
    with contextlib.ExitStack() as stack:
        server = None
        if parser.parse_args().postgresql:
            server = stack.enter_context(contextlib.closing(postgres.Server(is_durable=True)))
        short, long = measure(DAYS, server), measure(10 * DAYS, server)
    verdicts.judge("pruning a day, with ten times the history", long / short, at_most=MAX_RATIO)
    return verdicts.exit_code()


if __name__ == "__main__":
    sys.exit(main())
