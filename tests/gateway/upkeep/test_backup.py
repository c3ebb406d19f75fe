"""Backups, and restoring from them."""

from gateway.store import lock
from tests.support.data import (
    T0,
    entry,
)
from tests.support.desk import cli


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
