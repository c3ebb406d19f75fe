"""The daemon's certificate changes its CN, and Mosquitto's rules have faults that its probes cannot show."""

import asyncio
import signal
import time

import pytest

from certs.testpki import Authority
from protocols import times
from tests.support import data
from tests.support.live import until

START = int(time.time()) // data.HOUR * data.HOUR - 50 * data.HOUR


def rename(site):
    Authority(site.path / "pki").issue(
        "renewed", times.utc(time.time()), mp_id=data.MSB, server=True, file_name="msb"
    )


async def change_rules(site, old, new):
    site.edit("mosquitto.acl", old, new)
    site.mosquitto.process.send_signal(signal.SIGHUP)
    await asyncio.sleep(0.5)


async def test_check_leaves_the_queue_alone_while_the_rules_lack_the_name(site):
    site.load("meters", data.meter())
    await site.start()
    await site.daemon.stop()
    await site.gateway.publish(data.payload(*data.hourly(START, 1, 2)))
    rename(site)
    assert any("failed" in each for each in await site.check())
    await change_rules(site, "user msb-gateway", "user renewed")
    await site.start_daemon()
    await until(lambda: site.stored() == 2, seconds=20)


async def test_a_reload_connects_under_the_new_name(new_site):
    site = new_site(probe_seconds=0.3)
    await site.start()
    rename(site)
    site.daemon.process.send_signal(signal.SIGHUP)
    await until(lambda: "u'renewed'" in (site.path / "mosquitto.log").read_text(), seconds=20)
    assert "event=alarm" not in site.daemon.log.read_text().partition("connects anew")[0]


@pytest.mark.parametrize(
    ("old", "new", "lost"),
    [
        ("smgw/%u/readings", "smgw/%u/reading", f"the readings of {data.GATEWAY}"),
        (
            "user msb-gateway\n",
            f"user msb-gateway\ntopic deny smgw/{data.GATEWAY}/readings\n",
            "the readings of",
        ),
        ("clseedi/to-localdevice/%u", "clseedi/to-device/%u", f"the messages to or from {data.BOX}"),
    ],
)
async def test_check_tries_the_devices_against_the_rules(site, old, new, lost):
    site.load("partners", {"mp_id": data.LF, "role": "LF"})
    site.load("meters", data.meter())
    site.load("resources", data.resource())
    assert not any("discards" in each for each in await site.check())
    site.edit("mosquitto.acl", old, new)
    assert any(f"failed: mosquitto.acl discards {lost}" in each for each in await site.check())
