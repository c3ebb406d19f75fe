import asyncio
import socket
import subprocess
import sys

import pytest

from certs.testpki import Curve
from gateway.mock.partner import MockPartner
from protocols import times
from tests.support import status_table
from tests.support.data import (
    GATEWAY,
    HOUR,
    LF,
    LF2,
    MELO,
    METER,
    NB,
    T0,
    entry,
    hourly,
    meter,
    meter_id,
    payload,
)
from tests.support.live import until


async def test_every_cell_of_the_status_table(site):
    site.load("meters", meter(0), meter(1, metering="SLP"))
    await site.start()
    messages, history, refused = [], [], []
    for n, (metering, stored, new, refusal) in enumerate(status_table.CASES):
        name, time = meter_id(int(metering == "SLP")), T0 + n * HOUR
        messages += [payload(each, meter=name) for each in status_table.entries(time, stored, new)]
        history += [
            (times.iso(time), *version) for version in status_table.history(time, stored, new, refusal)
        ]
        refused += [(times.iso(time), refusal)] * bool(refusal)
    await site.gateway.publish(*messages, b"the end")
    await until(lambda: site.rejects("--code", "unreadable"))
    assert [(row["time"], row["value"], row["status"]) for row in site.values("--history")] == history
    assert [(row["time"], row["code"]) for row in site.rejects()[:-1]] == refused
    await site.settled()


@pytest.mark.parametrize(
    ("options", "curve"),
    [((), Curve.P256), ((), Curve.BRAINPOOL), (("--embedded-broker",), Curve.BRAINPOOL)],
    ids=["P-256", "brainpool", "brainpool-embedded"],
)
async def test_from_the_gateway_to_both_partners(new_site, options, curve):
    site = new_site(*options, curve=curve)
    nb, lf = MockPartner(site.identity("partner", NB)), MockPartner(site.identity("partner", LF))
    async with nb.running(), lf.running():
        site.load(
            "partners",
            {"mp_id": NB, "role": "NB", "edifact_url": f"{nb.url}/edifact"},
            {"mp_id": LF, "role": "LF", "values_url": f"{lf.url}/values"},
        )
        await site.start()
        site.load("meters", meter(lf=LF))  # the running daemon sees it at once
        file = site.path / "readings.json"
        file.write_bytes(payload(*hourly(T0, 10, 11, 13)))
        assert (await asyncio.to_thread(site.cli, "publish", file, "--gateway", GATEWAY)).code == 0
        await until(lambda: len(nb.holdings.hours) == 2 and len(lf.holdings.informational) == 3)

        result = site.cli("values", "correct", METER, times.iso(T0), "9.5", "--reason", "ZA4")
        assert "The daemon forwards it now" in result.out
        await until(lambda: nb.holdings.hours[MELO, "7-0:99.23.15", T0].amount == "1.5")
        await site.settled()
        assert {d["reference"] for d in site.deliveries()} == {*nb.accepted, *lf.accepted}
    assert (await asyncio.to_thread(site.cli, "check")).code == 0
    assert ("for trials" in site.daemon.log.read_text()) == bool(options)


async def test_no_payload_blocks_the_next(any_broker):
    site = any_broker
    site.load("meters", meter())
    await site.start()
    hostile = [b"", b"\x00\xff", b"[" * 200_000, b"{}", b"x" * 5_000_000, payload(entry(T0, "1e999999"))]
    await site.gateway.publish(*hostile, payload(entry(T0, "1")))
    await until(lambda: site.stored() == 1 and len(site.rejects()) == len(hostile))
    assert site.scalar("SELECT max(length(payload)) FROM refused_payloads") == 5_000_000
    assert await site.daemon.is_ready()


async def test_retained_messages_do_no_harm(site):
    site.load("meters", meter())
    await site.start()
    await site.gateway.publish(payload(entry(T0, "1", "V"), entry(T0, "bad")), retain=True)
    await site.gateway.publish(payload(entry(T0, "2")))
    await until(lambda: site.stored() == 2)
    await site.daemon.stop()
    await site.start_daemon()
    await site.gateway.publish(payload(entry(T0 + HOUR, "3")))
    await until(lambda: site.stored() == 3)
    assert ([row["value"] for row in site.values()], len(site.rejects())) == (["2", "3"], 1)


async def test_a_hanging_partner_delays_no_other(site):
    lf = MockPartner(site.identity("partner", LF2))
    with socket.create_server(("127.0.0.1", 0)) as silent:
        async with lf.running():
            site.load(
                "partners",
                {"mp_id": LF, "role": "LF", "values_url": f"https://localhost:{silent.getsockname()[1]}/"},
                {"mp_id": LF2, "role": "LF", "values_url": f"{lf.url}/values"},
            )
            site.load("meters", meter(0, lf=LF), meter(1, lf=LF2))
            await site.start()
            await site.gateway.publish(*(payload(*hourly(T0, 1, 2), meter=meter_id(n)) for n in (0, 1)))
            await until(lambda: lf.accepted and site.spooled())
        assert [(d["state"], d["attempts"]) for d in site.deliveries("--partner", LF)] == [("pending", 0)]
        assert await site.daemon.stop() == 0


@pytest.mark.sqlite
async def test_a_second_daemon_is_refused(new_site):
    site = new_site("--embedded-broker")
    await site.start()
    second = subprocess.run(
        [sys.executable, "-m", "gateway", "run"], cwd=site.path, capture_output=True, text=True
    )
    assert (second.returncode, "already running" in second.stderr) == (1, True)
