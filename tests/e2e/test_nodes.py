"""Several daemons on one PostgreSQL and one Mosquitto. tests/bench/takeover.py times the takeover."""

import asyncio
import math
import re
import signal
import time
from collections import Counter

import aiohttp
import pytest

from gateway import config
from gateway.mock.box import MockBox
from gateway.mock.partner import MockPartner
from gateway.runtime.clock import Clock
from tests.faults.proxy import Proxy
from tests.support import postgres
from tests.support.data import BOX, HOUR, LF, LOCATION, T0, entry, hourly, meter, meter_id, payload, resource
from tests.support.live import until

pytestmark = pytest.mark.sqlite  # they name their store
METERS = 200
SETTINGS = "[forwarding]\nbundle_seconds = 0.1\n[gaps]\nfill = false\n"


@pytest.fixture
async def pair(new_site):
    """The first daemon has every duty."""
    site = new_site(settings=SETTINGS, url=postgres.shared().new())
    site.load("meters", *(meter(n) for n in range(METERS)))
    await site.start()
    await (second := site.node()).start()
    await second.ready()
    return site, second


def hour(h, value=None):
    return [payload(entry(T0 + h * HOUR, value or str(h)), meter=meter_id(n)) for n in range(METERS)]


async def taken_by(node):
    async with aiohttp.request("GET", f"http://127.0.0.1:{node.config.console.port}/metrics") as response:
        return sum(map(float, re.findall(r"(?m)^\w+readings_total\S* (\S+)", await response.text())))


async def test_one_daemon_takes_the_readings_and_keeps_the_status_rules(pair):
    site, second = pair
    for h in range(3):  # two true values for each hour
        rivals = zip(hour(h, f"{h}.1"), hour(h, f"{h}.2"), strict=True)
        await site.gateway.publish(*(each for both in rivals for each in both))
    await until(lambda: len(site.rejects()) >= 3 * METERS)
    await site.settled()
    assert Counter(each["code"] for each in site.rejects()) == {"reason-missing": 3 * METERS}
    assert (site.stored(), site.scalar("SELECT max(version) FROM readings")) == (3 * METERS, 1)
    assert b"".join(path.read_bytes() for path in site.spooled()).count(b"'QTY+") == 2 * METERS
    assert (await taken_by(site.daemon), await taken_by(second)) == (6 * METERS, 0)


async def test_what_comes_while_all_daemons_are_down_is_kept(pair):
    site, second = pair
    await asyncio.gather(site.daemon.stop(), second.stop())
    await site.mosquitto.stop()
    await site.mosquitto.start()
    await site.gateway.publish(*hour(0))
    await second.start()
    await second.ready()
    await site.gateway.publish(*hour(1))
    await until(lambda: site.stored() == 2 * METERS)
    assert site.rejects() == []


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGSTOP])
async def test_another_daemon_takes_over_and_a_frozen_one_does_no_harm(pair, how):
    site, _ = pair
    box = MockBox(BOX, site.identity("box", BOX), "localhost", site.config.broker.port, Clock())
    async with MockPartner(site.identity("partner", LF)).running() as lf, box.connected():
        site.load("partners", {"mp_id": LF, "role": "LF", "values_url": f"{lf.url}/values"})
        site.load("meters", *(meter(n, lf=LF) for n in range(METERS)))
        site.load("resources", resource())
        site.cli("control", "limit", LOCATION, "4.2", "--from", "+3s")
        await until(lambda: site.cli("control", "list", "--json").records[0]["state"] != "received")
        await site.gateway.publish(*hour(0))
        site.daemon.process.send_signal(how)
        await site.gateway.publish(*hour(1))
        await until(lambda: len(lf.holdings.informational) == 2 * METERS and box.watts(time.time()) == 4200)
        site.cli("control", "release", LOCATION)
        await until(lambda: box.watts(time.time()) is None)
        released_at = math.nextafter(box.controls()[-1][0], math.inf)
        if how == signal.SIGSTOP:  # it still believes that it has to send the limit
            site.daemon.process.send_signal(signal.SIGCONT)
            await until(lambda: site.daemon.log.read_text().count("duty left") >= 3)
            await site.daemon.ready()
        await site.gateway.publish(*hour(2))
        await until(lambda: len(lf.holdings.informational) == 3 * METERS)
        await site.settled()
    assert [limit for at, limit in box.controls() if at > released_at and limit.active] == []
    assert [each["state"] for each in site.cli("control", "list", "--json").records] == ["ended", "done"]
    assert (site.stored(), sum(each.items for each, _ in site.files(LF))) == (3 * METERS, 3 * METERS)


async def test_a_daemon_that_is_cut_off_from_the_broker_hands_on_its_duties_until_it_is_back(new_site):
    site = new_site(settings=SETTINGS, url=postgres.shared().new())
    site.load("meters", *(meter(n) for n in range(METERS)))
    await site.mosquitto.start()
    async with Proxy(site.config.broker.daemon_port) as link:
        await (first := site.node(daemon_port=link.port)).start()
        await first.ready()
        await site.start_daemon()
        ports, link.ports = link.ports, ()
        link.cut()
        await site.gateway.publish(*hour(0))
        await until(lambda: site.stored() == METERS and "service=boxes" in site.daemon.log.read_text())
        assert not await first.is_ready()
        link.ports = ports
        await first.ready()
        await site.gateway.publish(*hour(1))
        await until(lambda: site.stored() == 2 * METERS)


async def test_no_duty_is_passed_round_while_the_boxes_broker_is_down_for_all(new_site):
    site = new_site(settings=SETTINGS, url=postgres.shared().new(), box_broker=True)
    await site.start()
    await (second := site.node()).start()
    await second.ready()
    await site.box_broker.stop()
    await until(lambda: "cut off from the broker" in second.log.read_text())
    await site.box_broker.start()
    await site.daemon.ready()
    assert "duty=control" not in second.log.read_text()


async def test_a_site_moves_to_postgresql_whole(new_site):
    site = new_site(settings=SETTINGS)
    site.load("meters", meter())
    await site.start()
    await site.gateway.publish(payload(*hourly(T0, 1, 2)), b"\x00 rubbish")
    await until(lambda: site.rejects() and site.deliveries())
    await site.settled()
    url = postgres.shared().new(is_migrated=False)
    assert "already running" in site.cli("store", "move", url).err
    await site.daemon.stop()

    def everything():
        return site.values("--history"), site.rejects(), site.deliveries(), site.audit()

    before = everything()
    assert site.cli("store", "move", "postgresql://msb:secret@127.0.0.1:1/x").code == 1
    assert (everything(), "url" in (site.path / "gateway.toml").read_text()) == (before, False)
    assert site.cli("store", "move", url).code == 0
    after = everything()
    assert (*after[:3], after[3][:-1], after[3][-1]["action"]) == (*before, "store move")
    assert (site.cli("audit", "verify").code, site.config.store.database.exists()) == (0, False)
    site.database.close()
    site.database = config.load(site.path / "gateway.toml").store.open()
    await site.start_daemon()
    await site.gateway.publish(payload(entry(T0 + 2 * HOUR, "4")))
    await until(lambda: len(site.spooled()) == len(before[2]) + 1)
    assert b"'QTY+220:2'" in b"".join(path.read_bytes() for path in site.spooled())
