"""Runs every benchmark, whatever the earlier ones have shown, and ends with one table."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.bench.verdicts import FILE_VARIABLE, MISSED, Verdict

BENCHMARKS = (
    "commands",
    "drain",
    "drain --per-message 24",
    "drain --postgresql 1",
    "drain --postgresql 2",
    "sealed",
    "sealed --signed-only",
    "fleet",
    "imports",
    "pruning",
    "pruning --postgresql",
    "takeover",
    "broker",
    "control",
    "control --rabbitmq",
    "pages",
    "export",
    "posts",
)


def run(command):
    """The verdicts that a benchmark gives. One that breaks off gets a further one for that."""
    with tempfile.NamedTemporaryFile("r", encoding="utf-8") as file:
        code = subprocess.run(command, env=os.environ | {FILE_VARIABLE: file.name}).returncode
        verdicts = [Verdict(*json.loads(line)) for line in Path(file.name).read_text().splitlines()]
    if code not in (0, MISSED):
        verdicts.append(Verdict("broke off", f"exit code {code}", "runs to its end", False))
    return verdicts


def table(results):
    rows = [("Benchmark", "What", "Found", "Target", "")]
    rows += [(name, *each[:3], "" if each.is_met else "MISSED") for name in results for each in results[name]]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.bench", description=__doc__)
    parser.add_argument("only", nargs="*", help="benchmarks with their options, such as 'drain --rounds 1'")
    results = {}
    for name in parser.parse_args().only or BENCHMARKS:
        print(f"\n== {name}", flush=True)
        results[name] = run([sys.executable, "-m", *f"tests.bench.{name}".split()])
    print(f"\n{table(results)}")
    return int(not all(each.is_met for verdicts in results.values() for each in verdicts))


if __name__ == "__main__":
    sys.exit(main())
