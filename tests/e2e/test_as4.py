"""AS4 in the running daemon."""

import asyncio
import contextlib
import random
import resource
import shutil
import signal
import subprocess
import time
from collections import Counter
from datetime import UTC, datetime, timedelta
from pathlib import Path

import aiohttp
import pytest
from aiohttp import web

from certs import files, testpki_as4
from gateway.mock.as4 import MockAs4Partner
from gateway.mock.smgw import MockGateway
from gateway.outbox import deliveries
from gateway.transport.ports import free_ports
from protocols import ids
from protocols.as4 import signals
from protocols.as4.faults import Code, Fault
from protocols.as4.header import Purpose
from protocols.as4.messages import Arrival
from protocols.as4.mime import Body
from tests.support import as4, data
from tests.support.as4 import THEM, US
from tests.support.data import HOUR, MSB, NB, meter
from tests.support.live import until
from tests.support.programs import program

START = int(time.time()) // HOUR * HOUR - 50 * HOUR
QUICK = "[forwarding]\nbundle_seconds = 0.1\nlongest_retry_seconds = 0.2\ntimeout_seconds = 10\n"


@pytest.fixture
def make(new_site):
    def make(*options, settings=QUICK, **more):
        gateways, port = free_ports(2)
        site = new_site(
            "--gateway-port",
            gateways,
            "--as4-port",
            port,
            *options,
            has_broker=False,
            settings=settings,
            **more,
        )
        site.gateway = MockGateway(data.GATEWAY, site.gateway.identity, "localhost", gateways, posts=True)
        site.pki, site.url = site.config.as4.directory, f"https://localhost:{port}"
        return site

    return make


def keys_of(site, mp_id):
    if not (site.pki / f"{mp_id}-enc.pem").exists():
        assert site.cli("certs", "issue", "as4", mp_id).code == 0
    return as4.load(site.pki, mp_id, lambda: datetime.now(UTC))


def reach(site, mp_id, url="", certificate=None):
    row = {"as4_certificate": certificate or f"pki/as4/{mp_id}-enc.pem", "as4_url": url}
    return site.load("partners", {"mp_id": mp_id, "role": "NB", **row})


async def post(site, body, by):
    tls = keys_of(site, by).client_context(by)
    async with (
        aiohttp.ClientSession() as session,
        session.post(
            site.url, data=body.data, headers={"Content-Type": body.content_type}, ssl=tls
        ) as response,
    ):
        return response.status, Body(response.headers["Content-Type"], await response.read())


class Peer:
    """A partner that keeps what it is sent. `answer` may return a Response in place of the receipt."""

    def __init__(self, site, mp_id):
        self.mp_id, self.keys = mp_id, keys_of(site, mp_id)
        self.bodies, self.messages, self.answer = [], [], lambda message: None

    async def _receive(self, request):
        body = Body(request.headers["Content-Type"], await request.read())
        message = Arrival(body).open(self.keys.decryption_keys, lambda *_: None, 2**24)
        self.bodies.append(body)
        self.messages.append(message)
        answer = self.answer(message)
        return self.response(signals.receipt(message, self.signer, time.time())) if answer is None else answer

    @property
    def signer(self):
        return self.keys.signer(self.mp_id)

    def response(self, body, status=200):
        return web.Response(status=status, body=body.data, headers={"Content-Type": body.content_type})

    def error(self, message, code=Code.OTHER, number=None):
        body = signals.error(Fault(code, "no"), message.header.message_id, self.signer, time.time())
        return self.response(Body(body.content_type, body.data.replace(b"EBMS:0004", number or b"EBMS:0004")))

    @contextlib.asynccontextmanager
    async def running(self):
        runner = web.ServerRunner(web.Server(self._receive), shutdown_timeout=0.1)
        await runner.setup()
        await web.TCPSite(runner, "127.0.0.1", 0, ssl_context=self.keys.server_context).start()
        self.url = f"https://localhost:{runner.addresses[0][1]}"
        try:
            yield self
        finally:
            await runner.cleanup()


async def command(site, *arguments):
    return await asyncio.to_thread(site.cli, *arguments)


