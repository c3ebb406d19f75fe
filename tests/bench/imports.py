"""How long an import takes that adds a `size` to every meter, with some history and with ten times as much.

The import only notes what is to be judged again. The daemon's steps that work this off are timed as well, since new
readings wait for the length of one.
"""

import statistics
import sys
import tempfile
import time
from pathlib import Path

from gateway.values import catching_up
from tests.bench import verdicts
from tests.support import data
from tests.support.desk import Desk

METERS, DAYS, ROUNDS = 50, 10, 3
MAX_RATIO, MAX_STEP_MS = 1.5, 250


def fill(desk, days):
    desk.load("meters", *(data.meter(n, valid_from="2025-01-01") for n in range(METERS)))
    readings = data.hourly(data.T0 - days * 24 * data.HOUR, *range(days * 24))
    for n in range(METERS):
        desk.send(*readings, meter=data.meter_id(n))
    desk.forward()


def timed(work):
    started = time.perf_counter()
    work()
    return (time.perf_counter() - started) * 1000


def work_off(desk):
    """Returns the time of each step."""

    def step():
        with desk.database.writing() as connection:
            catching_up.step(connection, desk.clock.now(), desk.config)

    def is_due():
        with desk.database.reading() as connection:
            return catching_up.is_due(connection, desk.clock.now())

    steps = []
    while is_due():
        steps.append(timed(step))
    return steps


def measure(days):
    imports, steps = [], []
    with tempfile.TemporaryDirectory() as name:
        desk = Desk(Path(name, "site"))
        fill(desk, days)
        for size in ("G4", "G6", "G10")[:ROUNDS]:
            rows = [data.meter(n, valid_from="2025-01-01", size=size) for n in range(METERS)]
            imports.append(timed(lambda rows=rows: desk.load("meters", *rows)))
            steps += work_off(desk)
        desk.close()
    slow_step = statistics.quantiles(steps, n=100)[-1]
    print(
        f"{METERS * days * 24:9,} readings: import {statistics.median(imports):4.0f} ms, then "
        f"{len(steps) // ROUNDS} steps in {sum(steps) / ROUNDS / 1000:.1f} s, p99 {slow_step:.0f} ms",
        flush=True,
    )
    return statistics.median(imports), slow_step


def main():
    (short, _), (long, slow_step) = measure(DAYS), measure(10 * DAYS)
    verdicts.judge("an import, with ten times the history", long / short, at_most=MAX_RATIO)
    verdicts.judge("p99 of the steps after it", slow_step, at_most=MAX_STEP_MS, unit="ms")
    return verdicts.exit_code()


if __name__ == "__main__":
    sys.exit(main())
