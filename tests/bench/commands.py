"""The processor time of `--help` and `status`, as a multiple of what importing SQLAlchemy takes."""

import os
import resource
import statistics
import subprocess
import sys
import tempfile

from tests.bench import verdicts
from tests.support import data
from tests.support.desk import cli

ROUNDS = 7


def seconds(*arguments):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL, env=environment)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def main():
    with tempfile.TemporaryDirectory() as site:
        assert cli("init", site, "--gas-id", data.MSB, "--test-pki").code == 0
        for arguments, most in ((["--help"], 0.8), (["--config", site, "status"], 2)):
            ratios = [
                seconds("-m", "gateway", *arguments) / seconds("-c", "import sqlalchemy")
                for _ in range(ROUNDS)
            ]
            verdicts.judge(
                f"{arguments[-1]} against importing SQLAlchemy", statistics.median(ratios), at_most=most
            )
    return verdicts.exit_code()


if __name__ == "__main__":
    sys.exit(main())
