"""Gateways that post over HTTPS. curl and openssl are the peers."""

import asyncio
import gzip
import signal
import subprocess
import sys
import time
import zlib
from decimal import Decimal

import aiohttp
import pytest
from cryptography.hazmat.primitives.asymmetric import ec

from certs.testpki import Authority, Curve
from gateway import config
from gateway.mock import smgw, wire
from gateway.transport.ports import free_ports
from protocols import times
from tests.faults.proxy import Proxy
from tests.protocols.readings import smgw as fixtures
from tests.support import data, postgres
from tests.support.data import GATEWAY, HOUR, OTHER_GATEWAY, meter, meter_id
from tests.support.live import until
from tests.support.programs import program

START = int(time.time()) // HOUR * HOUR - 400 * HOUR
CURVES = "brainpoolP256r1:brainpoolP384r1:brainpoolP512r1:P-256"
CMS = "application/vnd.de-dke-k461-cosem+xml;encap=cms-tr03109"


@pytest.fixture
def make(new_site):
    """Makes a site that has no broker. `keys` are added to [gateways]."""

    def make(keys="", **more):
        site = new_site("--gateway-port", free_ports(1)[0], curve=Curve.BRAINPOOL, has_broker=False, **more)
        site.edit("gateway.toml", "[gateways]\n", f"[gateways]\n{keys}\n")
        site.load("meters", meter(), meter(1, gateway_id=OTHER_GATEWAY))
        return site

    return make


def profile(hour, n=0, register=data.OBIS):
    return wire.profile(meter_id(n), register, smgw.hourly(START + hour * HOUR, [Decimal(100 + hour)], {}))


async def run(*command, given=b""):
    return await asyncio.to_thread(subprocess.run, list(map(str, command)), input=given, capture_output=True)


async def curl(site, body, *options, by=None, port=None):
    """The status of the answer, and its headers."""
    by, url = by or site.gateway.identity, f"https://localhost:{port or site.config.gateways.port}/any/path"
    done = await run(
        *(
            program("curl"),
            "-si",
            "--noproxy",
            "*",
            "--tls-max",
            "1.2",
            "--curves",
            CURVES,
            "--cacert",
            by.trusted[0],
        ),
        *("--cert", by.certificate, "--key", by.key, "--data-binary", "@-", *options, url),
        given=body,
    )
    head = done.stdout.removeprefix(b"HTTP/1.1 100 Continue\r\n\r\n").partition(b"\r\n\r\n")[0].decode()
    return int(head[9:12] or 0), head


async def status(*arguments, **options):
    return (await curl(*arguments, **options))[0]


async def sealed(site, content, by=None):
    by, cms = by or site.gateway.identity, (program("openssl"), "cms", "-binary", "-outform", "DER", "-keyid")
    recipient = ("-recip", site.config.tls.certificate, "-keyopt", "ecdh_kdf_md:sha256")
    encrypted = await run(*cms, "-encrypt", "-aes-128-gcm", *recipient, given=content)
    signer = ("-signer", by.certificate, "-inkey", by.key)
    return (await run(*cms, "-sign", "-nodetach", "-md", "sha256", *signer, given=encrypted.stdout)).stdout


def register(site, identity):
    assert site.cli("certs", "register", identity.certificate).code == 0


async def metrics(site):
    async with aiohttp.request("GET", f"http://127.0.0.1:{site.config.console.port}/metrics") as response:
        return await response.text()


async def test_every_type_compression_curve_and_cipher(make):
    site = make()
    await site.start_daemon()
    plain = [
        (zlib.compress, "-H", "Content-Type: application/xml", "-H", "Content-Encoding: zlib"),
        (gzip.compress, "-H", "Content-Type: application/xml", "-H", "Content-Encoding: zlib"),
        (bytes, "-X", "PUT", "-H", "Content-Type:"),
        (bytes, "-H", "Transfer-Encoding: chunked", "-H", "x-CID: 7"),
        (bytes, "-H", "Expect: 100-continue", "--expect100-timeout", "60", "--max-time", "30"),
        *((bytes, "--ciphers", f"ECDHE-ECDSA-AES{each}") for each in ("128-SHA256", "256-SHA384")),
        *((bytes, "--ciphers", f"ECDHE-ECDSA-AES{each}") for each in ("128-GCM-SHA256", "256-GCM-SHA384")),
    ]
    hours = iter(range(100))
    for pack, *options in plain:
        code, head = await curl(site, pack(profile(next(hours))), *options)
        assert (code, "Content-Length: 0" in head, len(head) < 250) == (200, True, True), options

    class On:
        def __init__(self, curve):
            self.generate = lambda: ec.generate_private_key(curve())

    for curve in (ec.SECP256R1, ec.BrainpoolP384R1, ec.BrainpoolP512R1):
        identity = site.identity("gateway", f"{GATEWAY.lower()}.SMGW", curve=On(curve))
        assert await status(site, profile(next(hours)), by=identity) == 200

    register(site, site.gateway.identity)
    for kind, pack in (
        (CMS, bytes),
        ("application/vnd.de-dke-k461-ic1+xml; encap=cms-tr03109-zlib", zlib.compress),
        ('application/cms+xml; encapsulatingContent="signedData , authEnvelopedData"', gzip.compress),
    ):
        body = await sealed(site, pack(profile(next(hours))))
        for _ in range(2):
            assert (
                await status(site, body, "-H", f"Content-Type: {kind}", "-H", "Content-Encoding: deflate")
                == 200
            )
    assert await status(site, await sealed(site, profile(0, 9, "1-0:1.8.0"))) == 200
    assert (site.stored(), site.rejects(), site.alarms()) == (next(hours), [], [])
    shown = await metrics(site)
    for line in ('{outcome="skipped"} 1.0', '{outcome="duplicate"} 3.0', 'posts_total{status="200"} 19.0'):
        assert line in shown
    assert "cms-tr03109-zlib" in site.daemon.log.read_text()


