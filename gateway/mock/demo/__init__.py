"""`msb-gateway demo`: the real daemon among mocks. It fails if anything does not arrive as it should.

`stage` builds the site and starts the daemon and the mocks. `values`, `devices` and `control` each play a story on it
and check its outcome. If the demo keeps running, `shift` adds a small fleet to look at in the console.
"""

import asyncio
import signal
from pathlib import Path

from gateway.mock.demo import control, shift, stage, values
from gateway.runtime.clock import Clock
from gateway.runtime.errors import UserError

LIMIT_SECONDS = 120  # against a hang. It takes a fraction of that, even on a busy machine.


async def run(directory: Path, clock: Clock, *, keep_running: bool) -> None:
    interrupted = asyncio.Event()
    task = asyncio.current_task()
    assert task is not None
    loop = asyncio.get_running_loop()
    loop.add_signal_handler(signal.SIGTERM, task.cancel)  # so that the daemon is stopped too
    try:
        async with asyncio.timeout(LIMIT_SECONDS) as limit, stage.build(directory, clock) as scene:
            scene.say(
                "[bold]msb-gateway demo[/]: the real daemon with mock gateways, a mock box, a mock NB and a mock LF."
            )
            scene.say(
                "All links use mutual TLS with a fresh test PKI. The broker is the embedded one, which is for trials."
            )
            await values.play(scene)
            await control.play(scene)
            limit.reschedule(None)
            scene.say("\n[bold green]Everything arrived.[/]")
            if keep_running:
                for number in (signal.SIGINT, signal.SIGTERM):
                    loop.add_signal_handler(number, interrupted.set)
                await shift.play(scene, directory, interrupted)
    except TimeoutError:
        raise UserError(f"the demo did not finish within {LIMIT_SECONDS} s") from None
    except asyncio.CancelledError:
        raise UserError("the demo was interrupted") from None
