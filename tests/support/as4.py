"""The AS4 vectors, a PKI shaped like the real one, and the independent checker."""

import gzip
import os
import shutil
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding

from certs import files, testpki, testpki_as4
from certs.as4 import Keys
from protocols.as4 import header, keys, messages, signals
from protocols.as4.header import Header, Purpose
from protocols.as4.mime import Body
from tests.support.programs import program

VECTORS = Path(__file__).parents[1] / "fixtures" / "as4"
THEM, US = "9870000000018", "9870000000026"
NOW = datetime(2026, 12, 21, 8, tzinfo=UTC)
_SCALARS = {
    "enc": 0xA3652B88B96A89A63C7F4DF2FC0DC0FACCFF07CEFF639A062A819D484BA9D7BA,
    "sig": 0x9B9D20E6EC2EB040AEBC1704177783FF1896B378A4951B1417522EC29572BC0C,
}


def vector(name):
    [path] = VECTORS.glob(f"{name}*.http")
    head, _, data = path.read_bytes().partition(b"\r\n\r\n")
    headers = dict(line.split(": ", 1) for line in head.decode().split("\r\n")[1:])
    return Body(headers["Content-Type"], data)


def install_vector_keys(directory):
    """Make a directory of the test PKI that of the vectors' recipient. Its TLS certificate stays."""
    for use, scalar in _SCALARS.items():
        shutil.copy(VECTORS / f"msb-{use}.pem", directory / f"{US}-{use}.pem")
        files.save_key(directory / f"{US}-{use}.key", ec.derive_private_key(scalar, ec.BrainpoolP256R1()))
    with (directory / "root.pem").open("ab") as trusted:
        trusted.write((VECTORS / "root.pem").read_bytes())


def new_pki(directory, *mp_ids, now=NOW):
    testpki_as4.create_root(directory, now)
    for each in mp_ids:
        testpki_as4.issue(directory, each, now, "https://localhost:1")
    return directory


def load(directory, mp_id, now=lambda: NOW, crls=(), requires_lists=False):
    return Keys(directory, [mp_id], directory / "root.pem", crls, now, requires_lists=requires_lists)


def contrl(reference="R1", sender=THEM, recipient=US):
    return (
        f"UNA:+.? 'UNB+UNOC:3+{sender}:502+{recipient}:502+261221:0800+{reference}'UNH+1+CONTRL:D:3:UN:2.0b'"
        f"UCI+X1+{recipient}:502+{sender}:502+7'UNT+3+1'UNZ+1+{reference}'"
    ).encode()


def sealed(signer, certificate, file=None, *, packed=None, purpose=Purpose.FILE, change=None, **head):
    """A message for the holder of a certificate. `change` edits its header before it is signed."""
    head = {
        "message_id": signals.message_id(),
        "sender": THEM,
        "recipient": US,
        "content_id": "file@test",
    } | head
    file = contrl() if file is None else file
    properties = messages.properties_of(file) if file.startswith(b"UN") else {}
    written = header.write(Header(purpose=purpose, **head), NOW.timestamp(), properties)
    return messages.seal(
        change(written) if change else written, signer, packed or gzip.compress(file), certificate
    )


class Holder(NamedTuple):
    """A certificate with its key, for building chains of any shape."""

    certificate: x509.Certificate
    key: ec.EllipticCurvePrivateKey

    @classmethod
    def new(
        cls,
        name,
        by=None,
        *,
        mp_id=None,
        is_ca=False,
        curve=ec.BrainpoolP256R1,
        start=NOW,
        days=700,
        more=(),
        **uses,
    ):
        key, subject = ec.generate_private_key(curve()), testpki.name_of(name, mp_id)
        builder = testpki.builder_for(subject, key, start, days, is_ca=is_ca, **uses)
        for extension in more:
            builder._extensions = [each for each in builder._extensions if each.oid != extension.oid]
            builder = builder.add_extension(extension, True)
        builder = builder.issuer_name(by.certificate.subject if by else subject)
        return cls(builder.sign(by.key if by else key, hashes.SHA384()), key)

    @property
    def pem(self):
        return self.certificate.public_bytes(Encoding.PEM)

    def signer(self, *above):
        return keys.Signer(
            keys.SoftwareKey(self.key), [self.certificate, *(each.certificate for each in above)]
        )

    def crl(self, path, *revoked, until=NOW + timedelta(days=7), on_behalf_of=None):
        """With `on_behalf_of`, an indirect list whose first entry names that CA."""
        builder = x509.CertificateRevocationListBuilder(
            self.certificate.subject, until - timedelta(days=7), until
        )
        if on_behalf_of:
            builder = builder.add_extension(
                x509.IssuingDistributionPoint(None, None, False, False, None, True, False), True
            )
        for number, each in enumerate(revoked):
            entry = x509.RevokedCertificateBuilder(each.certificate.serial_number, NOW)
            if on_behalf_of and number == 0:
                issuer = x509.CertificateIssuer([x509.DirectoryName(on_behalf_of.certificate.subject)])
                entry = entry.add_extension(issuer, True)
            builder = builder.add_revoked_certificate(entry.build())
        path.write_bytes(builder.sign(self.key, hashes.SHA384()).public_bytes(Encoding.DER))
        return path


def santuario(directory, pki, recipient, request, response=None):
    """What check_as4.py says of a message for `recipient`, and of its receipt. Both are Bodies."""
    program("javac")
    if not Path("/usr/share/java/xmlsec.jar").exists():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("libxml-security-java is not installed")

    def saved(name, first_line, body):
        head = (
            f"{first_line}\r\nContent-Type: {body.content_type}\r\nContent-Length: {len(body.data)}\r\n\r\n"
        )
        (directory / name).write_bytes(head.encode() + body.data)
        return directory / name

    command = [
        sys.executable,
        Path(__file__).with_name("check_as4.py"),
        saved("request", "POST / HTTP/1.1", request),
    ]
    command += [
        "--root",
        pki / "root.pem",
        "--key",
        pki / f"{recipient}-enc.key",
        "--cert",
        pki / f"{recipient}-enc.pem",
    ]
    if response:
        command += ["--response", saved("response", "HTTP/1.1 200 OK", response)]
    done = subprocess.run(command, capture_output=True, text=True)
    return (done.stdout + done.stderr).strip()
