"""Steuerbefehle through the real daemon and a real broker. Nothing here asserts how fast it is."""

import asyncio
import base64
import contextlib
import hashlib
import math
import signal
import ssl
import subprocess
import time
import uuid
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import aiohttp
import pytest
from cryptography.hazmat.primitives.asymmetric import utils
from yarl import URL

from certs import files
from certs.testpki import Authority, Curve
from gateway.mock.box import Device, MockBox
from gateway.mock.partner import Fault, MockPartner
from gateway.runtime.clock import Clock
from gateway.transport import mqtt
from protocols.control import api, clseedi
from protocols.control.api import Call, Operation, Order, Transaction
from protocols.control.signature import Signer
from tests.support.data import BOX, LF, LF2, LOCATION, NB, resource
from tests.support.live import Live, until

WINDOWS = (
    "[control]\nlead_seconds = 1\nset_up_seconds = 0.5\nanswer_seconds = 0.1\nahead_margin_seconds = 1.5\n"
)
CONFIRMED = ["vorlaeufigePositiveAntwort", "positiveAntwort"]


@dataclass
class Market:
    site: Live
    nb: MockPartner
    lf: MockPartner
    box: MockBox

    @property
    def url(self):
        return f"https://localhost:{self.site.config.api.port}"

    async def order(self, start, watts=None, until=None):
        call = Call(
            Operation.RELEASE if watts is None else Operation.LIMIT, LOCATION, Order(start, watts, until)
        )
        return await self.nb.call(self.url, call)

    async def confirmed(self, *order):
        reference = await self.order(*order)
        await until(lambda: len(self.nb.answers(reference)) == 2)
        assert self.nb.answers(reference) == CONFIRMED
        return reference

    async def box_has(self, watts):
        await until(lambda: self.box.watts(time.time()) == watts, f"{watts} W at the box")

    def commands(self):
        return self.site.cli("control", "list", "--json").records


def soon(seconds=4):
    return math.ceil(time.time()) + seconds


@pytest.fixture
async def market(new_site):
    async with contextlib.AsyncExitStack() as stack:

        async def make(*options, curve=Curve.P256, **changes):
            site = new_site(*options, curve=curve, settings=WINDOWS)
            nb, lf = [
                await stack.enter_async_context(MockPartner(site.identity("partner", p)).running())
                for p in (NB, LF)
            ]
            site.load(
                "partners",
                {"mp_id": NB, "role": "NB", "control_url": f"{nb.url}/[Post]"},
                {"mp_id": LF, "role": "LF", "control_url": f"{lf.url}/"},
            )
            site.load("resources", resource(**changes))
            await site.start()
            return Market(
                site,
                nb,
                lf,
                MockBox(BOX, site.identity("box", BOX), "localhost", site.config.broker.port, Clock()),
            )

        yield make


def openssl_accepts(received, base_url, folder):
    """Check one of our signatures with nothing of ours."""
    headers = received.headers
    parts = (base_url + received.target, "", headers["creationDateTime"], headers["transactionId"])
    (folder / "m").write_bytes(b"".join(hashlib.sha256(part.encode()).digest() for part in parts))
    plain = base64.b64decode(headers["X-BDEW-SIGNATURE"])
    (folder / "sig").write_bytes(
        utils.encode_dss_signature(int.from_bytes(plain[:32]), int.from_bytes(plain[32:]))
    )
    (folder / "der").write_bytes(base64.b64decode(headers["X-BDEW-CERT"][1:-1]))
    script = "openssl x509 -inform der -in der -pubkey -noout >k && openssl dgst -sha256 -verify k -signature sig m"
    return subprocess.run(script, shell=True, cwd=folder, capture_output=True).returncode == 0


