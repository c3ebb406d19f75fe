"""The demo's story about the real way, from a gateway's POST to the NB's receipt, and about faulty readings."""

from decimal import Decimal

from gateway.mock import smgw
from gateway.mock.demo.stage import BAKERY, BAKERY_MELO, NB, REGISTER, Scene
from gateway.mock.smgw import Fault
from gateway.outbox import deliveries, proofs
from gateway.outbox.deliveries import Delivery
from gateway.values.ledger import readings
from protocols import codes, times
from protocols.codes import Status
from protocols.edifact.codes import Quality

_FAULTS = {
    1: Fault.EARLY,
    2: Fault.LATE,
    4: Fault.ZERO,
    7: Fault.MISSING,
    8: Fault.MISSING,
    11: Fault.NOTHING_RECEIVED,
}


async def play(scene: Scene, start: int) -> None:
    scene.step(f"Meter {BAKERY} reports as certified gateways do: a day over HTTPS, encrypted and signed")
    values = [Decimal("2300.1") + Decimal("1.25") * n for n in range(25)]
    own_key = scene.settings.decryption_keys()[0].public_key()
    await scene.bakery.report(BAKERY, REGISTER, smgw.hourly(start, values, _FAULTS), own_key)
    scene.say("   It has its 200, so the readings are on disk. Some of them are faulty:")

    def mended() -> list[Decimal] | None:
        hours = [hour for hour in scene.nb.holdings.hours.values() if hour.location == BAKERY_MELO]
        is_whole = len(hours) == len(values) - 1 and all(hour.qualifier != Quality.UNUSABLE for hour in hours)
        return [Decimal(hour.amount) for hour in hours] if is_whole else None

    amounts = await scene.expect(mended, "values for the faulty hours at the NB")
    await scene.expect(
        lambda: sum(amounts) == values[-1] - values[0], "hours that sum to the meter's advance"
    )
    with scene.database.reading() as connection:
        versions = [entry.version for entry in readings.listing(connection, meter=BAKERY, history=True)]
    for version in versions:
        at = f"   {times.german(version.time):%H:%M}"
        if version.captured:
            scene.say(f"{at} was stamped {times.german(version.captured):%H:%M:%S}")
        elif version.status is Status.FEHLERHAFT:
            scene.say(f"{at} [red]fehlerhaft[/] {version.value}: {version.cause}")
        elif version.method:
            scene.say(f"{at} {version.status:10} {version.value} by {codes.METHODS[version.method]}")
    scene.say(f"   The NB has all {len(amounts)} hours, {sum(amounts)} m³: exactly the register's advance.")

    delivery, receipt = await scene.expect(lambda: _last_receipt(scene), "the NB's signed receipt")
    scene.say(
        f"   The MSCONS went by AS4. The receipt for {delivery.reference} is signed by {receipt.signer}."
    )


def _last_receipt(scene: Scene) -> tuple[Delivery, proofs.Receipt] | None:
    with scene.database.reading() as connection:
        *_, last = deliveries.listing(connection, NB)
        proof = proofs.find(connection, last.id)
    return (last, proof.receipt) if proof and proof.receipt else None
