"""The whole fault campaign: one daemon on SQLite, two on PostgreSQL, two more on three nodes of RabbitMQ,
and a sabotaged one that must be caught."""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import uvloop

from tests.faults.campaign import FAULTS, POSTGRES_FAULTS, RABBITMQ_FAULTS, Campaign


def play(name, faults, seed, **options):
    with tempfile.TemporaryDirectory() as directory:
        campaign, began = Campaign(Path(directory, "site"), seed, **options), time.monotonic()
        try:
            found = uvloop.run(campaign.run(faults))
        except Exception as error:
            if not campaign.done:
                raise
            found = [f"it did not get over a fault: {error!r}"]
        print(f"{name}, seed {seed}, {time.monotonic() - began:.0f} s: {dict(campaign.done)}")
        print(f"  {len(campaign.fleet.accepted):,} messages; commands {dict(campaign.states)}")
        print(
            "  s until a fresh reading was stored:", {k: round(v, 1) for k, v in campaign.recoveries.items()}
        )
        print(f"  {len(found)} findings", *found[:5], sep="\n    ", flush=True)
        if found and not campaign.sabotage:
            print(
                "  the site is kept in",
                Path(directory, "site").rename(tempfile.mkdtemp(prefix="msb-faults-")),
            )
        return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--kills", type=int, default=100, help="for each store")
    parser.add_argument("--rounds", type=int, default=2, help="of the other faults")
    parser.add_argument("--only", choices=["sqlite", "postgresql", "rabbitmq"])
    options = parser.parse_args()
    faults, found = ["kill"] * options.kills + FAULTS * options.rounds, []
    if options.only in (None, "sqlite"):
        found += play("SQLite", faults, options.seed)
    if options.only in (None, "postgresql"):
        found += play("PostgreSQL", faults + POSTGRES_FAULTS * options.rounds, options.seed, on_postgres=True)
    if options.only in (None, "rabbitmq"):
        faults = ["kill"] * (options.kills // 10) + RABBITMQ_FAULTS * options.rounds
        found += play("RabbitMQ", faults, options.seed, on_postgres=True, on_rabbitmq=True)
    caught = options.only or play("Sabotaged", ["kill"] * 10 + ["full_disk"], options.seed, sabotage=True)
    return bool(found) or not caught


sys.exit(main())
