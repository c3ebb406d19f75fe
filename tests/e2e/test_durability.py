import asyncio
import signal

from tests.support.data import HOUR, NB, OTHER_GATEWAY, T0, entry, meter, meter_id, payload
from tests.support.live import until

METERS, HOURS = 500, 24


def fleet(hours):
    return [
        payload(entry(T0 + h * HOUR, f"{h * h}.{n}"), meter=meter_id(n)) for h in hours for n in range(METERS)
    ]


async def assert_whole(site, hours):
    """Every reading is stored once, and the spool has every hour once, with the right quantity."""
    await until(lambda: site.stored() >= hours * METERS, "all readings")
    await site.settled()
    assert (site.stored(), site.scalar("SELECT max(version) FROM readings"), site.rejects()) == (
        hours * METERS,
        1,
        [],
    )
    assert [path.name for path in site.spooled()] == sorted(
        delivery.file_name for delivery, _ in site.files(NB)
    )
    sent = b"".join(path.read_bytes() for path in site.spooled())
    assert sent.count(b"'QTY+") == (hours - 1) * METERS
    assert [sent.count(b"'QTY+220:%d'" % (2 * h + 1)) for h in range(hours - 1)] == [METERS] * (hours - 1)


async def test_kill_9_under_load_loses_and_doubles_nothing(site):
    site.load("meters", *(meter(n) for n in range(METERS)))
    await site.mosquitto.start()
    await site.gateway.publish(*fleet(range(HOURS)))  # before the daemon has ever connected
    at_kill = [0]
    for _ in range(4):
        await site.daemon.start()
        await until(lambda: site.stored() > at_kill[-1] or at_kill[-1] == HOURS * METERS)
        await site.daemon.stop(signal.SIGKILL)
        at_kill.append(site.stored())
    assert at_kill[1] < HOURS * METERS, "the first kill must come under load"
    await site.daemon.start()
    await assert_whole(site, HOURS)


async def test_nothing_is_acknowledged_before_its_commit(site):
    site.load("meters", *(meter(n) for n in range(METERS)))
    await site.start()
    with site.database.writing():
        await site.gateway.publish(*fleet(range(2)))
        await asyncio.sleep(0.5)  # time for a premature acknowledgement to leave
        await site.daemon.stop(signal.SIGKILL)
    assert site.stored() == 0
    await site.daemon.start()
    await assert_whole(site, 2)


async def test_a_broker_restart_under_load(site):
    site.load("meters", *(meter(n) for n in range(METERS)))
    await site.mosquitto.start()
    await site.gateway.publish(*fleet(range(12)))
    await site.daemon.start()
    await until(site.stored)
    await site.mosquitto.stop()
    await until(lambda: "interrupted" in site.daemon.log.read_text())
    assert not await site.daemon.is_ready()
    await site.mosquitto.start()
    await site.gateway.publish(*fleet(range(12, 14)))
    await assert_whole(site, 14)


async def test_the_queue_survives_a_broker_restart_while_the_daemon_is_down(site):
    site.load("meters", *(meter(n) for n in range(METERS)))
    await site.start()
    assert await site.daemon.stop() == 0
    await site.gateway.publish(*fleet(range(3)))
    await site.mosquitto.stop()
    await site.mosquitto.start()
    await site.gateway.publish(*fleet(range(3, 6)))
    await site.daemon.start()
    await assert_whole(site, 6)


async def test_the_daemon_waits_for_its_broker_and_subscribes_to_one_that_forgot_it(site):
    site.load("meters", *(meter(n) for n in range(METERS)))
    (site.path / "data/broker/mosquitto.db").unlink()
    await site.daemon.start()
    await until(lambda: "interrupted" in site.daemon.log.read_text())
    await site.mosquitto.start()
    await site.daemon.ready()
    await site.gateway.publish(*fleet(range(2)))
    await assert_whole(site, 2)


async def test_sigterm_under_load_is_clean(any_broker):
    site = any_broker
    site.load("meters", *(meter(n) for n in range(METERS)))
    await site.start()
    await site.gateway.publish(*fleet(range(3)))
    assert await site.daemon.stop() == 0
    await site.daemon.start()
    await assert_whole(site, 3)


async def test_a_flooding_gateway_does_not_keep_the_others_waiting(site):
    site.load("meters", meter(), meter(1, gateway_id=OTHER_GATEWAY, valid_from="2020-01-01"))
    await site.mosquitto.start()
    flood = [payload(entry(T0 - (5000 - h) * HOUR, str(h)), meter=meter_id(1)) for h in range(5000)]
    await site.new_gateway(OTHER_GATEWAY).publish(*flood, b"last")
    await site.gateway.publish(b"behind the flood")
    await site.daemon.start()
    await until(lambda: len(site.rejects()) == 2 and not site.scalar("SELECT count(*) FROM parked"))
    assert site.scalar("SELECT payload FROM refused_payloads ORDER BY id") == b"behind the flood"
    assert (site.stored(), "gateway-flooding" in site.alarms()) == (5000, False)
    assert "kind=gateway-flooding" in site.daemon.log.read_text()
