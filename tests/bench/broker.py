"""What Mosquitto needs for a large fleet: memory for each connection and each queued message, and time to save."""

import asyncio
import contextlib
import resource
import tempfile
import time
from pathlib import Path

from gateway.transport import mqtt
from tests.bench import drain, fleet, verdicts
from tests.support.live import Live, until

CONNECTIONS, MESSAGES = 1000, 1_000_000


async def main():
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    with tempfile.TemporaryDirectory() as name:
        site = Live(Path(name, "site"))
        async with contextlib.AsyncExitStack() as stack:
            stack.push_async_callback(site.close)
            await site.mosquitto.start()
            pid, saved = site.mosquitto.process.pid, next(site.path.rglob("mosquitto.db"))

            def memory():
                return fleet.field(pid, "status", "VmRSS") * 1024

            before = memory()
            for n in range(CONNECTIONS):
                tls = site.identity("gateway", f"EABC00{n:08}").client_context()
                await stack.enter_async_context(
                    mqtt.connect(
                        mqtt.Endpoint("localhost", site.config.broker.daemon_port, tls), f"gateway {n}"
                    )
                )
            print(f"{CONNECTIONS:,} connections: {(memory() - before) / CONNECTIONS / 1000:.0f} kB each")

            payloads, before, began = drain.messages(MESSAGES), memory(), time.monotonic()
            await asyncio.to_thread(drain.fill, site.path, payloads)
            rate, each = MESSAGES / (time.monotonic() - began), (memory() - before) / MESSAGES
            print(
                f"{MESSAGES:,} messages of {len(payloads[0])} bytes: {rate:.0f}/s, {each:.0f} bytes of memory each"
            )

            saving = saved.with_suffix(".db.new")
            await until(lambda: not saving.exists())
            await until(saving.exists)
            began = time.monotonic()
            await until(lambda: not saving.exists())
            verdicts.judge(
                f"a save of {saved.stat().st_size / 1e6:.0f} MB", time.monotonic() - began, unit="s"
            )


if __name__ == "__main__":
    asyncio.run(main())
