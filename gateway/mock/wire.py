"""What a real gateway puts on the wire: a COSEM profile, deflated, encrypted and signed."""

import hashlib
import os
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from cryptography.hazmat.primitives import cmac, keywrap, padding
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from protocols import times
from protocols.ber import BIT_STRING, CONTEXT, INTEGER, OCTETS, SEQUENCE, SET, der, der_oid
from protocols.readings import cms_algorithms as names
from protocols.readings.cosem import EXTENSION, PROFILE
from protocols.readings.keys import point_id

# Status words of a radio gas meter.
CLEAN = "a000400000000000"
NOTHING_RECEIVED = "a004400000000000"
LOW_POWER = "a000400002000000"
BROKEN = "a001400000000008"

_PRIMITIVE_0 = 0x80


class Entry(NamedTuple):
    time: int
    value: Decimal
    status: str = CLEAN


def profile(meter: str, register: str, entries: Sequence[Entry]) -> bytes:
    """Return a COSEM profile in EMH's shape. Its values are whole litres, given as m³ with the scaler -3."""
    code = bytes([*map(int, register.replace("-", ".").replace(":", ".").split(".")), 255]).hex()
    rows = "".join(
        f'<p:entry_gateway_signed id="{number}"><e:value><e:long64>{entry.value * 1000:.0f}</e:long64></e:value>'
        f"<e:scaler>-3</e:scaler><e:unit>13</e:unit><e:status><e:octet-string>{entry.status}</e:octet-string></e:status>"
        f"<e:capture_time>{times.german(entry.time).isoformat()}</e:capture_time><e:smgw_signature/>"
        "</p:entry_gateway_signed>"
        for number, entry in enumerate(entries, 1)
    )
    name = f"01005e318027.{meter.lower()}-taf7.sm"
    return (
        f'<?xml version="1.0" encoding="UTF-8"?><p:object class_id="7" class_version="1" id="{name}" '
        f'xmlns:p="{PROFILE[1:-1]}" xmlns:e="{EXTENSION[1:-1]}"><p:attributes count="3">'
        f'<e:logical_name id="1">{name}</e:logical_name><p:capture_objects id="2" count="1"><p:capture_object id="1">'
        f"<e:logical_name>{code}.{meter.lower()}.sm</e:logical_name><e:class_id>4</e:class_id></p:capture_object>"
        f'</p:capture_objects><p:buffer id="3"><p:simple_data count="1"><p:column id="1" count="{len(entries)}">'
        f"{rows}</p:column></p:simple_data></p:buffer></p:attributes></p:object>"
    ).encode()


def _number(value: int) -> bytes:
    return der(INTEGER, bytes([value]))


def _algorithm(oid: str, *parameters: bytes) -> bytes:
    return der(SEQUENCE, der_oid(oid), *parameters)


def _attribute(oid: str, value: bytes) -> bytes:
    return der(SEQUENCE, der_oid(oid), der(SET, value))


def _encapsulated(kind: str, content: bytes) -> bytes:
    return der(SEQUENCE, der_oid(kind), der(CONTEXT, der(OCTETS, content)))


@dataclass(frozen=True)
class Envelope:
    """Seals content in CMS as a gateway does. `strength` chooses among the three sizes of hash and key wrap."""

    key: ec.EllipticCurvePrivateKey
    recipient: ec.EllipticCurvePublicKey
    cipher: str = next(iter(names.GCM))
    strength: int = 0

    def seal(self, content: bytes) -> bytes:
        deflated = _encapsulated(names.DATA, zlib.compress(content))
        compressed = der(SEQUENCE, _number(0), _algorithm(names.ZLIB), deflated)
        return self.sign(names.AUTH_ENVELOPED, self.encrypt(names.COMPRESSED, compressed))

    def encrypt(self, kind: str, content: bytes) -> bytes:
        attribute = _attribute(names.CONTENT_TYPE, der_oid(kind))
        if self.cipher in names.GCM:
            key, nonce = os.urandom(names.GCM[self.cipher]), os.urandom(12)
            sealed = AESGCM(key).encrypt(nonce, content, der(SET, attribute))
            cipher = _algorithm(self.cipher, der(SEQUENCE, der(OCTETS, nonce), _number(16)))
            secret, tag = sealed[:-16], sealed[-16:]
        else:
            size = names.CBC_CMAC[self.cipher]
            key, padder = os.urandom(2 * size), padding.PKCS7(128).padder()
            cbc = Cipher(algorithms.AES(key[:size]), modes.CBC(bytes(16))).encryptor()
            secret = cbc.update(padder.update(content) + padder.finalize()) + cbc.finalize()
            mac = cmac.CMAC(algorithms.AES(key[size:]))
            mac.update(secret + der(SET, attribute))
            cipher, tag = _algorithm(self.cipher), mac.finalize()
        encrypted = der(SEQUENCE, der_oid(kind), cipher, der(_PRIMITIVE_0, secret))
        recipients = der(SET, self._agreement(key))
        return der(SEQUENCE, _number(0), recipients, encrypted, der(CONTEXT + 1, attribute), der(OCTETS, tag))

    def _agreement(self, key: bytes) -> bytes:
        agreement, wrap = list(names.BSI_AGREEMENTS)[self.strength], list(names.WRAPS)[self.strength]
        ephemeral = ec.generate_private_key(self.recipient.curve)
        point = ephemeral.public_key().public_bytes(Encoding.X962, PublicFormat.UncompressedPoint)
        wrapping = names.wrapping_key(ephemeral.exchange(ec.ECDH(), self.recipient), agreement, wrap)
        recipient = der(CONTEXT, der(OCTETS, point_id(self.recipient)))
        return der(
            CONTEXT + 1,
            _number(3),
            der(CONTEXT, der(CONTEXT + 1, _algorithm(names.EC_PUBLIC_KEY), der(BIT_STRING, b"\0" + point))),
            _algorithm(agreement, _algorithm(wrap)),
            der(SEQUENCE, der(SEQUENCE, recipient, der(OCTETS, keywrap.aes_key_wrap(wrapping, key)))),
        )

    def sign(self, kind: str, content: bytes) -> bytes:
        digest, algorithm = list(names.DIGESTS)[self.strength], list(names.SIGNATURES)[self.strength]
        hashed = hashlib.new(names.DIGESTS[digest].name, content).digest()
        attributes = _attribute(names.CONTENT_TYPE, der_oid(kind)) + _attribute(
            names.MESSAGE_DIGEST, der(OCTETS, hashed)
        )
        signature = self.key.sign(der(SET, attributes), ec.ECDSA(names.DIGESTS[digest]))
        info = der(
            SEQUENCE,
            _number(3),
            der(_PRIMITIVE_0, point_id(self.key.public_key())),
            _algorithm(digest),
            der(CONTEXT, attributes),
            _algorithm(algorithm),
            der(OCTETS, signature),
        )
        signed = der(
            SEQUENCE, _number(3), der(SET, _algorithm(digest)), _encapsulated(kind, content), der(SET, info)
        )
        return der(SEQUENCE, der_oid(names.SIGNED), der(CONTEXT, signed))
