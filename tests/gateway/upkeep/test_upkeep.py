"""The audit log, backups, retention, erasure, and the monitor."""

import subprocess
import time
import zlib
from decimal import Decimal

import pytest

from certs import files
from gateway import config
from gateway.credentials import Credentials
from gateway.mock import wire
from gateway.mock.recipient import Recipient
from gateway.monitoring import monitor
from gateway.monitoring.monitor import Monitor
from gateway.store import lock
from gateway.store.committer import Committer
from protocols.edifact import interchange
from tests.support import postgres
from tests.support.data import (
    BOX,
    GATEWAY,
    HOUR,
    LF,
    LOCATION,
    MALO,
    MELO,
    METER,
    NB,
    OBIS,
    T0,
    entry,
    hourly,
    melo_id,
    meter,
    meter_id,
    resource,
)
from tests.support.desk import cli
from tests.support.programs import program
from tests.support.rig import Rig

DAY = 24 * HOUR


@pytest.fixture
def site(desk):
    desk.load("meters", meter(0, lf=LF, malo_id=MALO), meter(1, lf=LF))
    for n in range(3):
        desk.cli("values", "correct", METER, f"01.12.2026 {7 + n}:00", f"7771.{n}")
    return desk


def sql(desk, *statements):
    with desk.database.writing() as connection:
        for statement in statements:
            connection.exec_driver_sql(statement)


@pytest.mark.parametrize(
    "statements",
    [
        ["UPDATE audit SET actor = 'x' WHERE id = 3"],
        ["UPDATE audit SET detail = 'x' WHERE id = 5"],
        ["UPDATE audit SET at = at - 1 WHERE id = 1"],
        ["UPDATE audit SET subject = NULL, detail = NULL, salt = NULL WHERE id = 3"],
        ["DELETE FROM audit WHERE id = 2"],
        ["DELETE FROM audit WHERE id = 5"],
        [
            "DELETE FROM audit WHERE id = 5",
            "UPDATE audit_head SET last_id = 4, seal = (SELECT seal FROM audit WHERE id = 4)",
        ],
        ["DELETE FROM audit WHERE id = 5", "DELETE FROM audit_head"],
    ],
)
def test_tampering_shows_even_after_further_actions(site, statements):
    assert "intact: 5 entries" in site.cli("audit", "verify").out
    sql(site, *statements)
    assert site.cli("audit", "verify").code == 1
    site.cli("tokens", "create", "x")
    assert site.cli("audit", "verify").code == 1


def test_a_seal_kept_elsewhere_shows_that_the_whole_log_was_replaced(site):
    seal = site.cli("audit", "verify").out.split()[-1]
    assert site.cli("audit", "verify", "--seal", seal).code == 0
    sql(site, "DELETE FROM audit", "DELETE FROM audit_head")
    assert "cut short or replaced" in site.cli("audit", "verify", "--seal", seal).err


def test_a_refused_action_leaves_no_entry(site):
    assert site.cli("values", "correct", METER, "01.12.2026 07:00", "1").code == 1
    assert [each["action"] for each in site.audit()] == [
        "import partners",
        "import meters",
        *["values correct"] * 3,
    ]


def test_a_backup_makes_a_whole_new_site(site, tmp_path):
    assert site.cli("backup", tmp_path / "b.tar").code == 0
    assert (tmp_path / "b.tar").stat().st_mode & 0o777 == 0o600
    assert "exists already" in site.cli("backup", tmp_path / "b.tar").err
    if site.config.store.url:
        assert "is not empty" in cli("restore", tmp_path / "b.tar", "--dir", tmp_path / "new").err
    assert cli("restore", tmp_path / "b.tar", "--dir", tmp_path / "new").code == 0
    assert cli("--config", tmp_path / "new", "values", "list", "--json", "--history").records == site.values(
        "--history"
    )
    assert "intact: 7" in cli("--config", tmp_path / "new", "audit", "verify").out
    assert (tmp_path / "new/pki/msb.key").stat().st_mode & 0o777 == 0o600


def test_a_backup_that_fails_does_not_pass_for_one_in_the_audit_log(site, tmp_path):
    assert site.cli("backup", tmp_path / "nowhere/b.tar").code == 1
    assert site.audit()[-1]["action"] == "backup failed"


