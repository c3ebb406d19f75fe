"""What `check` says about certificates from a real CA."""

import subprocess
import time

from tests.support.programs import program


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