async def test_every_kind_that_we_send_passes_santuario(make, tmp_path):
    site = make()
    site.load("meters", meter())
    async with Peer(site, NB).running() as peer:
        reach(site, NB, peer.url)
        await site.start_daemon()
        await site.gateway.publish(data.payload(*data.hourly(START, 1, 2)))
        await until(lambda: peer.bodies)
        assert (await command(site, "as4", "test", NB)).code == 0
        ours = files.load_certificates(site.pki / f"{MSB}-enc.pem")[0]
        head = {"sender": NB, "recipient": MSB}
        switch = as4.sealed(peer.signer, ours, purpose=Purpose.REQUEST_SWITCH, content_id=None, **head)
        _, for_switch = await post(site, switch.body, NB)
        await until(lambda: len(peer.bodies) == 3)
        file = as4.sealed(peer.signer, ours, as4.contrl(**head), **head)
        _, for_file = await post(site, file.body, NB)
    assert [each.header.purpose for each in peer.messages] == [
        Purpose.FILE,
        Purpose.TEST,
        Purpose.CONFIRM_SWITCH,
    ]
    exchanges = [
        *((NB, each) for each in peer.bodies),
        (MSB, switch.body, for_switch),
        (MSB, file.body, for_file),
    ]
    for exchange in exchanges:
        assert await asyncio.to_thread(as4.santuario, tmp_path, site.pki, *exchange) == "ok"
    forged = Body(file.body.content_type, file.body.data.replace(b"2026-12-21T", b"2026-12-22T"))
    assert await asyncio.to_thread(as4.santuario, tmp_path, site.pki, MSB, forged) != "ok"


async def test_the_vectors_are_received_once_and_faults_get_their_errors(make, monkeypatch):
    monkeypatch.setattr(ids, "_verified", lambda _kind, value, _weight: value)
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]))
    site = make(gas_id=US)
    site.daemon._module = "tests.support.lenient_daemon"
    as4.install_vector_keys(site.pki)
    with (site.pki / "root.pem").open("ab") as trusted:
        trusted.write((as4.VECTORS / "sub.pem").read_bytes())
    await site.start_daemon()
    names = ["1-file", "2", "3", "4", "5", "7"]
    answers = [await post(site, as4.vector(each), THEM) for each in names]
    await site.daemon.stop(signal.SIGKILL)
    await site.start_daemon()
    answers += await asyncio.gather(*(post(site, as4.vector(each), THEM) for each in names * 2))
    assert [(code, b"<eb:Receipt>" in body.data) for code, body in answers] == [(200, True)] * 18
    await until(lambda: all(each["state"] != "waiting" for each in site.inbox()))
    assert [each["reference"] for each in site.inbox()] == ["V1", "V2", "V3", "V7"]
    [confirmation] = await until(lambda: [each for each in site.deliveries() if each["detail"]])
    assert (confirmation["kind"], confirmation["detail"]) == (
        "confirmSwitch",
        "the partner has no as4_certificate",
    )
    assert "call-refused" not in site.alarms()

    ours, signer = files.load_certificates(site.pki / f"{US}-enc.pem")[0], keys_of(site, THEM).signer(THEM)
    reused = as4.sealed(signer, ours, message_id="vector-1@as4.example")
    large = Body("text/xml", bytes(15 * 2**20))
    for body, status, error in (
        (reused.body, 200, "0003"),
        (Body("text/xml", b"a"), 200, "0009"),
        (large, 413, "0004"),
    ):
        code, answer = await post(site, body, THEM)
        with pytest.raises(signals.Refusal, match=f"EBMS:{error} '.*'$"):  # so it is signed
            signals.read_answer(answer, reused, keys_of(site, THEM).distrust)
        assert code == status
    assert (len(site.inbox()), "call-refused" in site.alarms()) == (4, True)


