"""The test PKI, and the TLS contexts made from it."""

import subprocess
from datetime import UTC, datetime

import pytest

from certs.files import CertificateError
from certs.testpki import Authority, Curve
from certs.tls import Identity

NOW = datetime.now(UTC)


@pytest.mark.parametrize("curve", Curve)
def test_openssl_accepts_the_test_pki(tmp_path, curve):
    identity = Authority.create(tmp_path, NOW, curve).issue("partner", NOW, mp_id="1", server=True)
    for purpose in ("sslclient", "sslserver"):
        command = ["openssl", "verify", "-x509_strict", "-purpose", purpose, "-CAfile", tmp_path / "ca.pem"]
        assert subprocess.run([*command, identity.certificate], capture_output=True).returncode == 0
    assert {key.stat().st_mode & 0o777 for key in tmp_path.glob("*.key")} == {0o600}


def test_a_key_must_match_its_certificate(tmp_path):
    authority = Authority.create(tmp_path, NOW)
    one, other = authority.issue("one", NOW), authority.issue("other", NOW)
    with pytest.raises(CertificateError, match="is not the key of"):
        Identity(one.certificate, other.key, one.trusted).client_context()