def test_a_bad_restore_changes_nothing(site, tmp_path):
    site.cli("backup", tmp_path / "b.tar")
    whole = (tmp_path / "b.tar").read_bytes()
    site.send(entry(T0, "1"))
    for content in (
        b"hello",
        whole[: len(whole) // 2],
        whole.replace(b"site/pki/ca.pem", b"../../xx/ca.pem"),
    ):
        (tmp_path / "c.tar").write_bytes(content)
        assert "not a whole backup" in site.cli("restore", tmp_path / "c.tar").err
    with lock.held(site.config.store.directory):
        assert "running" in site.cli("restore", tmp_path / "b.tar").err
    assert len(site.values()) == 4


def test_retention(site):
    rig = Rig(site)
    rig.order(0, 1, until=10)
    rig.order(20, 1, until=30)
    rig.run_until(60)
    site.publish(b"a", b"b", b"c")
    site.cli("rejects", "dismiss", 1)
    site.dispatch({NB: Recipient()})
    assert "everything is kept" in site.cli("prune").err
    site.set("[retention]\n" + "".join(f"{name} = 100\n" for name in config.Retention.__struct_fields__))
    assert "nothing" in site.cli("prune").out
    site.clock.advance(102 * DAY)
    recent = int(site.clock.now()) // HOUR * HOUR
    site.send(entry(recent, "9000"))
    assert "3 readings" in site.cli("prune").out
    assert ([row["value"] for row in site.values()], len(site.rejects("--all")), len(rig.commands())) == (
        ["9000"],
        2,
        1,
    )
    assert "retention period" in site.cli("deliveries", "content", site.deliveries()[0]["reference"]).err
    assert site.send(entry(T0 + HOUR, "7771.0")) == {"implausible-time": 1}
    assert (site.audit()[2]["detail"], site.cli("audit", "verify").code) == (None, 0)


def everything_stored(desk):
    """The bytes of the store's files, and what is deflated in them."""
    with desk.database.reading() as connection:
        rows = connection.exec_driver_sql(
            "SELECT deflated FROM delivery_contents UNION ALL SELECT deflated FROM inbox_contents"
        )
        inflated, paths = (
            b"".join(zlib.decompress(row[0]) for row in rows),
            desk.config.store.directory.glob("gateway.db*"),
        )
        if desk.config.store.url:
            connection.exec_driver_sql("CHECKPOINT")
            query = "SELECT pg_relation_filepath(oid) FROM pg_class WHERE oid >= 16384 AND relkind IN ('r', 'i', 't')"
            paths = [
                postgres.shared().directory / each for each in connection.exec_driver_sql(query).scalars()
            ]
    return inflated + b"".join(path.read_bytes() for path in paths)


@pytest.mark.parametrize("location", [MELO, MALO])
def test_erasure_leaves_no_trace_and_the_rest_whole(site, location):
    site.send(*hourly(T0, 4441, 4442), meter=meter_id(1))
    site.send(entry(T0, "7771.x"))
    site.forward()
    assert "has yet to be sent" in site.cli("erase", location, "--yes").err
    site.dispatch({NB: Recipient(unknown={MELO})})
    site.cli("values", "quantity", METER, "01.11.2026", "01.12.2026", "7771.9", "--reason", "ZB0")
    site.dispatch()
    site.watch(2 * DAY)
    site.dispatch()
    assert "Add --yes" in site.cli("erase", location).err
    others = site.values("--meter", meter_id(1))
    assert site.cli("erase", location, "--yes").code == 0
    stored = everything_stored(site)
    assert [name for name in (MELO, MALO, METER, "7771.") if name.encode() in stored] == []
    assert (site.values(), site.cli("audit", "verify").code) == (others, 0)
    assert melo_id(1) in interchange.read(site.files(NB)[0][1])[1].text
    site.watch(HOUR)
    site.watch_deadlines()
    site.forward()


def test_erasure_of_a_short_meter_number_spares_what_only_contains_it(desk):
    desk.load("meters", meter(meter_id="12345", lf=LF), meter(1, lf=LF), meter(2, meter_id="123456"))
    desk.send(*hourly(T0, 12345, 12346), meter=meter_id(1))
    desk.send(entry(T0, "x"), meter="123456")
    desk.cli("values", "correct", meter_id(1), "01.12.2026 08:00", "12347.12345")
    desk.dispatch()
    others = desk.files(), desk.rejects(), desk.audit()
    desk.cli("values", "correct", "12345", "01.12.2026 06:00", "7771.5")
    desk.send(entry(T0, "7771.x"), meter="12345")
    desk.dispatch()
    assert desk.cli("erase", MELO, "--yes").code == 0
    assert (desk.files()[: len(others[0])], desk.rejects(), desk.audit()[: len(others[2])]) == others
    assert b"7771." not in everything_stored(desk)


def test_erasure_of_a_marktlokation_that_another_meter_is_subtracted_from(desk):
    desk.load("meters", meter(malo_id=MALO), meter(1, subtract_from=MALO))
    desk.load("resources", resource(malo_ids=MALO))
    assert desk.cli("erase", MALO, "--yes").code == 0
    assert (MALO.encode() in everything_stored(desk), len(desk.assignments(meter_id(1)))) == (False, 1)


def test_erasure_of_a_meter_that_has_moved_on(desk):
    desk.load(
        "meters",
        meter(valid_until="2026-12-01T07:00Z"),
        meter(melo_id=melo_id(9), valid_from="2026-12-01T08:00Z"),
    )
    desk.send(*hourly(T0, 1, 2, 3, 4, 5))
    assert [desk.send(entry(T0 + n * HOUR, "7771.5")).get("stored") for n in (1, 4)] == [None, None]
    desk.cli("erase", MELO, "--yes")
    assert [each["time"] for each in desk.rejects()] == ["2026-12-01T09:00:00Z"]
    assert ([row["value"] for row in desk.values()], [each.melo_id for each in desk.assignments()]) == (
        ["4", "5"],
        [melo_id(9)],
    )


def test_erasure_of_a_signed_original_and_of_commands(desk):
    desk.load("meters", meter())
    desk.cli("certs", "issue", "gateway", GATEWAY)
    desk.clock.time = max(desk.clock.time, time.time())
    desk.cli("certs", "register", desk.path / f"pki/{GATEWAY}.pem")
    envelope = wire.Envelope(
        files.load_ec_key(desk.path / f"pki/{GATEWAY}.key"), desk.config.decryption_keys()[0].public_key()
    )
    desk.publish(sealed := envelope.seal(wire.profile(METER, OBIS, [wire.Entry(T0, Decimal(1))])))
    rig = Rig(desk)
    rig.order(0, 1, until=10)
    assert "release them first" in desk.cli("erase", LOCATION, "--yes").err
    rig.run_until(60)
    assert [desk.cli("erase", each, "--yes").code for each in (LOCATION, MELO)] == [0, 0]
    assert [name for name in (sealed[:200], LOCATION.encode()) if name in everything_stored(desk)] == []
    desk.load("resources", resource())
    Rig(desk).order(0, 1)
    assert [each["id"] for each in desk.cli("control", "list", "--json").records] == [2]


async def test_the_monitor_raises_and_clears(site, monkeypatch):
    Rig(site)
    site.forward()
    facts, store = (
        {"subscribed": True, "offline": {BOX, "stranger"}, "adrift": True},
        Committer(site.database),
    )
    monkeypatch.setattr(monitor, "is_clock_unsynchronised", lambda: facts["adrift"])
    site.clock.time = time.time()
    watcher = Monitor(
        site.clock, store, Credentials(site.config), lambda: facts["subscribed"], lambda: facts["offline"]
    )

    async def alarms_after(seconds, **changes):
        facts.update(changes)
        site.clock.advance(seconds)
        await watcher.look()
        return set(site.alarms())

    assert await alarms_after(1000) >= {"box-offline", "clock-unsynchronised", "delivery-stuck"}
    assert site.alarms().count("box-offline") == 1
    site.dispatch()
    assert await alarms_after(60, offline=set(), adrift=False) == set()
    assert await alarms_after(14, subscribed=False) == set()
    assert await alarms_after(1) == {"broker-unreachable"}
    assert await alarms_after(695 * DAY, subscribed=True) == set()
    monkeypatch.setattr(monitor, "MIN_FREE_BYTES", 2**62)
    assert await alarms_after(10 * DAY) == {"certificate-expiring", "disk-low"}
    await store.close()


def test_status(site):
    site.publish(b"x")
    [status] = site.cli("status", "--json").records
    assert (status["running"], status["open_rejects"], status["registers"]) == (False, 1, 2)


def test_a_request_is_one_that_openssl_can_sign_and_the_chain_is_checked(desk):
    def openssl(*arguments):
        subprocess.run(
            [program("openssl"), *arguments], cwd=desk.path / "pki", check=True, capture_output=True
        )

    def sign(name, ca, extensions):
        (desk.path / "pki/x.cnf").write_text(extensions)
        openssl(
            "x509",
            "-req",
            "-in",
            f"{name}.csr",
            "-CA",
            f"{ca}.pem",
            "-CAkey",
            f"{ca}.key",
            "-days",
            "90",
            "-extfile",
            "x.cnf",
            "-out",
            f"{name}.pem",
        )

    assert desk.cli("certs", "request", "sub", "--subject", "CN=Sub CA").code == 0
    assert desk.cli("certs", "request", "new", "--host", "msb.example", "--host", "127.0.0.1").code == 0
    assert "exists already" in desk.cli("certs", "request", "new").err
    assert (desk.path / "pki/new.key").stat().st_mode & 0o777 == 0o600
    sign("sub", "ca", "basicConstraints=CA:TRUE")
    sign("new", "sub", "basicConstraints=CA:FALSE")
    desk.clock.time = time.time() + 1
    pki = desk.path / "pki"
    (pki / "new.key").replace(pki / "msb.key")
    (pki / "msb.pem").write_bytes((pki / "new.pem").read_bytes())
    assert "CN=Sub CA, neither follows it nor is trusted" in desk.cli("check").out
    (pki / "msb.pem").write_bytes((pki / "new.pem").read_bytes() + (pki / "sub.pem").read_bytes())
    assert "failed   certificates" not in desk.cli("check").out
    desk.cli("certs", "revoke", "sub")
    (desk.path / "gateway.toml").write_text(
        (desk.path / "gateway.toml").read_text().replace("[tls]", '[tls]\ncrls = ["pki/crl.pem"]')
    )
    assert "CN=Sub CA is revoked" in desk.cli("check").out


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("[console]", '[console]\nhost = "0.0.0.0"', "needs TLS"),
        ("[api]", '[alarms]\nwebhook_url = "http://example.org"\n[api]', "https"),
    ],
)
def test_nothing_leaves_the_machine_unencrypted(desk, old, new, cause):
    (desk.path / "gateway.toml").write_text((desk.path / "gateway.toml").read_text().replace(old, new))
    assert cause in desk.cli("status").err
