"""A second Mosquitto for the control boxes."""

import asyncio
import json
import signal
import time

import pytest

from gateway import config
from gateway.mock.box import MockBox
from gateway.runtime.clock import Clock
from tests.support import data
from tests.support.data import BOX, LF, LOCATION, MSB, T0, hourly, meter, payload, resource
from tests.support.desk import cli
from tests.support.live import Live, until


async def test_a_limit_reaches_its_box_while_the_readings_broker_stands_still(new_site):
    site = new_site(box_broker=True)
    site.load("partners", {"mp_id": LF, "role": "LF"})
    site.load("meters", meter())
    site.load("resources", resource())
    await site.start()
    box = MockBox(BOX, site.identity("box", BOX), *site.config.broker.for_boxes, Clock())
    async with box.connected():
        site.mosquitto.process.send_signal(signal.SIGSTOP)
        try:
            assert site.cli("control", "limit", LOCATION, "4.2").code == 0
            await until(lambda: box.watts(time.time()) == 4200)
        finally:
            site.mosquitto.process.send_signal(signal.SIGCONT)
    await site.box_broker.stop()
    await site.gateway.publish(payload(*hourly(T0, 1, 2)))
    await until(lambda: site.stored() == 2)

    found = map(json.loads, (await asyncio.to_thread(site.cli, "check", "--json")).out.splitlines())
    first, second = (each for each in found if each["subject"] == "broker")
    assert (first["level"], second["level"]) == ("ok", "failed")
    assert "broker.box_port" in second["remedy"] and "mosquitto-boxes.conf" in second["remedy"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--box-port", 8883), "must differ"),
        (("--box-port", 8884, "--embedded-broker"), "serves the boxes too"),
    ],
)
def test_init_refuses_a_box_port_that_cannot_work(tmp_path, options, cause):
    made = cli("init", tmp_path / "site", "--gas-id", MSB, *options)
    assert (made.code, cause in made.err, (tmp_path / "site").exists()) == (1, True, False)


@pytest.mark.parametrize(
    ("options", "port"),
    [
        ((), 8884),
        (("--broker-port", 9001, "--api-port", 9002), 9003),
        (("--box-port", 9100), 9100),
        (("--one-broker",), None),
        (("--rabbitmq",), None),
        (("--test-pki",), None),
        (("--gateway-port", 8445), None),
    ],
)
def test_a_new_production_site_has_a_broker_for_its_boxes(tmp_path, options, port):
    made = cli("init", tmp_path, "--gas-id", MSB, *options)
    assert config.load(tmp_path / "gateway.toml").broker.box_port == port
    assert ("mosquitto-boxes.conf" in made.out) == bool(port)


@pytest.mark.parametrize("box_broker", [False, True])
async def test_check_warns_of_boxes_on_the_broker_of_the_readings(tmp_path, box_broker):
    site = Live(tmp_path, box_broker=box_broker)
    try:
        await site.start_broker()
        assert await site.check() == []
        site.load("partners", {"mp_id": data.LF, "role": "LF"})
        site.load("resources", data.resource())
        assert ["share one broker" in each for each in await site.check()] == [True] * (not box_broker)
    finally:
        await site.close()
