"""The gateway fixtures, their throw-away keys, and builders for what a gateway or a person sends."""

import io
import zipfile
import zlib
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from protocols.ber import CONTEXT, INTEGER, OCTETS, SEQUENCE, der, der_oid
from protocols.readings import cms_algorithms as names
from protocols.readings.keys import Keyring, Signer, point_id

FIXTURES = Path(__file__).parents[2] / "fixtures" / "smgw"


def key(number, curve=ec.BrainpoolP256R1):
    return ec.derive_private_key(number, curve())


GATEWAY_KEY, OUR_KEY = key(1001), key(2002)


def fixture(name):
    return (FIXTURES / name).read_bytes()


def save(private, path):
    path.write_bytes(private.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()))
    return path


def keyring(trusted=(GATEWAY_KEY,), ours=(OUR_KEY,), *, demands_signature=True):
    public = [each.public_key() for each in trusted]
    signers = [Signer("EABC0012345678", each, point_id(each), point_id(each)) for each in public]
    return Keyring(lambda _: signers, ours, demands_signature)


def content_info(kind, content):
    return der(SEQUENCE, der_oid(kind), der(CONTEXT, content))


def compressed(content=b"", *, deflated=None):
    inner = content_info(names.DATA, der(OCTETS, deflated or zlib.compress(content)))
    return der(SEQUENCE, der(INTEGER, b"\0"), der(SEQUENCE, der_oid(names.ZLIB)), inner)


def workbook(*rows):
    import openpyxl

    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(file)
    return file.getvalue()


def with_part(archive, name, content, method=zipfile.ZIP_DEFLATED):
    """A workbook in which one part is replaced."""
    old, file = zipfile.ZipFile(io.BytesIO(archive)), io.BytesIO()
    with zipfile.ZipFile(file, "w", method) as new:
        for each in old.namelist():
            if each != name:
                new.writestr(each, old.read(each))
        new.writestr(name, content)
    return file.getvalue()
