import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

from certs import files
from gateway.site import create
from gateway.transport.ports import free_ports
from tests.support.data import GATEWAY, METER, MSB, NB, T0, entry, hourly, meter, payload
from tests.support.desk import cli

FIXTURES = Path(__file__).parents[2] / "fixtures/mscons"


def test_init_writes_a_site_and_never_overwrites_one(tmp_path):
    site = tmp_path / "a site"
    result = cli("init", site, "--gas-id", MSB, "--embedded-broker")
    assert (result.code, "for trials" in result.err) == (0, True)
    for name in ("gateway.toml", "mosquitto.conf", "pki/ca.pem", "data", "spool/out", "spool/in"):
        assert (site / name).exists()
    ca = (site / "pki/ca.pem").read_bytes()
    assert cli("init", site, "--gas-id", MSB, "--test-pki").code == 1
    assert (site / "pki/ca.pem").read_bytes() == ca


def test_init_with_a_bad_id_writes_nothing(tmp_path):
    result = cli("init", tmp_path / "site", "--gas-id", "9800999000018")
    assert (result.code, "check digit" in result.err, list(tmp_path.iterdir())) == (1, True, [])


def test_certs_issue(desk):
    assert desk.cli("certs", "issue", "partner", NB).code == 0
    subject = files.load_certificates(desk.path / f"pki/{NB}.pem")[0].subject.rfc4514_string()
    assert subject.startswith(f"CN={NB},OU={NB},")
    for name in ("ca", "MSB", "msb-gateway", "../x", "a+b"):
        assert desk.cli("certs", "issue", "gateway", name).code == 1


def test_where_the_config_is_found(desk, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MSB_GATEWAY_CONFIG", raising=False)
    assert "there is no config" in cli("values", "list").err
    assert cli("values", "list", "--config", "site/gateway.toml").code == 0
    monkeypatch.setenv("MSB_GATEWAY_CONFIG", "site/gateway.toml")
    assert cli("values", "list").code == 0
    assert cli("--config=nowhere.toml", "values", "list").code == 1
    monkeypatch.delenv("MSB_GATEWAY_CONFIG")
    monkeypatch.chdir(desk.path)
    assert cli("values", "list").code == 0
    assert cli("values", "lst").code == 2


@pytest.mark.parametrize(
    ("addition", "message"),
    [
        ("[forwarding]\nbundle_second = 1", "unknown field `bundle_second` - at `forwarding`"),
        ("[forwarding]\nbundle_seconds = 0", "at `forwarding.bundle_seconds`"),
        pytest.param("[store]\ndirectory = 1", "at `store.directory`", marks=pytest.mark.sqlite),
        ("oops", "line"),
    ],
)
def test_a_bad_config_names_the_place(desk, addition, message):
    with (desk.path / "gateway.toml").open("a") as file:
        file.write(addition + "\n")
    result = desk.cli("values", "list")
    assert (result.code, message in result.err) == (1, True), result.err


def test_values_list(desk):
    assert "No readings" in desk.cli("values", "list").out
    desk.load("meters", meter())
    desk.send(*reversed(hourly(T0, "1.10", 2, 3)))
    assert [row["value"] for row in desk.values("--meter", METER.lower())] == ["1.10", "2", "3"]
    assert [row["value"] for row in desk.values("--from", "1.12.26 7:00", "--until", "1.12.26 7:00")] == ["2"]
    assert desk.cli("values", "list").out.splitlines()[1].split() == [
        METER,
        "7-0:3.0.0",
        "2026-12-01",
        "06:00+01:00",
        "1.10",
        "wahr",
    ]


def test_a_table_passes_no_control_characters_to_the_terminal(desk):
    desk.publish(payload(entry(T0, "1")), gateway="x\x1b[2J")
    desk.load("meters", meter())
    desk.cli("rejects", "retry")
    assert "X\\x1b[2J" in desk.cli("rejects", "list").out


def test_inspect(tmp_path):
    (tmp_path / "r.json").write_bytes(payload(entry(T0, "1.50", "E", "Z75", "Z92")))
    assert cli("inspect", tmp_path / "r.json", "--json").records == [
        {"meter": METER, "obis": "7-0:3.0.0"} | entry(T0, "1.50", "ersatz", "Z75", "Z92")
    ]
    for name, expected in (("13002-true-value", ("MSCONS", "13002")), ("contrl-accepted", ("CONTRL", None))):
        assert [
            (m["type"], m["pid"]) for m in cli("inspect", FIXTURES / f"{name}.edi", "--json").records
        ] == [expected]
    assert "12345.678" in cli("inspect", FIXTURES / "13002-true-value.edi").out
    (tmp_path / "bad.json").write_bytes(payload(entry(T0, "x")))
    for path in (tmp_path / "bad.json", tmp_path / "missing", tmp_path):
        result = cli("inspect", path)
        assert (result.code, str(path) in result.err) == (1, True)


def failures(desk):
    result = desk.cli("check", "--json")
    assert result.code == 1
    result.code = 0
    found = {f["subject"]: f for f in result.records if f["level"] == "failed"}
    assert all(finding["remedy"] for finding in found.values())
    return {subject: f"{finding['detail']} {finding['remedy']}" for subject, finding in found.items()}


def test_check_names_each_fault_with_a_remedy(desk):
    config = desk.path / "gateway.toml"
    config.write_text(config.read_text().replace("port = 8883", f"port = {free_ports(1)[0]}"))
    desk.clock.time = time.time()
    assert list(failures(desk)) == ["broker"]
    assert "mosquitto -c" in failures(desk)["broker"]
    (desk.path / "mosquitto.acl").write_text("")
    assert "readings would be lost" in desk.cli("check").out
    desk.clock.advance(800 * 86_400)
    assert "expired" in failures(desk)["certificates"]
    shutil.copy(create.issue(desk.config, "gateway", GATEWAY, time.time()).key, desk.config.tls.key)
    assert "is not the key of" in failures(desk)["certificates"]
    desk.close()
    desk.config.store.database.write_bytes(b"x" * 5000)
    config.write_text(
        config.read_text().replace("/site", "/no-site") if desk.config.store.url else config.read_text()
    )
    assert ("does not exist" if desk.config.store.url else "not a database") in failures(desk)["store"]
    config.write_text("[operator]")
    assert "gas_id" in failures(desk)["config"]


@pytest.mark.parametrize(
    ("line", "has_typer"),
    [("run", False), ("run --json --config gone.toml", False), ("--config=gone.toml run", True)],
)
def test_a_plain_run_leaves_typer_out_and_fails_alike(tmp_path, line, has_typer):
    script = "import sys, gateway.cli.main as m\ntry: m.main()\nfinally: print('typer' in sys.modules)"
    command = [sys.executable, "-c", script, *line.split()]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (1, f"{has_typer}\n")
    assert done.stderr.startswith("Error: ") and str(tmp_path) in done.stderr
