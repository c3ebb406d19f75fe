"""Plays whole years at the market's edge: python -m tests.simulation.market [--years N] [--seed N]"""

import argparse
import sys
import tempfile
from collections import Counter
from pathlib import Path

from tests.simulation.market.year import Year

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--years", type=int, default=200)
parser.add_argument("--seed", type=int, default=1, help="of the first year")
options = parser.parse_args()
played, failed = Counter(), 0
for seed in range(options.seed, options.seed + options.years):
    with tempfile.TemporaryDirectory() as directory:
        year = Year(Path(directory, "site"), seed)
        try:
            findings = year.play()
        except Exception as error:
            findings = [f"crash: {error!r}"]
    played += year.played
    failed += bool(findings)
    for each in findings[:3]:
        print(f"seed {seed}: {each}", flush=True)
print(f"{failed} of {options.years} years have findings; {dict(sorted(played.items()))}")
sys.exit(bool(failed))
