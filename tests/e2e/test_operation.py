"""Running the real daemon: signals, certificates, monitoring, backups, and the files in deploy/."""

import asyncio
import json
import re
import signal
import socket
import ssl
import subprocess
import sys
import time
from pathlib import Path

import aiohttp
import pytest
from aiohttp import web

from certs import files
from certs.testpki import Authority
from gateway.alarms import Kind
from gateway.mock.partner import MockPartner
from gateway.mock.process import DaemonProcess
from gateway.transport.https import SendError
from gateway.transport.ports import free_ports
from protocols import times
from tests.support.data import GATEWAY, HOUR, METER, MSB, NB, T0, hourly, meter, payload
from tests.support.live import until
from tests.support.programs import program

ROOT = Path(__file__).parents[2]
QUIET = "[forwarding]\nbundle_seconds = 0.1\n[gaps]\nfill = false\n"


def edit(site, section, lines):
    path = site.path / "gateway.toml"
    path.write_text(path.read_text().replace(f"[{section}]", f"[{section}]\n{lines}"))


async def renew(site):
    count = site.daemon.log.read_text().count("renewed")
    site.daemon.process.send_signal(signal.SIGHUP)
    await until(lambda: site.daemon.log.read_text().count("renewed") > count)


async def test_certificates_are_renewed_and_revoked_without_a_restart(new_site):
    site = new_site(settings=QUIET)
    identity, url = site.identity("partner", NB), f"https://localhost:{site.config.api.port}/edifact"
    site.load("meters", meter())
    await site.start()

    async def served():
        _, writer = await asyncio.open_connection(
            "localhost", site.config.api.port, ssl=identity.client_context()
        )
        serial = writer.get_extra_info("peercert")["serialNumber"]
        writer.close()
        return int(serial, 16)

    before = await served()
    site.config.tls.key.write_text("half written")
    await renew(site)
    await until(lambda: "certificate-unusable" in site.alarms())
    assert await served() == before
    Authority(site.path / "pki").issue(
        "msb-gateway", times.utc(time.time()), mp_id=MSB, server=True, file_name="msb"
    )
    await renew(site)
    assert await served() == files.load_certificates(site.config.tls.certificate)[0].serial_number != before
    await until(lambda: not site.alarms())

    async with MockPartner(identity).running() as nb:
        site.load("partners", {"mp_id": NB, "role": "NB", "edifact_url": f"{nb.url}/edifact"})
        with pytest.raises(SendError, match="400"):
            await nb.post(url, b"x")
        site.cli("certs", "revoke", NB)
        edit(site, "tls", 'crls = ["pki/crl.pem"]')
        await renew(site)
        with pytest.raises(SendError, match=r"401.*revoked"):  # on the connection that it has
            await nb.post(url, b"x")
        async with MockPartner(identity).running() as again:
            with pytest.raises(SendError, match=r"^(?!HTTP)"):
                await again.post(url, b"x")
        await site.gateway.publish(payload(*hourly(T0, 1, 2)))
        await until(lambda: "revoked" in str(site.deliveries()))
        assert nb.attempts == []


