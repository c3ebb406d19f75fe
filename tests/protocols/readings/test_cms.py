import base64
import subprocess
import zlib
from dataclasses import replace
from decimal import Decimal

import pytest
from cryptography.hazmat.primitives.asymmetric import ec

from gateway.mock import wire
from protocols import ber
from protocols.ber import OCTETS, der, der_oid
from protocols.codes import Status
from protocols.readings import cms_algorithms as names
from protocols.readings import detect
from protocols.readings.keys import Keyring, point_id
from protocols.readings.model import Reading
from tests.protocols.readings import smgw
from tests.protocols.readings.smgw import FIXTURES, GATEWAY_KEY, OUR_KEY, compressed, content_info, keyring
from tests.support.data import METER, OBIS, T0, entry, payload
from tests.support.programs import program

XML = wire.profile(METER, OBIS, [wire.Entry(T0, Decimal("1234.567"))])
READINGS = [Reading(METER, OBIS, T0, "1234.567", Status.WAHR)]
ENVELOPE = wire.Envelope(GATEWAY_KEY, OUR_KEY.public_key())
KEYS = keyring()
CIPHERS = [f"2.16.840.1.101.3.4.1.{n}" for n in (6, 26, 46)] + [
    f"0.4.0.127.0.7.1.3.1.1.{n}" for n in (2, 3, 4)
]
CURVES = [ec.BrainpoolP256R1, ec.BrainpoolP384R1, ec.BrainpoolP512R1, ec.SECP256R1, ec.SECP384R1]


def read(message, keys=KEYS):
    return detect.decode(message, keys).items


def refusal(message, keys=KEYS):
    [item] = read(message, keys)
    return f"{item.code}: {item.detail}"


def flipped(data, at):
    return data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]


@pytest.mark.parametrize("strength", range(3))
@pytest.mark.parametrize("cipher", CIPHERS)
def test_every_cipher_with_every_size_of_hash_and_wrap(cipher, strength):
    assert read(replace(ENVELOPE, cipher=cipher, strength=strength).seal(XML)) == READINGS


@pytest.mark.parametrize("curve", CURVES)
def test_every_curve(curve):
    theirs, ours = smgw.key(3, curve), smgw.key(4, curve)
    keys = keyring([GATEWAY_KEY, theirs], [OUR_KEY, ours])
    assert read(wire.Envelope(theirs, ours.public_key()).seal(XML), keys) == READINGS


def open_lengths(node):
    """BER as a streaming encoder writes it. Attributes stay in DER, as CMS demands."""
    if node.tag == OCTETS:
        pieces = [der(OCTETS, node.content[at : at + 50]) for at in range(0, len(node.content), 50)]
        return b"\x24\x80" + b"".join(pieces) + b"\0\0"
    if not node.children or der_oid(names.CONTENT_TYPE) in bytes(node.content[:16]):
        return bytes(node.raw)
    return bytes([node.tag, 0x80]) + b"".join(map(open_lengths, node.children)) + b"\0\0"


@pytest.mark.parametrize("is_ber", [False, True])
@pytest.mark.parametrize("wrapping", ["bare", "ContentInfo", "ContentInfo as data"])
def test_der_and_ber_with_and_without_inner_content_infos(wrapping, is_ber):
    def coded(content):
        return open_lengths(ber.parse(content)) if is_ber else content

    def layer(kind, content):
        content = coded(content if wrapping == "bare" else content_info(kind, content))
        return names.DATA if wrapping.endswith("data") else kind, content

    encrypted = ENVELOPE.encrypt(*layer(names.COMPRESSED, compressed(XML)))
    assert read(coded(ENVELOPE.sign(*layer(names.AUTH_ENVELOPED, encrypted)))) == READINGS


def test_layers_are_optional_and_the_content_may_be_json():
    pem = b"-----BEGIN CMS-----\r\n" + base64.encodebytes(ENVELOPE.seal(XML)) + b"-----END CMS-----\r\n"
    for message in (
        ENVELOPE.sign(names.DATA, XML),
        ENVELOPE.sign(names.COMPRESSED, compressed(XML)),
        ENVELOPE.sign(names.AUTH_ENVELOPED, ENVELOPE.encrypt(names.DATA, XML)),
        ENVELOPE.seal(payload(entry(T0, "1234.567"))),
        ENVELOPE.seal(XML) + b"\r\n",
        pem,
    ):
        assert read(message) == READINGS


def test_the_key_derivation_of_older_bouncy_castle(monkeypatch):
    derive = names.wrapping_key
    with monkeypatch.context() as patch:
        patch.setattr(names, "wrapping_key", lambda *arguments: derive(*arguments, with_null=True))
        message = ENVELOPE.seal(XML)
    assert read(message) == READINGS


@pytest.mark.parametrize(
    ("size", "digest", "options"),
    [
        (128, "sha256", ["-keyid", "-nocerts"]),
        (192, "sha384", ["-keyid", "-stream"]),
        (256, "sha512", []),
        (128, "sha256", ["-noattr"]),
    ],
)
def test_what_openssl_encodes(tmp_path, size, digest, options):
    def openssl(content, *arguments):
        command = [program("openssl"), "cms", "-binary", "-outform", "DER", *arguments]
        return subprocess.run(command, input=content, capture_output=True, check=True).stdout

    recipient = ("-recip", FIXTURES / "recipient.crt", "-keyopt", f"ecdh_kdf_md:{digest}")
    signer = ("-signer", FIXTURES / "gateway.crt", "-inkey", smgw.save(GATEWAY_KEY, tmp_path / "gateway.key"))
    shared = [each for each in options if each in ("-keyid", "-stream")]
    encrypted = openssl(XML, "-encrypt", f"-aes-{size}-gcm", *shared, *recipient)
    assert read(openssl(encrypted, "-sign", "-nodetach", "-md", digest, *options, *signer)) == READINGS


