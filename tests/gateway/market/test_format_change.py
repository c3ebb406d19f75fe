"""An invented second format version. It is a line in VERSIONS and a folder of tables, and no other code."""

import shutil
from datetime import date

import pytest

from gateway.mock.market import compose
from protocols.edifact import interchange, versions
from protocols.edifact.handbook import books
from protocols.edifact.market.document import Document
from tests.support import data
from tests.support.data import MELO, NB
from tests.support.incoming import said
from tests.support.market import day, gas_day
from tests.support.sending import sending

NEXT = {"UTILMD": "D:11A:UN:G2.0", "MSCONS": "D:04B:UN:2.6", "CONTRL": "D:3:UN:2.1", "APERAK": "D:07B:UN:2.3"}


@pytest.fixture(autouse=True)
def every_file_is_validated():
    """makotest does not know the invented version."""


@pytest.fixture(autouse=True)
def second_version(tmp_path, monkeypatch):
    """In it, a Stilllegung has the reason Z99 in place of Z33."""
    tables = shutil.copytree(books.TABLES, tmp_path / "tables")
    (tables / "2027-10").mkdir()
    (tables / "2027-10/UTILMD.txt").write_text(
        (tables / "2026-10/UTILMD.txt").read_text().replace("2.0 ! =Z33\n", "2.0 ! =Z99\n")
    )
    shutil.copy(tables / "2026-10/MSCONS.txt", tables / "2027-10")
    monkeypatch.setattr(books, "TABLES", tables)
    monkeypatch.setattr(
        versions, "VERSIONS", [*versions.VERSIONS, versions.FormatVersion(date(2027, 10, 1), NEXT)]
    )


def compose_shutdown(desk, reason):
    shutdown = Document(
        pid="44183", purpose="E02", location=MELO, reason=reason, dates={"93": gas_day("01.12.2027")}
    )
    return compose(shutdown, NB, data.MSB, desk.clock.now())


def written(desk, skip=0):
    return {
        ":".join(interchange.read(content)[0].unh.components(1)) for _, content in desk.files(NB, skip=skip)
    }


def test_the_version_is_chosen_by_the_german_day():
    midnight = day("01.10.2027")
    assert [versions.identifier("UTILMD", midnight + n)[-4:] for n in (-1, 0)] == ["G1.2", "G2.0"]
    assert versions.identifier("ORDERS", midnight).endswith("1.4c")


def test_after_the_day_old_files_are_read_by_their_own_tables_and_none_is_written(gas):
    old = compose_shutdown(gas, "Z33")
    gas.until("02.10.2027")
    assert b"G1.2" in old and said(gas.receive(compose_shutdown(gas, "Z33"))) == ["CONTRL 7", "APERAK Z39"]
    assert said(gas.receive(old)) == said(gas.receive(compose_shutdown(gas, "Z99"))) == ["CONTRL 7"]
    gas.send(*data.hourly(gas_day("01.10.2027"), 1, 2))
    gas.open("customer-change", location=MELO, date="02.10.2027")
    gas.forward()
    assert written(gas) == {f"{kind}:{identifier}" for kind, identifier in NEXT.items()}


async def test_a_file_that_has_waited_over_the_day_is_written_anew(gas):
    gas.until("30.09.2027 23:00")
    gas.open("customer-change", location=MELO, date="30.09.2027")
    gas.until("01.10.2027 01:00")
    async with sending(gas) as sender:
        assert await sender.send_next((NB, "edifact"))
    [stopped] = gas.deliveries()
    assert (stopped["state"], gas.alarms(), list((gas.path / "spool/out").iterdir())) == (
        "rejected",
        ["delivery-rejected"],
        [],
    )
    gas.cli("deliveries", "resend", stopped["reference"])
    assert written(gas, skip=1) == {"UTILMD:D:11A:UN:G2.0"}


def test_check_warns_sixty_days_before_the_last_day(gas):
    for when, is_warned in (("31.07.2027", False), ("01.08.2027", True)):
        gas.until(when)
        assert ("formats until 30.09.2027" in gas.cli("check").out) == is_warned