@pytest.mark.sqlite
async def test_no_receipt_goes_out_while_the_disk_is_full(make):
    site = make()
    ours, signer = files.load_certificates(site.pki / f"{MSB}-enc.pem")[0], keys_of(site, NB).signer(NB)
    await site.start_daemon()
    message = as4.sealed(signer, ours, as4.contrl("R1", NB, MSB), sender=NB, recipient=MSB)
    resource.prlimit(site.daemon.process.pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
    code, answer = await post(site, message.body, NB)
    assert (code, b"EBMS:0202" in answer.data, site.inbox()) == (503, True, [])
    resource.prlimit(site.daemon.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    _, answer = await post(site, message.body, NB)
    assert signals.read_answer(answer, message, keys_of(site, NB).distrust)
    assert len(site.inbox()) == 1


async def test_a_file_is_pending_until_its_receipt_and_every_try_is_the_same(make):
    site = make()
    site.load("partners", {"mp_id": data.NB2, "role": "NB"})
    site.load("meters", meter(), meter(1, nb=data.NB2))
    async with Peer(site, NB).running() as peer:
        reach(site, NB, peer.url)
        peer.answer = lambda _: web.Response()
        await site.start_daemon()
        await site.gateway.publish(
            *(
                data.payload(data.entry(START, 1), data.entry(START + HOUR, 2), meter=data.meter_id(n))
                for n in (0, 1)
            )
        )
        await until(site.spooled)  # the other partner keeps its way

        def wrongly_signed(message):
            return peer.response(signals.receipt(message, keys_of(site, MSB).signer(MSB), 0))

        for answer, cause in (
            (lambda _: web.Response(), "EBMS:0301 MissingReceipt: the answer is empty"),
            (lambda _: web.Response(status=400, text="no"), "HTTP 400: EBMS:0301"),
            (lambda _: web.Response(body=bytes(2**24)), "larger than 128 KiB"),
            (wrongly_signed, "EBMS:0302"),
            (peer.error, "the partner answers EBMS:0004 'Other: no'"),
            (lambda message: peer.error(message, number=b"EBMS:4001"), "probably delivered"),
        ):
            peer.answer = answer
            await until(
                lambda cause=cause: cause in (site.deliveries("--partner", NB)[0]["detail"] or ""), cause
            )
        [waiting] = site.deliveries("--partner", NB)
        assert (waiting["state"], waiting["receipt"]) == ("pending", False)
        assert "no AS4 receipt" in site.cli("deliveries", "receipt", waiting["reference"]).err

        await site.daemon.stop(signal.SIGKILL)
        site.cli("certs", "issue", "as4", MSB)
        peer.answer = lambda _: None
        await site.start_daemon()
        await site.settled()
    [sent] = site.deliveries("--partner", NB)
    assert (sent["state"], sent["receipt"], sent["detail"]) == ("sent", True, None)
    tries = {(each.header, *(reference[-1].text for reference in each.references)) for each in peer.messages}
    assert len(tries) == 1 < len(peer.messages)
    assert peer.messages[0].header.message_id in site.cli("deliveries", "receipt", sent["reference"]).out
    assert peer.messages[0].content == site.files(NB)[0][1]


async def test_a_file_that_is_never_taken_can_be_settled(make):
    site = make()
    site.load("meters", meter())
    async with Peer(site, NB).running() as peer:
        reach(site, NB, peer.url)
        peer.answer = peer.error
        await site.start_daemon()
        await site.gateway.publish(data.payload(*data.hourly(START, 1, 2)))
        [stuck] = await until(lambda: [each for each in site.deliveries() if each["attempts"]])
        assert site.cli("deliveries", "settle", stuck["reference"], "--rejected").code == 0
        assert (site.deliveries()[0]["state"], site.alarms()[-1]) == ("rejected", "delivery-rejected")


async def test_the_mock_partner_answers_by_as4_and_a_trial_explains_failures(make):
    site = make()
    site.load("meters", meter())
    nb = MockAs4Partner(site.config, NB, site.identity("partner", NB))

    async def trial():
        done = await command(site, "as4", "test", NB)
        return done.code, done.out + done.err

    assert "import the partner with as4_certificate" in (await trial())[1]
    assert "names no address" in reach(site, NB).err
    async with nb.running():
        reach(site, NB, nb.as4_url)
        await site.start_daemon()
        await site.gateway.publish(data.payload(*data.hourly(START, 1, 2)))
        await until(lambda: [each["state"] for each in site.deliveries()] == ["accepted"])
        await until(lambda: site.deliveries()[0]["receipt"])
        code, said = await trial()
        assert (code, "with a receipt" in said, nb.signals, len(nb.accepted)) == (0, True, [Purpose.TEST], 1)

        [closed] = free_ports(1)
        for url, remedy in (
            (f"https://localhost:{closed}", "nothing listens there"),
            (nb.url, "we do not trust the partner's TLS certificate"),
            (site.url, "does not serve this MP-ID"),
        ):
            reach(site, NB, url)
            code, said = await trial()
            assert (code, remedy in said) == (1, True), said
        site.cli("certs", "issue", "as4", NB)  # the running mock lacks that key
        assert "has changed since it was imported" in (await command(site, "check")).out
        assert "1 updated" in reach(site, NB, nb.as4_url).out
        assert "present encryption certificate" in (await trial())[1]


async def test_tls_offers_what_the_profile_allows_and_no_more(make):
    site = make()
    keys_of(site, NB)
    await site.start_daemon()

    async def shakes(*options, pair=site.pki / f"{NB}-tls"):
        line = [
            program("openssl"),
            "s_client",
            "-brief",
            "-tls1_2",
            "-connect",
            site.url.removeprefix("https://"),
            *options,
        ]
        line += ["-cert", f"{pair}.pem", "-key", f"{pair}.key", "-CAfile", site.pki / "root.pem"]
        done = await asyncio.to_thread(subprocess.run, line, input=b"", capture_output=True)
        return b"Verification: OK" in done.stderr

    for suite in ("AES128-GCM-SHA256", "AES128-SHA256"):
        for group in ("brainpoolP256r1", "brainpoolP384r1:brainpoolP256r1", "P-256:brainpoolP256r1"):
            assert await shakes("-cipher", f"ECDHE-ECDSA-{suite}", "-curves", group)
    for suite in ("CHACHA20-POLY1305", "AES128-SHA", "AES128-CCM"):
        assert not await shakes("-cipher", f"ECDHE-ECDSA-{suite}", "-curves", "brainpoolP256r1")
    assert not await shakes("-curves", "brainpoolP256r1:P-256", pair=site.path / "pki" / data.GATEWAY)


def queue(site, reference, sender, recipient):
    content = as4.contrl(reference, sender, recipient)
    with site.database.writing() as connection:
        named = {"reference": reference, "kind": "CONTRL", "file_name": f"{reference}.txt", "items": 0}
        deliveries.add(connection, (recipient, "edifact"), content=content, now=time.time(), **named)


async def test_two_daemons_exchange_each_file_once_through_kills(make):
    sites = {each: make(gas_id=each) for each in (NB, MSB)}
    other = {NB: MSB, MSB: NB}
    roots = b"".join((site.pki / "root.pem").read_bytes() for site in sites.values())
    for mp_id, site in sites.items():
        (site.pki / "root.pem").write_bytes(roots)
        shutil.copy(sites[other[mp_id]].pki / f"{other[mp_id]}-enc.pem", site.path / "partner.pem")
        reach(site, other[mp_id], certificate="partner.pem")  # which names its address
        for number in range(60):
            queue(site, f"R{number}", mp_id, other[mp_id])
    await asyncio.gather(*(site.start_daemon() for site in sites.values()))
    chance = random.Random(1)
    for round_, mp_id in enumerate([NB, MSB, MSB, NB]):
        site = sites[mp_id]
        for each in sites:
            for number in range(10):
                queue(sites[each], f"K{round_}{number}", each, other[each])
        before = site.scalar("SELECT count(*) FROM inbox")
        await until(lambda site=site, before=before: site.scalar("SELECT count(*) FROM inbox") > before)
        await asyncio.sleep(chance.uniform(0, 0.05))
        await site.daemon.stop(signal.SIGKILL)
        await site.start_daemon()
    for site in sites.values():
        await site.settled()
    for mp_id, site in sites.items():
        await until(lambda site=site: all(each["state"] != "waiting" for each in site.inbox()))
        sent = sites[other[mp_id]].deliveries()
        assert Counter((each["state"], each["receipt"]) for each in sent) == {("sent", True): 100}
        assert [each["reference"] for each in site.inbox()] == [each["reference"] for each in sent]
        assert (await command(site, "as4", "test", other[mp_id])).code == 0
        assert len(site.inbox()) == 100


async def test_an_expiry_raises_an_alarm_until_there_is_a_successor(make):
    site = make("--power-id", "9991000000044", settings="[alarms]\nclock = false\n")
    for path in site.pki.glob(f"{MSB}-*"):
        path.unlink()
    for mp_id in (MSB, NB):
        testpki_as4.issue(site.pki, mp_id, datetime.now(UTC) - timedelta(days=715), site.url)
    reach(site, NB)
    await site.start_daemon()

    def subjects():
        return sorted(each["subject"] for each in site.cli("alarms", "list", "--json").records)

    expected = [*(f"AS4 {MSB}-{use}" for use in ("enc", "sig", "tls")), f"AS4 partner {NB}"]
    await until(lambda: subjects() == expected)
    old = files.load_certificates(site.pki / f"{MSB}-enc.pem")[0]
    site.cli("certs", "issue", "as4", MSB)
    site.daemon.process.send_signal(signal.SIGHUP)
    await until(lambda: subjects() == expected[-1:])

    peer = keys_of(site, NB)
    new, power = (files.load_certificates(site.pki / f"{each}-enc.pem")[0] for each in (MSB, "9991000000044"))
    for recipient, certificate in ((MSB, old), (MSB, new), ("9991000000044", power)):
        message = as4.sealed(
            peer.signer(NB), certificate, purpose=Purpose.TEST, sender=NB, recipient=recipient
        )
        _, answer = await post(site, message.body, NB)
        assert f"OU={recipient}" in signals.read_answer(answer, message, peer.distrust).signer