async def test_what_is_refused_and_what_is_kept(make):
    site = make()
    await site.start_daemon()
    assert await status(site, b"<logbook/>") == await status(site, zlib.compress(bytes(2**24))) == 200
    assert await status(site, profile(0, 1)) == 200
    newcomer = site.identity("gateway", "EABC0055555555")
    assert await status(site, profile(0, 2), by=newcomer) == 200
    assert [each["code"] for each in site.rejects()] == [
        "unreadable",
        "too-large",
        "wrong-gateway",
        "unknown-meter",
    ]
    site.load("meters", meter(2, gateway_id="EABC0055555555"))
    site.cli("rejects", "retry", "--code", "unknown-meter")
    await until(site.stored)
    assert site.alarms() == []

    assert await status(site, b"", "-X", "GET") == 405
    assert await status(site, b"") == 422
    assert (
        await status(site, bytes(2**20 + 1))
        == await status(site, bytes(2**20 + 1), "-H", "Transfer-Encoding: chunked")
        == 413
    )
    assert await status(site, profile(1), by=site.identity("box", data.BOX)) == 403
    assert await status(site, profile(1), by=site.identity("partner", data.NB)) == 403
    assert site.alarms() == ["call-refused"] * 3

    stranger = Authority.create(site.path / "other", times.utc(time.time()), Curve.BRAINPOOL)
    foreign = stranger.issue(GATEWAY, times.utc(time.time()))
    assert await status(site, profile(1), "--cacert", site.config.tls.ca, by=foreign) == 0
    await until(lambda: "a TLS handshake failed" in site.daemon.log.read_text())
    assert site.stored() == 1


async def test_a_body_that_is_cut_off_stores_nothing_and_a_200_survives_a_kill(make):
    site = make()
    await site.start_daemon()
    body, tls = data.payload(*data.hourly(START, 1)), site.gateway.identity.client_context()
    _, writer = await asyncio.open_connection("localhost", site.config.gateways.port, ssl=tls)
    writer.write(b"POST / HTTP/1.1\r\nHost: a\r\nContent-Length: %d\r\n\r\n%s" % (len(body) + 1, body))
    await writer.drain()
    writer.close()
    await until(lambda: "HTTP 408" in site.daemon.log.read_text())
    assert (site.stored(), site.rejects(), site.alarms()) == (0, [], [])

    assert await asyncio.gather(*(status(site, profile(hour)) for hour in range(8))) == [200] * 8
    await site.daemon.stop(signal.SIGKILL)
    assert site.stored() == 8


async def test_a_store_that_is_down_gets_503(make):
    server = postgres.shared()
    site = make(url=server.new())
    async with Proxy(server.port) as to_store:
        node = site.node(url=site.config.store.url.replace(f":{server.port}/", f":{to_store.port}/"))
        await node.start()
        await node.ready()
        ports, to_store.ports = to_store.ports, ()
        to_store.cut()
        code, head = await curl(site, profile(0))
        assert (code, "Retry-After: 30" in head, await node.is_ready()) == (503, True, False)
        to_store.ports = ports
        for _ in range(50):
            if await status(site, profile(0)) == 200:
                break
        assert site.stored() == 1
        await node.stop()


async def test_a_head_end_speaks_for_many_but_signs_for_none(make):
    site = make('head_ends = ["gwa-1"]')
    head_end, other = site.identity("gateway", "gwa-1"), site.identity("gateway", OTHER_GATEWAY)
    register(site, site.gateway.identity)
    await site.start_daemon()
    assert await status(site, await sealed(site, profile(0)), by=head_end) == 200
    assert await status(site, profile(0, 1), by=head_end) == 200  # that gateway need not sign
    assert (site.stored(), site.rejects()) == (2, [])

    assert await status(site, profile(1), by=head_end) == 200
    assert await status(site, await sealed(site, profile(1, 1)), by=head_end) == 200
    assert await status(site, await sealed(site, profile(2)), by=other) == 200  # it is no head-end
    assert await status(site, await sealed(site, profile(1, 1), other), by=head_end) == 200
    codes = [each["code"] for each in site.rejects()]
    assert (site.stored(), codes) == (2, ["bad-signature", "wrong-gateway", "bad-signature", "bad-signature"])
    register(site, other)
    site.cli("rejects", "retry", "--code", "bad-signature")
    assert (site.stored(), len(site.rejects())) == (3, 3)


