"""TLS as the field has it, with the openssl program as the other side."""

import contextlib
import socket
import ssl
import subprocess
import threading
import time
from datetime import UTC, datetime

import pytest

from certs.testpki import Authority, Curve
from certs.tls import Identity
from gateway.transport.ports import free_ports, is_listening
from tests.support.programs import program

CURVES = ["brainpoolP256r1", "brainpoolP384r1", "P-256", "P-384"]


def openssl(*arguments):
    return subprocess.run(
        [program("openssl"), *map(str, arguments)], capture_output=True, input=b"", check=False
    )


def issue(directory, name, key="P-256", issuer="ca", is_ca=False):
    certificate, secret = directory / f"{name}.pem", directory / f"{name}.key"
    kind = ["rsa:2048"] if key == "RSA" else ["ec", "-pkeyopt", f"ec_paramgen_curve:{key}"]
    made = openssl(
        *(
            "req",
            "-x509",
            "-nodes",
            "-newkey",
            *kind,
            "-subj",
            f"/CN={name}",
            "-keyout",
            secret,
            "-out",
            certificate,
        ),
        *("-CA", directory / f"{issuer}.pem", "-CAkey", directory / f"{issuer}.key"),
        *(
            "-addext",
            f"basicConstraints=critical,CA:{is_ca}".replace("True", "true").replace("False", "false"),
        ),
        *("-addext", "subjectAltName=DNS:localhost"),
    )
    assert made.returncode == 0, made.stderr
    return ["-cert", certificate, "-key", secret]


def ours(directory, curve):
    now = datetime.now(UTC)
    return Authority.create(directory, now, curve).issue("msb", now, server=True)


def accepts(identity, *options):
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"127.0.0.1:{server.getsockname()[1]}"
        caller = threading.Thread(target=openssl, args=("s_client", "-connect", address, *options))
        caller.start()
        try:
            with identity.server_context().wrap_socket(server.accept()[0], server_side=True):
                return True
        except ssl.SSLError:
            return False
        finally:
            caller.join()


@pytest.mark.parametrize("own", Curve)
@pytest.mark.parametrize("theirs", CURVES)
def test_callers_on_each_curve_are_accepted(tmp_path, own, theirs):
    identity = ours(tmp_path, own)
    assert accepts(identity, *issue(tmp_path, "caller", theirs), "-tls1_2", "-groups", ":".join(CURVES))


@pytest.mark.parametrize("key", ["P-256", "RSA"])
def test_a_brainpool_site_reaches_an_ordinary_web_server(tmp_path, key):
    identity, [port] = ours(tmp_path, Curve.BRAINPOOL), free_ports(1)
    command = [
        program("openssl"),
        "s_server",
        "-www",
        "-accept",
        f"127.0.0.1:{port}",
        *issue(tmp_path, "web", key),
    ]
    with contextlib.ExitStack() as stack:
        server = stack.enter_context(
            subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        )
        stack.callback(server.kill)
        while not is_listening("127.0.0.1", port) and server.poll() is None:
            time.sleep(0.02)
        plain = stack.enter_context(socket.create_connection(("127.0.0.1", port)))
        tls = stack.enter_context(identity.client_context().wrap_socket(plain, server_hostname="localhost"))
        tls.send(b"GET / HTTP/1.0\r\n\r\n")
        assert tls.recv(12) == b"HTTP/1.0 200"


def test_a_sub_ca_needs_no_root_and_its_sister_does_not_count(tmp_path):
    identity = ours(tmp_path, Curve.P256)
    for name in ("partners", "devices"):
        issue(tmp_path, name, is_ca=True)
    partner = issue(tmp_path, "partner", issuer="partners")
    device = [*issue(tmp_path, "device", issuer="devices"), "-cert_chain", tmp_path / "devices.pem"]
    root, partners, devices = (tmp_path / f"{name}.pem" for name in ("ca", "partners", "devices"))

    def verdicts(trusted, barred=()):
        server = Identity(identity.certificate, identity.key, trusted, barred=barred)
        return accepts(server, *partner), accepts(server, *device)

    assert verdicts([partners]) == (True, False)
    assert verdicts([partners, root]) == (True, True)
    assert verdicts([partners, root], barred=[devices, root]) == (True, False)
