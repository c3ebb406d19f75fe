"""Runs the simulation, or replays one of its histories. It exits with 1 if there is a finding."""

import argparse
import sys
import time
from pathlib import Path

from . import replay
from .planted import FAULTS
from .play import play
from .runs import Run
from .summary import Summary
from .world import HISTORIES_PER_SITE, STORIES


def main() -> int:
    options = _options()
    run = Run(options.seed, options.only, options.fault)
    if options.replay is not None:
        return _replay(run, options.replay, options.alone, options.keep)
    summary, started = Summary(), time.monotonic()
    for verdict in run.verdicts(options.histories, options.jobs):
        summary.add(verdict)
        if verdict.findings and summary.failed <= options.show:
            first_of_each_kind = {each.problem.kind: each for each in reversed(verdict.findings)}
            print(*first_of_each_kind.values(), sep="\n", flush=True)
    seconds = time.monotonic() - started
    print("", *summary.table(), "", *summary.totals(), sep="\n")
    print(
        f"{seconds:.0f} s, or {seconds * options.jobs / summary.histories * 1000:.0f} ms of one job for a history"
    )
    if summary.failed:
        print(
            "To see a history, run again with the same --seed, --only and --fault, and add --replay HISTORY."
        )
    return 1 if summary.failed else 0


def _replay(run: Run, number: int, alone: bool, keep: Path | None) -> int:
    site = run.site(number // HISTORIES_PER_SITE)
    history = site.histories[number % HISTORIES_PER_SITE]
    if alone:
        site.histories = [history]
    outcome = play(site, run.fault, keep)
    findings = [
        each for verdict in outcome.verdicts if verdict.history == number for each in verdict.findings
    ]
    print(*replay.account(history, outcome), *findings, f"{len(findings)} findings", sep="\n")
    return 1 if findings else 0


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m tests.simulation.values", description=__doc__, epilog=f"Stories: {', '.join(STORIES)}"
    )
    add = parser.add_argument
    add("--histories", type=_positive, default=500, help=f"rounded up to whole sites of {HISTORIES_PER_SITE}")
    add("--seed", type=int, default=1)
    add("--jobs", type=_positive, default=1, help="the number of processes")
    add(
        "--only",
        nargs="*",
        choices=STORIES,
        metavar="STORY",
        help="give every history just these stories, or none",
    )
    add("--fault", choices=FAULTS, help="plant this fault in the product")
    add("--show", type=int, default=20, help="print the findings of so many histories")
    add("--replay", type=int, metavar="HISTORY", help="tell all that happens in this history")
    add(
        "--alone",
        action="store_true",
        help="replay without the other histories, whose refused files it then misses",
    )
    add("--keep", type=Path, metavar="DIR", help="leave the replayed site in this new directory")
    return parser.parse_args()


def _positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("it must be 1 or more")
    return int(text)


if __name__ == "__main__":
    sys.exit(main())
