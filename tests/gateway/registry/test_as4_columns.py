"""A partner's encryption certificate in the master data."""

from datetime import timedelta

import pytest
from cryptography.hazmat.primitives.serialization import Encoding

from certs import files, testpki_as4
from gateway.registry import partner_certificates
from protocols import times
from tests.support import as4, data
from tests.support.data import NB


@pytest.fixture
def pki(desk):
    return as4.new_pki(desk.path / "theirs", NB, data.NB2, now=times.utc(desk.clock.now()))


def load(desk, name=f"theirs/{NB}-enc.pem", **more):
    return desk.try_import("partners", data.csv({"mp_id": NB, "role": "NB", "as4_certificate": name} | more))


def stored(desk):
    with desk.database.reading() as connection:
        return partner_certificates.load(connection, NB)


@pytest.mark.parametrize(
    ("name", "more", "cause"),
    [
        ("gone.pem", {}, "there is no file"),
        ("gateway.toml", {}, "holds no certificate"),
        (f"theirs/{NB}-sig.pem", {}, "is not meant for encryption"),
        (f"theirs/{data.NB2}-enc.pem", {}, f"and not {NB}"),
        ("theirs/root.pem", {}, "is that of a CA"),
        ("", {"as4_url": "https://localhost:1"}, "needs an as4_certificate"),
    ],
)
def test_a_wrong_file_is_named(desk, pki, name, more, cause):
    result = load(desk, name, **more)
    assert (result.code, cause in result.err, stored(desk)) == (1, True, [])


def test_der_and_a_whole_set_give_the_same(desk, pki):
    [own] = files.load_certificates(pki / f"{NB}-enc.pem")
    (pki / "a.cer").write_bytes(own.public_bytes(Encoding.DER))
    (pki / "all.pem").write_bytes(
        b"".join((pki / f"{NB}-{use}.pem").read_bytes() for use in ("tls", "sig", "enc"))
    )
    for name in ("theirs\\a.cer", "theirs/all.pem"):
        assert ("AS4 is off" in load(desk, name).err, stored(desk)) == (True, [own])


def test_an_early_successor_goes_beside_the_old_one_and_a_lost_file_changes_nothing(desk, pki):
    load(desk)
    [old] = stored(desk)
    testpki_as4.issue(pki, NB, times.utc(desk.clock.now()) + timedelta(days=11))
    assert ("not valid yet" in load(desk).err, stored(desk)[1:]) == (True, [old])
    (pki / f"{NB}-enc.pem").unlink()
    assert ("stored certificate stays" in load(desk).err, len(stored(desk))) == (True, 2)
    assert ("but to the spool" in load(desk, "").err, stored(desk)) == (True, [])
