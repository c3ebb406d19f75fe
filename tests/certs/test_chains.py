"""Paths and revocation lists as the Smart Metering PKI has them."""

from datetime import timedelta
from types import SimpleNamespace

import pytest
from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import ec

from certs import testpki_as4
from certs.as4 import Use
from certs.chains import Anchors
from certs.files import CertificateError
from certs.revocation import Revocations
from tests.support import as4
from tests.support.as4 import NOW, US, Holder


@pytest.fixture
def pki(tmp_path):
    root = Holder.new("Root.CA", is_ca=True, curve=ec.BrainpoolP512R1)
    sub = Holder.new(
        "Sub.CA", root, is_ca=True, curve=ec.BrainpoolP384R1, more=[x509.BasicConstraints(True, 0)]
    )
    leaf = Holder.new("a.EMT.MAK", sub)

    def fault(trusted, sent=(), crls=(), of=leaf, now=NOW, requires_lists=False):
        path = tmp_path / "ca.pem"
        path.write_bytes(b"".join(each.pem for each in trusted))
        try:
            anchors = Anchors(path, Revocations(crls, [path]), requires_lists=requires_lists)
            anchors.chain(of.certificate, [each.certificate for each in sent], now)
        except CertificateError as error:
            return str(error)
        return None

    return SimpleNamespace(
        root=root, sub=sub, leaf=leaf, fault=fault, crl=tmp_path / "1.crl", crl2=tmp_path / "2.crl"
    )


def test_the_sub_ca_may_be_sent_or_trusted(pki):
    assert pki.fault([pki.root], [pki.sub]) is pki.fault([pki.sub]) is pki.fault([pki.root, pki.sub]) is None
    assert "no path leads" in pki.fault([pki.root])
    assert "no path leads" in pki.fault([Holder.new("Root.CA", is_ca=True)], [pki.sub, pki.root])


def test_what_may_not_issue(pki):
    plain = Holder.new("plain", pki.root)
    assert "'plain' is no CA" in pki.fault([pki.root], [plain], of=Holder.new("b", plain))
    deeper = Holder.new("Deeper.CA", pki.sub, is_ca=True)
    assert "so many CAs" in pki.fault([pki.root], [pki.sub, deeper], of=Holder.new("b", deeper))
    brief = Holder.new("Brief.CA", pki.root, is_ca=True, days=1)
    assert "'Brief.CA' is valid from" in pki.fault(
        [pki.root], [brief], of=Holder.new("b", brief), now=NOW + timedelta(2)
    )
    limited = Holder.new(
        "Limited.CA", pki.root, is_ca=True, more=[x509.NameConstraints([x509.DNSName("a")], None)]
    )
    assert "critical extension" in pki.fault([pki.root], [limited], of=Holder.new("b", limited))


@pytest.mark.parametrize("is_sub_trusted", [False, True])
def test_an_indirect_list_revokes_a_sub_ca(pki, is_sub_trusted):
    signer, other = Holder.new("Root.CRL", pki.root), Holder.new("Other.CA", pki.root, is_ca=True)
    trusted = [pki.root, signer, *[pki.sub] * is_sub_trusted]
    assert pki.fault(trusted, [pki.sub], [signer.crl(pki.crl, other, on_behalf_of=pki.root)]) is None
    crls = [signer.crl(pki.crl, other, pki.sub, on_behalf_of=pki.root)]  # the second entry inherits its CA
    assert "is revoked" in pki.fault(trusted, [pki.sub], crls)
    assert "its issuer is CN=Root.CRL" in pki.fault([pki.root], [pki.sub], crls)


def test_a_ca_is_distrusted_three_days_after_its_list_has_run_out(pki):
    trusted, crls = [pki.root, pki.sub], [pki.sub.crl(pki.crl, until=NOW)]
    assert pki.fault(trusted, crls=crls, now=NOW + timedelta(days=3)) is None
    late = NOW + timedelta(days=3, seconds=1)
    assert "list of 'Sub.CA' ran out on 2026-12-21" in pki.fault(trusted, crls=crls, now=late)
    assert pki.fault(trusted, crls=[*crls, pki.sub.crl(pki.crl2)], now=late) is None
    assert "no revocation list of 'Root.CA'" in pki.fault(trusted, crls=crls, requires_lists=True)
    assert "'a.EMT.MAK' is revoked" in pki.fault(trusted, crls=[pki.sub.crl(pki.crl, pki.leaf)])


def test_an_old_and_a_new_set_work_side_by_side(tmp_path):
    as4.new_pki(tmp_path, US)
    old = as4.load(tmp_path, US).current(US, Use.SIGNING).certificate
    testpki_as4.issue(tmp_path, US, NOW + timedelta(days=700))
    now = [NOW]
    keys = as4.load(tmp_path, US, lambda: now[0])
    assert (keys.signer(US).chain[0], len(keys.decryption_keys(US))) == (old, 2)
    assert keys.expiries()[f"AS4 {US}-enc"] == (NOW + timedelta(days=1430)).timestamp()
    now[0] += timedelta(days=700)
    assert (keys.signer(US).chain[0] != old, keys.faults()) == (True, {})
    now[0] += timedelta(days=800)
    assert len(keys.faults()) == 3


def test_a_faulty_set_is_named(tmp_path):
    as4.new_pki(tmp_path, US)
    for suffix in (".pem", ".key"):
        (tmp_path / f"{US}-sig{suffix}").rename(tmp_path / f"{US}-enc-2{suffix}")
    with pytest.raises(CertificateError, match=r"enc-2\.pem is not meant for encryption"):
        as4.load(tmp_path, US)
    (tmp_path / f"{US}-enc-2.pem").unlink()
    with pytest.raises(CertificateError, match=rf"lacks {US}-sig\.pem"):
        as4.load(tmp_path, US)