def test_openssl_verifies_what_the_mock_signs():
    command = [program("openssl"), "cms", "-verify", "-binary", "-inform", "DER", "-noverify"]
    command += ["-certfile", FIXTURES / "gateway.crt"]
    assert subprocess.run(command, input=ENVELOPE.sign(names.DATA, XML), capture_output=True).stdout == XML


@pytest.mark.parametrize("ours", [2002, 2003])
@pytest.mark.parametrize("theirs", [1001, 1002])
def test_old_and_new_keys_are_valid_side_by_side(theirs, ours):
    keys = keyring([GATEWAY_KEY, smgw.key(1002)], [OUR_KEY, smgw.key(2003)])
    opened = detect.decode(wire.Envelope(smgw.key(theirs), smgw.key(ours).public_key()).seal(XML), keys)
    assert (opened.items, opened.signer.key_id) == (READINGS, point_id(smgw.key(theirs).public_key()))


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        (keyring([smgw.key(5)]), "bad-signature: the signature by key"),
        (keyring([]), "bad-signature: no valid certificate is registered"),
        (Keyring(private=[OUR_KEY]), "bad-signature: no valid certificate is registered"),
        (keyring(ours=[smgw.key(5)]), "unreadable: the content is encrypted for a key that we do not have"),
        (keyring(ours=[]), "unreadable: the content is encrypted, and there is no key"),
    ],
)
def test_a_missing_key_is_named(keys, expected):
    assert refusal(ENVELOPE.seal(XML), keys).startswith(expected)


@pytest.mark.parametrize(
    "message",
    [
        XML,
        payload(entry(T0, "1234.567")),
        content_info(names.COMPRESSED, compressed(XML)),
        content_info(names.AUTH_ENVELOPED, ENVELOPE.encrypt(names.DATA, XML)),
    ],
    ids=["XML", "JSON", "compressed", "encrypted"],
)
def test_unsigned_data_is_refused_once_a_signature_is_demanded(message):
    assert read(message, keyring(demands_signature=False)) == READINGS
    assert refusal(message).startswith("bad-signature") and "not signed" in refusal(message)


def test_no_changed_byte_changes_a_reading():
    message = ENVELOPE.seal(XML)
    harmless = [at for at in range(len(message)) if isinstance(read(flipped(message, at))[0], Reading)]
    assert all(read(flipped(message, at)) == READINGS for at in harmless)
    assert len(harmless) < 45  # versions, the list of digests and the key identifier are not signed


def test_a_changed_content_or_signature_is_a_bad_signature():
    message = ENVELOPE.sign(names.DATA, XML)
    assert refusal(message.replace(b"1234567", b"1234568")).startswith(
        "bad-signature: the content was changed"
    )
    assert refusal(flipped(message, len(message) - 1)).startswith("bad-signature: the signature by key")
    retyped = message.replace(der_oid(names.DATA), der_oid(names.SIGNED), 1)
    assert refusal(retyped).startswith("bad-signature: the content's type")


@pytest.mark.parametrize("cipher", CIPHERS[::3])
@pytest.mark.parametrize(
    ("part", "cause"),
    [(1, "a key that we do not have"), (2, "integrity"), (3, "integrity"), (4, "integrity")],
    ids=["wrapped key", "ciphertext", "attributes", "tag"],
)
def test_a_changed_encrypted_layer_is_refused_under_a_good_signature(cipher, part, cause):
    encrypted = replace(ENVELOPE, cipher=cipher).encrypt(names.DATA, XML)
    node = ber.parse(encrypted).child(part)
    changed = flipped(encrypted, node.offset + len(node.raw) - 1)
    assert cause in refusal(ENVELOPE.sign(names.AUTH_ENVELOPED, changed))


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (ENVELOPE.sign(names.COMPRESSED, compressed(deflated=zlib.compress(XML)[:-5])), "is cut off"),
        (ENVELOPE.sign(names.COMPRESSED, compressed(deflated=flipped(zlib.compress(XML), 99))), "is damaged"),
        (ENVELOPE.sign(names.SIGNED, ENVELOPE.sign(names.DATA, XML)), "is not expected here"),
        (ENVELOPE.seal(XML)[:-1], "byte 0: it is cut off"),
        (ENVELOPE.seal(XML) + b"x", "data follows the end"),
        (content_info("1.2.840.113549.1.7.3", der(OCTETS)), "type 1.2.840.113549.1.7.3 is not expected"),
        (
            ENVELOPE.seal(XML).replace(der_oid("1.2.840.10045.4.3.2"), der_oid("1.2.840.10045.4.3.1")),
            "the signature algorithm 1.2.840.10045.4.3.1 is not supported",
        ),
    ],
    ids=range(7),
)
def test_a_malformed_envelope_is_unreadable(message, cause):
    assert refusal(message).startswith("unreadable") and cause in refusal(message)