@pytest.mark.parametrize(
    ("options", "curve", "mode"),
    [
        ((), Curve.P256, "at-start"),
        ((), Curve.BRAINPOOL, "ahead"),
        (("--embedded-broker",), Curve.P256, "at-start"),
    ],
    ids=["P-256", "brainpool-ahead", "embedded"],
)
async def test_from_the_api_to_the_box(market, tmp_path, options, curve, mode):
    m = await market(*options, curve=curve, mode=mode)
    async with m.box.connected():
        start = soon()
        reference = await m.confirmed(start, 4200, start + 600)
        await m.box_has(4200)
        end = soon(2)
        await m.confirmed(end)
        await m.box_has(None)
        await until(lambda: len(m.lf.calls) == 2 and [c["state"] for c in m.commands()] == ["ended", "done"])
    (limited, limit), (lifted, _) = m.box.controls()
    assert (limited >= start - 2 * (mode == "ahead"), lifted >= end) == (True, True)
    assert limit.duration <= start + 600 - (start - 2 * (mode == "ahead"))
    assert m.lf.calls[0].call == Call(Operation.INFORMATION, LOCATION, Order(start, 4200, start + 600), NB)
    assert m.nb.calls[0].target.startswith("/[Post]/steuerbefehl/vorlaeufigePositiveAntwort/?")
    assert openssl_accepts(m.nb.calls[0], m.nb.url, tmp_path)
    [shown] = m.site.cli("control", "show", reference, "--json").records
    assert shown["signed_call"]["transactionId"] == reference
    async with m.box.connected():  # nothing was retained
        await asyncio.sleep(0.3)
    assert len(m.box.controls()) == 2


async def test_kill_9_between_the_confirmation_and_the_start(market):
    m = await market()
    async with m.box.connected():
        start = soon(5)
        reference = await m.confirmed(start, 4200, start + 600)
        await m.site.daemon.stop(signal.SIGKILL)
        await m.site.start_daemon()
        await m.box_has(4200)
        await until(lambda: m.commands()[0]["state"] == "active")
    assert m.box.controls()[0][0] >= start
    assert m.nb.answers(reference) == CONFIRMED


async def test_restarts_of_the_broker_and_the_box(market):
    m = await market()
    async with m.box.connected():
        result = await asyncio.to_thread(m.site.cli, "control", "limit", LOCATION, "4.2", "--wait")
        assert (result.code, m.box.watts(time.time())) == (0, 4200)
    await m.site.mosquitto.stop()
    m.box.lose_memory()
    await m.site.mosquitto.start()
    async with m.box.connected():
        await m.box_has(4200)
        m.box.lose_memory()
        m.box.say(clseedi.Read())
        await m.box_has(4200)
        m.box.error = 3
        result = await asyncio.to_thread(m.site.cli, "control", "limit", LOCATION, "1", "--wait")
        assert (result.code, "error 3" in result.err) == (1, True)


@pytest.mark.parametrize("options", [(), ("--embedded-broker",)], ids=["mosquitto", "embedded"])
async def test_the_broker_keeps_no_control_for_an_absent_box(market, options):
    m = await market(*options)
    async with m.box.connected(persistent=True, with_status=False):
        start = soon()
        await m.confirmed(start, 4200, start + 2)
    await until(lambda: time.time() > start + 4.1)
    async with m.box.connected(persistent=True, with_status=False):
        await asyncio.sleep(0.5)
    assert [limit for _, limit in m.box.controls() if limit.active] == []


async def test_a_silent_partner_delays_no_limit_and_its_answers_are_retried_in_order(market):
    m = await market()
    m.lf.standing_fault = Fault(delay=60)
    m.nb.faults.extend([Fault(500), Fault(503)])
    async with m.box.connected():
        await m.confirmed(soon(), 4200)
        await m.box_has(4200)
    first, second = (received.transaction for received in m.nb.calls)
    assert (first.initial_id not in (None, first.id), second.initial_id, m.lf.calls) == (True, None, [])


async def test_a_box_cannot_speak_for_or_listen_to_another(market):
    m = await market()
    other, third = (
        mqtt.Endpoint("localhost", m.site.config.broker.port, m.site.identity("box", name).client_context())
        for name in ("box-2", "box-3")
    )
    async with m.box.connected(), mqtt.connect(other, "listener") as listener:
        await listener.subscribe("clseedi/#", 1)
        with contextlib.suppress(mqtt.BrokerError):  # Debian's Mosquitto hangs up on the offender
            async with mqtt.connect(third, "speaker") as speaker:
                gone = clseedi.encode(clseedi.Message("1", clseedi.DeviceStatus(False)), BOX)
                await speaker.publish(f"clseedi/from-localdevice/{BOX}/deviceStatus", gone, 1, True)
        await m.confirmed(soon(), 4200)
        listener.interrupt()
        assert await listener.receive() == []


