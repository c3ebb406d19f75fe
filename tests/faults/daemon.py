"""The real daemon, on a clock that is off by the seconds in data/clock. It reads that file on SIGUSR1.

With a file data/sabotage, it acknowledges readings before their commit.
"""

import signal
import sys
import time
from pathlib import Path

from gateway.cli.main import main
from gateway.runtime.clock import Clock
from gateway.values.intake.receiver import Receiver

DATA = Path(sys.argv[2]).parent / "data"


def set_clock(*_):
    offset = float((DATA / "clock").read_text())
    Clock.now = lambda _: time.time() + offset


async def acknowledge_first(self, link, batch, handle=Receiver.handle):
    link.acknowledge(batch)
    link.acknowledge = lambda _: None
    try:
        await handle(self, link, batch)
    finally:
        del link.acknowledge


signal.signal(signal.SIGUSR1, set_clock)
set_clock()
if (DATA / "sabotage").exists():
    Receiver.handle = acknowledge_first
    Receiver._until_stored = lambda self, link, attempt: attempt()  # it leaves a failed batch to the broker
main(sys.argv[1:])
