"""The demo's story about readings."""

from datetime import timedelta
from decimal import Decimal

from rich.table import Table

from gateway.mock.demo import devices
from gateway.mock.demo.stage import FACTORY, FACTORY_MELO, HOUSE, LF, NB, REGISTER, SPOOL_NB, Scene
from gateway.mock.holdings import Holdings, Place
from gateway.outbox import deliveries
from gateway.outbox.deliveries import State
from gateway.transport.spool import Spool
from gateway.values.ledger import rejects
from protocols import gasday, obis, times
from protocols.codes import Status
from protocols.edifact.codes import Method, Pid, Quality, Reason
from protocols.readings.model import Reading, RejectCode
from protocols.times import HOUR

_MEANING = {Quality.TRUE: "true", Quality.PROPOSED: "proposed substitute", Quality.UNUSABLE: "not usable"}


async def play(scene: Scene) -> None:
    day = gasday.containing(int(scene.clock.now())) - timedelta(days=2)
    start, end = gasday.start_of(day), gasday.start_of(day + timedelta(days=1))
    values = {
        time: Decimal("52000.000") + Decimal("41.5") * n + Decimal("0.125") * (n * n % 17)
        for n, time in enumerate(range(start, end + 1, HOUR))
    }
    doubtful = start + 8 * HOUR
    truth, guess = values[doubtful], values[doubtful - HOUR] + 40

    scene.step(f"A gas day arrives: {day:%d.%m.%Y}, from the RLM meter {FACTORY}")
    readings = [Reading(FACTORY, REGISTER, time, str(value), Status.WAHR) for time, value in values.items()]
    readings[8] = Reading(FACTORY, REGISTER, doubtful, str(guess), Status.VORLAEUFIG)
    await scene.factory.send(readings)
    hours = scene.nb.holdings.hours
    await scene.expect(lambda: len(hours) == len(values) - 1, "the gas day at the NB")
    await scene.expect(lambda: len(scene.lf.holdings.informational) == len(values), "the gas day at the LF")
    total = sum(Decimal(hour.amount) for hour in hours.values())
    await scene.expect(lambda: total == values[end] - values[start], "hours that sum to the meter's advance")
    scene.say(f"   The NB has {len(hours)} hourly quantities (MSCONS {Pid.LASTGANG}), {total} m³ in all.")
    scene.say(f"   The LF has {len(values)} readings (JSON).")

    scene.step(f"The reading of {times.german(doubtful):%H:%M} is provisional, then a substitute, then true")
    before = values[doubtful - HOUR]
    await _expect_forwarded(scene, readings[8], before, Quality.UNUSABLE)
    for reading, qualifier in (
        (
            Reading(
                FACTORY,
                REGISTER,
                doubtful,
                str(guess + 2),
                Status.ERSATZ,
                Reason.COMMUNICATION_FAULT,
                Method.INTERPOLATED,
            ),
            Quality.PROPOSED,
        ),
        (Reading(FACTORY, REGISTER, doubtful, str(truth), Status.WAHR), Quality.TRUE),
    ):
        await scene.factory.send([reading])
        await _expect_forwarded(scene, reading, before, qualifier)

    scene.step("The gateway tries to make it provisional again")
    await scene.factory.send([Reading(FACTORY, REGISTER, doubtful, str(guess + 1), Status.VORLAEUFIG)])
    [reject] = await scene.expect(lambda: _rejects(scene), "the refusal")
    scene.say(f"   Refused and kept as [red]{reject.code}[/]: {reject.detail}")

    await _turnus(scene, gasday.start_of(day.replace(day=1)))
    await devices.play(scene, start)
    await _summary(scene)


async def _expect_forwarded(scene: Scene, reading: Reading, before: Decimal, qualifier: Quality) -> None:
    place = Place(FACTORY_MELO, obis.hourly(REGISTER), reading.time - HOUR)
    hours, advance = scene.nb.holdings.hours, Decimal(reading.value) - before
    await scene.expect(
        lambda: (hours[place].qualifier, Decimal(hours[place].amount)) == (qualifier, advance),
        f"the {reading.status} hour at the NB",
    )
    await scene.expect(
        lambda: scene.lf.holdings.informational[Place(FACTORY, REGISTER, reading.time)] == reading,
        f"the {reading.status} reading at the LF",
    )
    hour = hours[place]
    why = f", method {hour.method}, Korrekturgrund {hour.korrekturgrund}" if hour.method else ""
    scene.say(
        f"   {reading.status:10} {reading.value} m³ → the hour before it is {hour.amount} m³ at the NB, "
        f"as {qualifier} ({_MEANING[qualifier]}){why}"
    )


def _rejects(scene: Scene) -> list[rejects.Reject]:
    with scene.database.reading() as connection:
        return list(rejects.listing(connection, rejects.Selection(code=RejectCode.TRANSITION_FORBIDDEN)))


async def _turnus(scene: Scene, due: int) -> None:
    scene.step(f"The SLP meter {HOUSE} sends its Turnus reading, and then corrects it")
    holdings, place = Holdings(), Place(HOUSE, REGISTER, due)

    def held() -> str | None:
        files = Spool(scene.settings.forwarding.spool).outgoing.iterdir()
        for file in sorted(files, key=lambda each: each.stat().st_mtime_ns):
            holdings.apply_edifact(file.read_bytes())
        return holdings.readings[place].amount if place in holdings.readings else None

    hourly = [Reading(HOUSE, REGISTER, due + n * HOUR, f"{1234 + n}.567", Status.WAHR) for n in range(3)]
    await scene.house.send(hourly)
    await scene.expect(lambda: held() == "1234.567", "the Turnus reading in the spool")
    scene.say(
        f"   Of {len(hourly)} readings only that of {times.german(due):%d.%m.%Y %H:%M} "
        f"goes out ({Pid.ZAEHLERSTAND}): {held()} m³."
    )
    corrected = Reading(HOUSE, REGISTER, due, "1234.067", Status.WAHR, Reason.MISREAD)
    await scene.house.send([corrected])
    await scene.expect(lambda: held() == corrected.value, "the Storno and the new reading in the spool")
    await scene.expect(
        lambda: scene.lf.holdings.informational.get(place) == corrected, "the correction at the LF"
    )
    scene.say(
        f"   A Storno ({Pid.VALUES_STORNO}) follows, then {held()} m³ "
        f"with Korrekturgrund {holdings.readings[place].korrekturgrund}."
    )


async def _summary(scene: Scene) -> None:
    def all_sent() -> list[deliveries.Delivery] | None:
        with scene.database.reading() as connection:
            found = list(deliveries.listing(connection))
        is_done = all(each.sent_at and (each.partner != NB or each.state == State.ACCEPTED) for each in found)
        return found if is_done else None

    scene.step("What each partner received. The first NB checks each file and accepts it by CONTRL")
    names = {NB: "NB, by HTTPS", SPOOL_NB: "NB, by spool", LF: "LF, by HTTPS"}
    table = Table(
        "Partner", "MP-ID", "Reference", "Content", "Values", "State", box=None, padding=(0, 0, 0, 3)
    )
    sent = await scene.expect(all_sent, "an empty outbox and the NB's CONTRL")
    for delivery in sorted(sent, key=lambda each: names[each.partner]):
        table.add_row(
            names[delivery.partner],
            delivery.partner,
            delivery.reference,
            delivery.kind,
            str(delivery.items),
            delivery.state,
        )
    scene.console.print(table)