async def test_who_and_what_the_api_accepts(market, tmp_path):
    m = await market()
    now, nb = datetime.now(UTC), Authority(m.site.path / "pki").identity(NB)
    limit = api.target(Call(Operation.LIMIT, LOCATION, Order(soon(100), 4200)))

    async def post(
        target=limit, *, signer=nb, tls=nb, method="POST", age=0, key=None, initial=None, body=b"", drop=None
    ):
        transaction = Transaction(key or str(uuid.uuid4()), time.time() - age, initial)
        sign = Signer(files.load_ec_key(signer.key), files.load_certificates(signer.certificate)[0]).signed
        headers = {
            name: value for name, value in sign(m.url + target, transaction.headers()).items() if name != drop
        }
        context = tls.client_context() if tls else ssl.create_default_context(cafile=m.site.config.tls.ca)
        url = URL(m.url + target, encoded=True)
        async with (
            aiohttp.ClientSession() as session,
            session.request(method, url, headers=headers, data=body, ssl=context) as response,
        ):
            return response.status

    pki, stranger = Authority(m.site.path / "pki"), m.site.identity("partner", LF2)
    for expected, options in [
        (401, {"drop": "X-BDEW-SIGNATURE"}),
        (401, {"body": b"unsigned"}),
        (401, {"signer": pki.identity(LF)}),
        (401, {"signer": Authority.create(tmp_path / "foreign", now).issue(NB, now, mp_id=NB)}),
        (401, {"signer": pki.issue("old", now - timedelta(days=800), mp_id=NB)}),
        (401, {"signer": stranger, "tls": stranger}),
        (401, {"tls": m.site.gateway.identity}),
        (400, {"age": 301}),
        (400, {"age": -310}),
        (400, {"key": "1"}),
        (400, {"target": limit.replace("4.2", "x")}),
        (404, {"target": "/steuerbefehl/tanzen/"}),
        (405, {"method": "PUT"}),
        (413, {"body": bytes(70_000)}),
    ]:
        assert await post(**options) == expected, options
    with pytest.raises(aiohttp.ClientError):
        await post(tls=None)
    assert m.commands() == []

    key = str(uuid.uuid4())
    repeats = [post(key=key), post(key=key.upper()), post(initial=key), post(f"/[Post]{limit}", initial=key)]
    assert await asyncio.gather(*repeats) == [202] * 4
    assert await post(limit.replace("4.2", "1"), key=key) == 400
    assert (
        await post(f"/%5BPost%5D{limit}", signer=pki.issue("bp", now, mp_id=NB, curve=Curve.BRAINPOOL)) == 202
    )
    assert len(m.commands()) == 2

    others = [Call(Operation.INFORMATION, LOCATION, Order(soon(), 1000), LF)]
    others += [
        Call(each, LOCATION, reference=key)
        for each in (Operation.POSSIBLE, Operation.SUCCEEDED, Operation.UNKNOWN)
    ]
    others += [
        Call(each, LOCATION, reference=key, reason=api.Reason.UNABLE)
        for each in (Operation.REFUSED, Operation.FAILED)
    ]
    assert [await post(api.target(call)) for call in others] == [202] * 6
    notices = m.site.cli("control", "notices", "--json").records
    assert ([each["operation"] for each in notices], len(m.commands())) == (
        [call.operation for call in others],
        2,
    )


async def test_a_sub_device_with_slow_equipment(market):
    m = await market(ship_id="heat pump+1")
    m.box.sub_devices["heat pump+1"] = pump = Device()
    pump.accept_seconds = 7
    async with m.box.connected():
        reference = await m.confirmed(soon(), 4200)
        await until(lambda: len(m.nb.answers(reference)) == 4, "the outcome")
    assert m.nb.answers(reference) == [*CONFIRMED, "informationAnweisung", "positiveAntwort"]
    assert (pump.watts(time.time()), len(pump.controls()), m.box.controls()) == (4200, 1, [])