async def test_watchdog_webhook_metrics_and_logs(new_site, tmp_path, monkeypatch):
    told, (hook, tls_port) = [], free_ports(2)

    async def webhook(request):
        told.append(await request.json())
        return web.Response(status=500 if len(told) == 1 else 200)

    site = new_site(
        settings=f'{QUIET}[alarms]\nclock = false\nwebhook_url = "http://127.0.0.1:{hook}/s3cret"\n'
    )
    edit(site, "console", f'certificate = "pki/broker.pem"\nkey = "pki/broker.key"\ntls_port = {tls_port}')
    site.load("meters", meter())
    token = site.cli("tokens", "create", "prometheus").out.strip()
    runner = web.ServerRunner(web.Server(webhook))
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", hook).start()
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{tmp_path}")
        systemd.settimeout(30)
        await site.mosquitto.start()
        monkeypatch.setenv("NOTIFY_SOCKET", f"@{tmp_path}")
        monkeypatch.setenv("WATCHDOG_USEC", "600000")
        await site.start_daemon()
        while systemd.recv(100) != b"READY=1":
            pass
        assert [systemd.recv(100) for _ in range(2)] == [b"STATUS=ready\nWATCHDOG=1"] * 2

    await site.gateway.publish(payload(*hourly(T0, "77771.5", "77772.5", "77770.5", "77773,5", "77774.5")))
    (site.path / "spool/in/a").write_bytes(
        (ROOT / "tests/fixtures/mscons/13002-substitute-by-nb-67.edi")
        .read_bytes()
        .replace(b":12350", b":7777x")
    )
    await until(lambda: len(told) == 2, "the webhook's second attempt")
    assert [(each["kind"], each["state"]) for each in told[1]["alarms"]] == [("file-refused", "raised")]
    site.cli("alarms", "acknowledge", told[1]["alarms"][0]["id"])
    await until(lambda: told[-1]["alarms"][0]["state"] == "cleared")
    await runner.cleanup()

    async with aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(ssl=ssl.create_default_context(cafile=site.config.tls.ca))
    ) as session:
        assert (await session.get(f"https://localhost:{tls_port}/metrics")).status == 401
        assert (
            await session.get(
                f"https://localhost:{tls_port}/metrics", headers={"Authorization": f"Bearer {token}"}
            )
        ).status == 200
        assert "Secure" in (await session.get(f"https://localhost:{tls_port}/login")).headers["Set-Cookie"]
        metrics = await (await session.get(f"http://127.0.0.1:{site.config.console.port}/metrics")).text()
    assert 'msb_readings_total{outcome="unreadable"} 1.0' in metrics
    assert set(re.findall(r"msb_\w+", (ROOT / "deploy/alerts.yml").read_text())) <= set(
        re.findall(r"(?m)^msb_\w+", metrics)
    )
    subprocess.run([program("promtool"), "check", "metrics"], input=metrics.encode(), check=True)
    told_and_logged = site.daemon.log.read_text() + json.dumps(told) + metrics
    assert not re.search(
        rf"7777[0-3][.,]5|7777x|s3cret|{token}|{site.config.broker.client_id}", told_and_logged
    )


async def test_backup_while_running_and_restore_reuse_no_reference(new_site, tmp_path):
    site = new_site(settings=QUIET)
    site.load("meters", meter())
    await site.start()

    async def send(first, *values):
        stored, files = site.stored(), len(site.spooled())
        await site.gateway.publish(payload(*hourly(T0 + first * HOUR, *values)))
        await until(lambda: site.stored() > stored and len(site.spooled()) > files)

    await send(0, 1, 2)
    assert site.cli("backup", tmp_path / "b.tar").code == 0
    before = site.values("--history")
    await send(2, 3)
    await site.daemon.stop()
    site.database.close()
    assert site.cli("restore", tmp_path / "b.tar").code == 0
    assert site.values("--history") == before
    await site.start_daemon()
    await send(2, 4)
    assert len({path.stem.rpartition("_")[2] for path in site.spooled()}) == 3

    await site.close()
    for code in [1] * bool(site.config.store.url) + [
        0
    ]:  # a database that has data is replaced on the second go only
        assert site.cli("restore", tmp_path / "b.tar", "--dir", tmp_path / "elsewhere").code == code
    site.mosquitto.site = tmp_path / "elsewhere"
    for name in ("mosquitto.conf", "mosquitto-boxes.conf"):
        assert str(site.path) not in (tmp_path / "elsewhere" / name).read_text()
    await site.mosquitto.start()
    async with DaemonProcess(tmp_path / "elsewhere").running() as daemon:
        assert await daemon.is_ready()


