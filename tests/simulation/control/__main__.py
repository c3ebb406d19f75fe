"""Runs the simulation, or replays one of its histories. It exits with 1 if there is a finding."""

import argparse
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from functools import partial

from .oracle import described
from .planted import FAULTS
from .play import play
from .world import HISTORIES_PER_SITE, make_site


def _site(seed: int, number: int):
    return make_site(seed, number, range(number * HISTORIES_PER_SITE, (number + 1) * HISTORIES_PER_SITE))


def _fault(name: str | None):
    return FAULTS[name][0] if name else nullcontext


def _play(seed: int, fault: str | None, number: int) -> tuple[list[str], Counter[str]]:
    site = _site(seed, number)
    findings = [str(each) for each in play(site, _fault(fault))]
    orders = [each for history in site.histories for each in history.orders]
    return findings, Counter(each.told[-1][1] for each in orders if each.told)


def _replay(seed: int, fault: str | None, number: int, is_alone: bool) -> int:
    """The histories of a site share the product's random numbers."""
    site = _site(seed, number // HISTORIES_PER_SITE)
    history = site.histories[number % HISTORIES_PER_SITE]
    if is_alone:
        site.histories = [history]
    boxes = {each.box for each in history.devices}

    def trace(line: str) -> None:
        if line.split()[2] in boxes:
            print(line)

    findings = [each for each in play(site, _fault(fault), trace) if each.history is history]
    print(f"Site: {site.mishaps}\nAhead: {history.is_ahead}; exchange imported at {history.exchange_heard}")
    for location, device, direction, start, end in history.services:
        pace = f"answers in {device.delay}, accepts in {device.accept}, status {device.has_status}"
        print(f"{location} {direction} {start} to {end}: {device.name} {pace}, {device.mishaps}")
    for order in history.orders:
        life = f"created {order.created}, arrived {order.arrives:.1f}, called off {order.called_off}"
        print(f"Command {order.number} at {order.location}: {described(order)}; {life}")
    subjects = {each.name for each in history.devices} | {f"command {each.number}" for each in history.orders}
    print(*(f"Alarm {key}: {spans}" for key, spans in site.alarms.items() if key[1] in subjects), sep="\n")
    print(*findings, f"{len(findings)} findings", sep="\n")
    return 1 if findings else 0


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tests.simulation.control", description=__doc__)
    add = parser.add_argument
    add("--histories", type=int, default=500, help=f"rounded up to whole sites of {HISTORIES_PER_SITE}")
    add("--seed", type=int, default=1)
    add("--jobs", type=int, default=1, help="the number of processes")
    add("--fault", choices=FAULTS, help="plant this fault in the product")
    add("--replay", type=int, metavar="HISTORY", help="tell all that happens in this history")
    add(
        "--alone",
        action="store_true",
        help="replay without the other histories, which is quick and may differ",
    )
    options = parser.parse_args()
    if options.replay is not None:
        return _replay(options.seed, options.fault, options.replay, options.alone)
    sites, started = range(-(-options.histories // HISTORIES_PER_SITE)), time.monotonic()
    count, outcomes = 0, Counter()
    with ProcessPoolExecutor(options.jobs) as pool:
        for findings, told in pool.map(partial(_play, options.seed, options.fault), sites):
            count, outcomes = count + len(findings), outcomes + told
            for finding in findings:
                print(finding, flush=True)
    print(f"Last answers: {', '.join(f'{number} {word}' for word, number in outcomes.most_common())}")
    print(
        f"{count} findings in {len(sites) * HISTORIES_PER_SITE} histories, {time.monotonic() - started:.0f} s"
    )
    return 1 if count else 0


if __name__ == "__main__":
    sys.exit(main())
