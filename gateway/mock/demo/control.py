"""The demo's story about a Steuerbefehl."""

import math

from gateway.control import records, timeline
from gateway.control.commands import Command, State
from gateway.mock.demo.stage import BOX, LOCATION, Scene
from gateway.runtime.errors import UserError
from protocols import times
from protocols.control.api import Call, Operation, Order


async def play(scene: Scene) -> None:
    windows, clock = scene.settings.control, scene.clock
    scene.step(f"The NB limits {LOCATION} to 4.2 kW, and then lifts the limit")
    scene.say(
        f"   [yellow]Shortened windows:[/] a command must come {windows.lead_seconds:g} s before its start T "
        f"(really 60 s)\n   and be set up by T − {windows.set_up_seconds:g} s (really 15 s)."
    )
    start = math.ceil(clock.now() + windows.lead_seconds + 0.5)
    reference = await _order(scene, Call(Operation.LIMIT, LOCATION, Order(start, 4200)))
    await _order(scene, Call(Operation.RELEASE, LOCATION, Order(start + 2)))
    await scene.expect(lambda: len(scene.lf.calls) == 2, "the information at the LF")
    scene.say(f"   The NB is answered {' and '.join(scene.nb.answers(reference))}; the LF is informed.")

    await scene.expect(lambda: len(scene.box.controls()) >= 2, "the limit and its release at the box")
    (limited_at, limit), (lifted_at, lifted) = scene.box.controls()
    is_as_ordered = limit.value == 4200 and limit.active and not lifted.active
    is_early = limited_at < start or lifted_at < start + 2
    if is_early or not is_as_ordered:
        raise UserError(f"the box got {scene.box.controls()}, for a limit from {start} to {start + 2}")
    scene.say(
        f"   Box {BOX} got {limit.value} W {(limited_at - start) * 1000:.0f} ms after T, and the release 2 s later."
    )

    def ended() -> Command | None:
        with scene.database.reading() as connection:
            return next((each for each in records.select(connection) if each.state is State.ENDED), None)

    command = await scene.expect(ended, "the end of the command")
    with scene.database.reading() as connection:
        for entry in timeline.of(connection, command):
            if entry.at and entry.margin is not None:
                moment = times.german(entry.at).time().isoformat("milliseconds")
                scene.say(f"     {moment}  {entry.event:27} {entry.margin:6.2f} s before its deadline")


async def _order(scene: Scene, call: Call) -> str:
    reference = await scene.nb.call(f"https://localhost:{scene.settings.api.port}", call)
    expected = [Operation.POSSIBLE, Operation.SUCCEEDED]
    await scene.expect(lambda: scene.nb.answers(reference) == expected, f"the answers to {call.operation}")
    return reference