async def test_the_mock_commands(new_site):
    site = new_site("--embedded-broker", settings=QUIET)
    site.load("meters", meter(valid_from="01.01.2020"))
    site.load(
        "resources",
        {
            "location_id": "C1137355923",
            "box_id": "b",
            "direction": "consumption",
            "nb": NB,
            "permitted": NB,
            "valid_from": "01.01.2020",
        },
    )
    await site.start()
    command = [sys.executable, "-m", "gateway", "--config", site.path, "mock"]
    partner, box = [
        await asyncio.create_subprocess_exec(*command, *each, stdout=subprocess.PIPE)
        for each in (("partner", NB), ("box", "b"))
    ]
    try:
        assert site.try_import("partners", await partner.stdout.readuntil(b"\n\n")).code == 0
        await box.stdout.readline()
        await asyncio.to_thread(
            subprocess.run,
            [*command, "smgw", GATEWAY, METER, "--hours", "3", "--fault", "1=zero"],
            check=True,
        )
        await until(lambda: site.deliveries("--state", "accepted"))
        assert [row["status"] for row in site.values()] == ["wahr", "fehlerhaft", "wahr", "wahr"]
        assert site.cli("control", "limit", "C1137355923", "4.2").code == 0
        assert b"consumption: 4200 W" in await asyncio.wait_for(box.stdout.readline(), 30)
    finally:
        partner.terminate()
        box.terminate()
    assert [await each.wait() for each in (partner, box)] == [0, 0]


def test_the_documented_example_of_the_plugin(tmp_path):
    [example] = re.findall(r"(?s)```python\n(.*?)```", (ROOT / "docs/guides/testing.md").read_text())
    (tmp_path / "test_example.py").write_text(example)
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-p", "no:schemathesis"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert "2 passed" in done.stdout, done.stdout


@pytest.mark.parametrize("name", sorted(each.name for each in ROOT.glob("deploy/*.service")))
def test_the_units_are_valid_and_hardened(tmp_path, name):
    text = (
        (ROOT / "deploy" / name).read_text().replace("/opt/msb-gateway/bin", str(Path(sys.executable).parent))
    )
    (tmp_path / name).write_text(text.replace("/usr/sbin/mosquitto", program("mosquitto")))
    done = subprocess.run(
        [program("systemd-analyze"), "verify", tmp_path / name], capture_output=True, text=True
    )
    assert (done.returncode, name in done.stderr) == (0, False), done.stderr
    subprocess.run(
        [program("systemd-analyze"), "security", "--offline=true", "--threshold=25", tmp_path / name],
        check=True,
        capture_output=True,
    )


def test_the_alert_rules(tmp_path):
    (tmp_path / "test.yml").write_text(
        json.dumps(
            {
                "rule_files": [str(ROOT / "deploy/alerts.yml")],
                "tests": [
                    {
                        "interval": "1m",
                        "input_series": [
                            {"series": 'up{job="msb-gateway"}', "values": "1x30"},
                            {"series": 'msb_alarms{kind="disk-low"}', "values": "1x30"},
                            {"series": 'msb_alarms{kind="meter-silent"}', "values": "3x30"},
                            {"series": 'msb_alarms{kind="box-offline"}', "values": "0x30"},
                        ],
                        "promql_expr_test": [
                            {
                                "expr": 'count by (kind, severity) (ALERTS{alertstate="firing"})',
                                "eval_time": "20m",
                                "exp_samples": [
                                    {"labels": '{kind="disk-low", severity="critical"}', "value": 1},
                                    {"labels": '{kind="meter-silent", severity="warning"}', "value": 1},
                                ],
                            }
                        ],
                    }
                ],
            }
        )
    )
    done = subprocess.run(
        [program("promtool"), "test", "rules", tmp_path / "test.yml"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_runbook_has_an_entry_for_each_alarm():
    assert sorted(re.findall(r"(?m)^### `(.*)`", (ROOT / "docs/guides/runbook.md").read_text())) == sorted(
        Kind
    )
