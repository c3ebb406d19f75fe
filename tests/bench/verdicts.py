"""Holds a benchmark's figures against their targets, and hands them to `make bench` for its table."""

import json
import os
from pathlib import Path
from typing import NamedTuple

FILE_VARIABLE = "MSB_GATEWAY_BENCH_VERDICTS"
MISSED = 3  # the exit code. That of a crash is 1.


class Verdict(NamedTuple):
    what: str
    found: str
    target: str
    is_met: bool


_given = []


def judge(what, value, *, at_least=None, at_most=None, unit=""):
    """A figure without a target is only listed."""
    target, is_met = "", True
    if at_least is not None:
        target, is_met = f"at least {at_least:g} {unit}", value >= at_least
    if at_most is not None:
        target, is_met = f"at most {at_most:g} {unit}", value <= at_most
    found = f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    _given.append(verdict := Verdict(what, f"{found} {unit}".strip(), target.strip(), is_met))
    print(
        f"{what}: {verdict.found}" + f" ({verdict.target})" * bool(target) + " MISSED" * (not is_met),
        flush=True,
    )
    if path := os.environ.get(FILE_VARIABLE):
        with Path(path).open("a", encoding="utf-8") as file:
            file.write(json.dumps(verdict) + "\n")


def exit_code():
    return 0 if all(each.is_met for each in _given) else MISSED
