"""A site on RabbitMQ, from the files that `init` writes. It is slow to start, so each test tells a whole story."""

import asyncio
import signal
import time

import pytest

from certs.testpki import Curve
from gateway.mock.box import MockBox
from gateway.runtime.clock import Clock
from gateway.transport import mqtt
from tests.faults.proxy import Proxy
from tests.support import postgres
from tests.support.data import (
    BOX,
    GATEWAY,
    HOUR,
    LF,
    LOCATION,
    OTHER_GATEWAY,
    T0,
    entry,
    meter,
    meter_id,
    payload,
    resource,
)
from tests.support.live import until

pytestmark = pytest.mark.sqlite  # they name their store
METERS = 50
SETTINGS = "[forwarding]\nbundle_seconds = 0.1\n[gaps]\nfill = false\n"


def hour(h):
    return [payload(entry(T0 + h * HOUR, str(h)), meter=meter_id(n)) for n in range(METERS)]


def new_box(site):
    return MockBox(BOX, site.identity("box", BOX), "localhost", site.config.broker.port, Clock())


async def steer(site, box, kilowatts):
    given = await asyncio.to_thread(
        site.cli, "control", "limit", LOCATION, kilowatts
    )  # a proxy needs the loop
    assert given.code == 0
    await until(lambda: box.watts(time.time()) == kilowatts * 1000)


async def is_refused(gateway, **options):
    try:
        async with asyncio.timeout(3):
            await gateway.publish(b"forbidden", **options)
    except (mqtt.BrokerError, TimeoutError):
        return True
    return False


async def test_one_daemon_on_brainpool_loses_nothing_when_the_broker_is_killed(new_site):
    site = new_site("--rabbitmq", curve=Curve.BRAINPOOL, settings=SETTINGS, probe_seconds=0.5)
    site.load("meters", *(meter(n) for n in range(METERS)), meter(METERS, gateway_id=OTHER_GATEWAY))
    site.load("partners", {"mp_id": LF, "role": "LF"})
    site.load("resources", resource())
    await site.rabbitmq.start()
    assert await is_refused(site.gateway)  # there is no queue yet
    await site.give_rights()
    await site.gateway.publish(*hour(0))
    real = site.new_gateway(f"{GATEWAY}.SMGW")
    await real.publish(*hour(1))
    assert await is_refused(site.new_gateway(OTHER_GATEWAY), as_gateway=GATEWAY)
    assert await site.check() == []

    await site.rabbitmq.kill()
    await site.rabbitmq.start()
    await site.start_daemon()
    await until(lambda: site.stored() == 2 * METERS)
    async with (box := new_box(site)).connected():
        await steer(site, box, 4)
    await asyncio.sleep(3)  # six rounds of probes
    assert (site.rejects(), await site.daemon.is_ready()) == ([], True)
    assert site.scalar("SELECT count(*) FROM alarms WHERE kind IN ('broker-deaf', 'queue-lost')") == 0

    assert site.cli("meters", "remove", meter_id(METERS)).code == 0
    [finding] = await site.check()
    assert (OTHER_GATEWAY in finding, "run `broker rights`" in finding) == (True, True)
    await site.give_rights()
    assert await is_refused(site.new_gateway(OTHER_GATEWAY))
    assert site.audit()[-1]["action"] == "broker rights"


async def test_two_daemons_take_over_and_keep_their_connection_while_the_store_is_away(new_site):
    server = postgres.shared()
    site = new_site("--rabbitmq", settings=SETTINGS, url=server.new())
    site.load("meters", *(meter(n) for n in range(METERS)))
    site.load("partners", {"mp_id": LF, "role": "LF"})
    site.load("resources", resource())
    await site.start()
    async with Proxy(server.port) as to_store, (box := new_box(site)).connected():
        url = site.config.store.url.replace(f":{server.port}/", f":{to_store.port}/")
        second = site.node(url=url, hosts=["localhost:1", f"localhost:{site.config.broker.port}"])
        await second.start()
        await second.ready()
        await site.gateway.publish(*hour(0))
        await steer(site, box, 4)
        await site.daemon.stop(signal.SIGKILL)
        await site.gateway.publish(*hour(1))
        await steer(site, box, 5)
        await until(lambda: site.stored() == 2 * METERS)
        await second.ready()

        ports, to_store.ports = to_store.ports, ()
        to_store.cut()
        await site.gateway.publish(*hour(2))
        await asyncio.sleep(6)
        assert not await second.is_ready()
        assert second.log.read_text().count("event=subscribed service=readings") == 1
        to_store.ports = ports
        await until(lambda: site.stored() == 3 * METERS)
        await second.stop()
    assert site.rejects() == []


async def test_check_finds_the_traps(new_site):
    site = new_site("--rabbitmq")
    site.load("partners", {"mp_id": LF, "role": "LF"})
    site.load("resources", resource(box_id="box.1"))
    for line in ("mqtt.max_session_expiry", "mqtt.prefetch"):
        site.edit("rabbitmq/rabbitmq.conf", line, f"#{line}")
    site.edit("rabbitmq/definitions.json", '"delivery-limit": -1', '"delivery-limit": 20')
    await site.rabbitmq.start()
    found = await site.check()
    causes = ["refuses box.1", "away for 24 h", "hands over 10 readings", "deliver 20 times"]
    assert [cause in finding for cause, finding in zip(causes, found, strict=True)] == [True] * 4
    site.edit("gateway.toml", 'kind = "rabbitmq"', "")
    assert any('set broker.kind = "rabbitmq"' in each for each in await site.check())
