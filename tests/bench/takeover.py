"""How long after one of two daemons dies or freezes the other has all its duties, and has stored its readings."""

import asyncio
import contextlib
import signal
import sys
import tempfile
import time
from pathlib import Path

from tests.bench import verdicts
from tests.support import data, postgres
from tests.support.live import Live, until

METERS, MAX_SECONDS = 20, 5


async def measure(site, victim, how, hour):
    def taken():
        return sum(
            node.log.read_text().count("event=subscribed") for node in site.nodes if node is not victim
        )

    await asyncio.sleep(3 + hour * 0.07)
    began, before = time.monotonic(), taken()
    victim.process.send_signal(how)
    entry = data.entry(data.T0 + hour * data.HOUR, str(hour))
    await site.gateway.publish(*(data.payload(entry, meter=data.meter_id(n)) for n in range(METERS)))
    owed = "SELECT coalesce(sum(items), 0) FROM deliveries WHERE state = 'sent'"
    # Its successor subscribes for the readings and for the boxes.
    await until(lambda: taken() >= before + 2 and site.scalar(owed) == hour * METERS)
    return time.monotonic() - began


async def main():
    with (
        tempfile.TemporaryDirectory() as name,
        contextlib.closing(postgres.Server(is_durable=True)) as server,
    ):
        site = Live(
            Path(name),
            settings="[forwarding]\nbundle_seconds = 0.05\n[gaps]\nfill = false\n",
            url=server.new(),
        )
        try:
            site.load("meters", *(data.meter(n) for n in range(METERS)))
            await site.start()
            await site.gateway.publish(
                *(data.payload(data.entry(data.T0, "0"), meter=data.meter_id(n)) for n in range(METERS))
            )
            site.node()
            found = {signal.SIGKILL: [], signal.SIGSTOP: []}
            for hour, how in enumerate([*found] * 5, 1):
                victim, successor = site.nodes[(hour - 1) % 2], site.nodes[hour % 2]
                await successor.start()
                await successor.ready()
                found[how].append(await measure(site, victim, how, hour))
                await victim.stop(signal.SIGKILL)
        finally:
            await site.close()
    for how, seconds in found.items():
        verdicts.judge(f"slowest takeover after {how.name}", max(seconds), at_most=MAX_SECONDS, unit="s")
    return verdicts.exit_code()


if __name__ == "__main__":
    sys.exit(asyncio.run(main()))