async def test_a_head_end_posts_entries_that_are_signed_one_by_one(make):
    site = make('head_ends = ["gwa-1"]')
    site.load("meters", meter(5, meter_id="7ABC0087654321", obis="7-0:3.1.0", valid_from="2020-01-01"))
    assert site.cli("certs", "register", fixtures.FIXTURES / "gateway.crt", "--gateway", GATEWAY).code == 0
    await site.start_daemon()
    body = fixtures.fixture("gas-signed-entries.xml")
    assert await status(site, body, by=site.identity("gateway", "gwa-1")) == 200
    assert site.rejects() == []
    assert site.stored() == 4


async def test_an_old_and_a_new_certificate_are_served_and_a_revoked_gateway_is_not(make):
    [second] = free_ports(1)
    site = make(
        f'second_port = {second}\nsecond_certificate = "pki/broker.pem"\nsecond_key = "pki/broker.key"'
    )
    await site.start_daemon()
    own, first = site.gateway.identity, site.config.gateways.port
    client = (
        program("openssl"),
        "s_client",
        "-tls1_2",
        "-curves",
        CURVES,
        "-cert",
        own.certificate,
        "-key",
        own.key,
    )
    for port, name in ((first, b"CN = msb-gateway"), (second, b"CN = broker")):
        assert name in (await run(*client, "-connect", f"localhost:{port}")).stdout
        assert await status(site, profile(0), port=port) == 200
    assert (
        b"Reused" in (await run(*client, "-connect", f"localhost:{first}", "-no_ticket", "-reconnect")).stdout
    )

    async with aiohttp.ClientSession(connector=aiohttp.TCPConnector(ssl=own.client_context())) as session:
        async with session.post(f"https://localhost:{first}/", data=profile(1)) as response:
            assert response.status == 200
        site.cli("certs", "revoke", GATEWAY)
        site.edit("gateway.toml", "[tls]\n", '[tls]\ncrls = ["pki/crl.pem"]\n')
        site.daemon.process.send_signal(signal.SIGHUP)
        await until(lambda: "certificates renewed" in site.daemon.log.read_text())
        async with session.post(f"https://localhost:{first}/", data=profile(2)) as response:
            assert response.status == 403
    expired = Authority(site.path / "pki").issue(OTHER_GATEWAY, times.utc(time.time() - 800 * 86_400))
    assert await status(site, profile(2)) == await status(site, profile(2, 1), by=expired) == 403
    refused = {each["subject"]: each["detail"] for each in site.cli("alarms", "list", "--json").records}
    assert ("is revoked" in refused[GATEWAY], "has expired" in refused[OTHER_GATEWAY]) == (True, True)


async def test_gaps_are_left_open_for_a_while_after_a_start(make):
    site = make(settings="[forwarding]\nbundle_seconds = 0.1\n[gaps]\nsettle_seconds = 0\n")
    await site.start_daemon()
    args = ("mock", "smgw", GATEWAY, data.METER, "--hours", 3, "--fault", "1=missing")
    assert (await run(sys.executable, "-m", "gateway", "--config", site.path, *args)).returncode == 0
    await site.settled()
    await asyncio.sleep(2.5)
    assert site.stored() == 3
    await site.daemon.stop()
    site.edit("gateway.toml", "[gateways]\n", "[gateways]\ncatch_up_minutes = 0.01\n")
    await site.start_daemon()
    await until(lambda: site.stored() >= 4)


async def test_a_flood_is_parked_and_then_read(make):
    site = make(settings="[readings]\nflood_messages = 1\n")
    await site.start_daemon()
    tls, url = site.gateway.identity.client_context(), f"https://localhost:{site.config.gateways.port}/"
    async with aiohttp.ClientSession(connector=aiohttp.TCPConnector(ssl=tls)) as session:
        for hour in range(150):
            async with session.post(
                url, data=data.payload(*data.hourly(START + hour * HOUR, hour + 1))
            ) as response:
                assert response.status == 200
    await until(lambda: site.stored() == 150)
    assert "kind=gateway-flooding" in site.daemon.log.read_text()


async def test_check_passes_without_a_broker_until_there_are_boxes(make):
    site = make()
    assert (config.load(site.path / "gateway.toml").broker.enabled, await site.check()) == (False, [])
    site.load("partners", {"mp_id": data.LF, "role": "LF"})
    site.load("resources", data.resource())
    assert "no broker to reach them" in (await site.check())[0]


async def test_what_is_off_is_not_loaded(new_site, monkeypatch):
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")
    site = new_site("--embedded-broker")
    await site.start()
    await site.daemon.stop()
    loaded = site.daemon.log.read_text()
    assert "gateway.values.feature" in loaded
    assert [
        each for each in ("as4", "lxml", "intake.posts", "intake.endpoint") if f"{each}\n" in loaded
    ] == []
