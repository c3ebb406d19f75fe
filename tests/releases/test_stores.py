"""Today's code finds everything in the store, the site files and the backup of each release."""

import tarfile
from contextlib import closing

import pytest

from gateway.config import load
from gateway.registry.files.kinds import Kind
from gateway.values import catching_up
from gateway.values.forwarding import forwarder
from tests.releases import data, keys, rows, shown
from tests.releases.pinned import SITE_PATH, find_all
from tests.releases.site import Site

# Each test runs on both kinds of store by itself.
pytestmark = pytest.mark.sqlite


def assert_no_loss(losses):
    assert not (found := list(losses)), "\n".join(found)


def verify_audit_log(site, pinned):
    """The release's last seal shows that the log was not cut short or written anew."""
    site.cli("audit", "verify", "--seal", pinned.shown["audit list --json"][-1]["seal"])


def test_the_store_opens_whole(pinned, site):
    before = rows.read(site)
    verify_audit_log(site, pinned)
    assert_no_loss(rows.losses(before, rows.read(site, rows.MOVED)))
    then = pinned.shown
    assert_no_loss(shown.losses(then, {line: shown.output(site, line) for line in then}, "msb-gateway"))


def test_its_master_data_survive_an_export_and_an_import(site, tmp_path):
    for kind in Kind:
        site.cli("export", kind, tmp_path / "export.csv")
        assert ": 0 added, 0 updated" in site.cli("import", kind, tmp_path / "export.csv"), kind


def test_the_site_files_pass_the_check(site):
    findings = site.records("check")
    assert [each for each in findings if each["level"] == "failed"] == []
    assert {"config", "store"} <= {each["subject"] for each in findings if each["level"] == "ok"}


def test_the_backup_restores_the_store(pinned, site, site_without_store, tmp_path):
    expected = rows.read(site)
    # By design, a restore ends all sessions, adds to the audit log, and counts one attempt for what is waiting.
    del expected["sessions"], expected["audit_head"]
    expected.pop("sqlite_sequence", None)
    for delivery in expected["deliveries"]:
        if delivery["state"] == "pending":
            delivery["attempts"] += 1
    (backup := tmp_path / "backup.tar").write_bytes(pinned.backup)

    restored = site_without_store("restored")
    restored.cli("restore", backup)
    assert_no_loss(rows.losses(expected, rows.read(restored, rows.MOVED)))
    verify_audit_log(restored, pinned)


@pytest.mark.parametrize("pinned", [each for each in find_all() if not each.is_postgresql], ids=str)
def test_the_backup_makes_a_whole_site(pinned, tmp_path):
    """Only on SQLite, since the backup of a site on PostgreSQL names a server that does not exist."""
    (backup := tmp_path / "backup.tar").write_bytes(pinned.backup)
    site = Site(tmp_path / "site", data.END)
    site.cli("restore", backup, "--dir", site.path)

    for path in (pinned.folder / "site").iterdir():
        assert (site.path / path.name).read_text() == path.read_text().replace(SITE_PATH, str(site.path))
    with tarfile.open(backup) as archive:
        assert [
            name for name in archive.getnames() if "pki/" in name and not (tmp_path / name).exists()
        ] == []
    keys.write_certificates(site.path)
    site.cli("check")
    verify_audit_log(site, pinned)


def test_nothing_pinned_holds_a_private_key(pinned):
    assert [name for name, content in pinned.contents().items() if b"PRIVATE KEY" in content] == []


def test_a_lost_row_or_column_is_found_and_additions_pass():
    then = {"given": [{"id": 1, "to": "NB"}, {"id": 2, "to": "LF"}], "empty": []}
    more = [{"id": number, "to": to, "period": 0} for number, to in ((3, "NB"), (2, "LF"), (1, "NB"))]
    assert list(rows.losses(then, {"given": more, "added": [{"id": 1}]})) == []
    assert list(rows.losses(then, {"given": more[:2]})) == ["given has lost {'id': 1, 'to': 'NB'}"]
    assert len(list(rows.losses(then, {"given": [{"id": 1}, {"id": 2}]}))) == 2
    assert len(list(rows.losses(then, {}))) == 2


@pytest.mark.parametrize(
    ("now", "losses"),
    [
        ([{"id": 0}, {"id": 1, "kw": "4.2", "why": None}, {"id": 2, "kw": None}], []),
        ([{"id": 1, "kw": 4.2}, {"id": 2, "kw": None}], ["list [0] kw was '4.2' and is 4.2"]),
        ([{"id": 1, "kw": "4.2"}, {"id": 2}], ["list [1] kw is gone"]),
        ([{"id": 1, "kw": "4.2"}], ["list [1] is gone: {'id': 2, 'kw': None}"]),
    ],
)
def test_a_lost_record_or_field_is_found_and_additions_pass(now, losses):
    assert list(shown.losses([{"id": 1, "kw": "4.2"}, {"id": 2, "kw": None}], now, "list")) == losses


def test_judging_the_whole_past_anew_finds_what_each_partner_was_given(site):
    """So the records of a release are on the right shelves: nothing is taken back, and nothing is sent twice."""

    def work_off():
        with closing(config.store.open()) as database, database.writing() as connection:
            while catching_up.is_due(connection, data.END):
                catching_up.step(connection, data.END, config)
            after = forwarder.START
            while after is not None:
                after = forwarder.forward(connection, after, data.END, config)
        return site.records("deliveries", "list")

    config = load(site.path / "gateway.toml")
    before = work_off()
    site.cli("values", "rejudge", "--from", "01.01.2020")
    assert work_off() == before
    assert site.records("values", "differences") == []
