"""Each fault of a message gets its ebMS error."""

import base64
import gzip
import re
import resource
import subprocess
import sys

import pytest
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding

from certs import files
from certs.as4 import Use
from protocols.as4 import header, keys, mime, names, signature, soap
from protocols.as4.faults import Fault
from protocols.as4.header import Header, Purpose
from protocols.as4.mime import Attachment, Body
from tests.support import as4
from tests.support.as4 import THEM, US, Holder


def refusal(pair, body):
    with pytest.raises(Fault) as fault:
        pair.open(body)
    return str(fault.value)


def edited(body, old, new):
    assert re.search(old, body.data, re.DOTALL)
    return Body(body.content_type, re.sub(old, new, body.data, count=1, flags=re.DOTALL))


def resigned(pair, body, old, new):
    """The sender itself has written a faulty SignedInfo."""
    data, attachment = mime.split(edited(body, old, new))
    info = soap.parse(data).find(".//ds:SignedInfo", names.PREFIXES)
    r, s = signature.utils.decode_dss_signature(pair.they.signer(THEM).key.sign(soap.canonical(info)))
    value = base64.b64encode(r.to_bytes(32) + s.to_bytes(32))
    return mime.join(re.sub(rb"(?<=<ds:SignatureValue>)[^<]+", value, data), attachment)


MESSAGING = rb"(<eb:Messaging.*</eb:Messaging>)"
ON_THE_WAY = {
    "doctype": (rb"<s:Envelope", b'<!DOCTYPE a [<!ENTITY b "c">]><s:Envelope', "0009.*DOCTYPE"),
    "instruction": (rb"<eb:From>", b"<eb:From><?a b?>", "0009.*processing instruction"),
    "not xml": (rb"</s:Envelope>", b"", "0009.*not XML"),
    "soap 1.1": (names.SOAP.encode(), b"http://schemas.xmlsoap.org/soap/envelope/", "0009.*SOAP 1.2"),
    "repeated id": (rb'Id="data"', b'Id="messaging"', "0009.*occurs twice"),
    "two headers": (MESSAGING, rb"\1\1", "0009.*more than one eb:Messaging"),
    "wrapped header": (MESSAGING, rb"<a>\1</a>\1", "0009.*more than one eb:Messaging"),
    "two securities": (
        rb"(<wsse:Security .*</wsse:Security>)",
        rb"\1\1",
        "0009.*more than one wsse:Security",
    ),
    "two signatures": (rb"(<ds:Signature .*</ds:Signature>)", rb"\1\1", "0009.*more than one ds:Signature"),
    "strange header": (rb"</s:Header>", b'<a s:mustUnderstand="1"/></s:Header>', "0009.*not understood"),
    "payload in body": (rb'-body"/>', b'-body">UNB</s:Body>', "0009.*not empty"),
    "unsigned": (rb"<ds:Signature .*</ds:Signature>", b"", "0103.*not signed"),
    "no security": (rb"<wsse:Security .*</wsse:Security>", b"", "0103.*not signed"),
    "changed header": (rb"2026-12-21T", b"2026-12-22T", "0101.*Messaging was changed"),
    "changed body": (rb'-body"/>', b'-body" a="b"/>', "0101.*Body was changed"),
    "changed digest": (rb"(?<=<ds:DigestValue>).{4}", b"AAAA", "0101.*does not match"),
    "der signature": (rb"<ds:SignatureValue>", b"<ds:SignatureValue>AAAAAAAA", "0101.*70 bytes"),
    "rsa": (rb"ecdsa-sha256", b"rsa-sha256", "0101.*SignatureMethod"),
    "broken token": (rb'(PKIPathv1"[^>]*>)MII', rb"\1AAA", "0101.*no readable"),
    "cbc": (rb"aes128-gcm", b"aes128-cbc", "0102.*EncryptionMethod"),
    "other wrap": (rb"kw-aes128", b"kw-aes256", "0102.*EncryptionMethod"),
    "other curve": (rb"1.3.36.3.3.2.8.1.1.7", b"1.2.840.10045.3.1.7", "0102.*NamedCurve"),
    "off the curve": (rb"(<dsig11:PublicKey>B).{6}", rb"\1AAAAAA", "0102.*no point"),
    "unknown key": (rb'(SubjectKeyIdentifier">).{4}', rb"\1AAAA", "0102.*does not have"),
    "other kdf": (rb'AlgorithmID=""', b'AlgorithmID="0001"', "0102.*unwrapped"),
    "kdf not hex": (rb'AlgorithmID=""', b'AlgorithmID="x"', "0102.*unwrapped"),
    "remote ciphertext": (rb'(CipherReference URI=")cid:', rb"\1http://", "0102.*does not name"),
    "ciphertext": (rb".{8}(\r\n--part-\w+--)", rb"12345678\1", "0102.*damaged"),
    "cut off": (rb"\r\n--part-\w+--\r\n$", b"", "0007.*closing boundary"),
    "other content id": (rb"Content-ID: <", b"Content-ID: <x", "0007.*do not agree"),
    "two attachments": (rb"(\r\n--part-\w+)--", rb"\1\r\n\r\nmore\1--", "0007.*more than one attachment"),
    "no attachment": (rb"(</s:Envelope>).*(\r\n--part-\w+--)", rb"\1\2", "0007.*do not agree"),
    "quoted-printable": (
        rb"binary\r\nContent-ID",
        b"quoted-printable\r\nContent-ID",
        "0007.*Transfer-Encoding",
    ),
    "long part header": (rb"Content-ID", b"X: " + b"x" * 5000 + b"\r\nContent-ID", "0007.*4096"),
    "large": (rb"<s:Header>", b"<s:Header>" + b" " * soap.MAX_BYTES, "0009.*larger than 128 KiB"),
    "deep": (rb"</s:Header>", b"<a>" * 30 + b"</a>" * 30 + b"</s:Header>", "0009.*deeper than 24"),
    "wide": (rb"</s:Header>", b"<a/>" * 1000 + b"</s:Header>", "0009.*1000 elements"),
    "namespaces": (
        rb"<s:Header",
        b"<s:Header" + b"".join(b' xmlns:a%d="a:"' % n for n in range(40)),
        "0009.*32",
    ),
}


@pytest.mark.parametrize(("old", "new", "cause"), ON_THE_WAY.values(), ids=ON_THE_WAY)
def test_a_message_that_was_changed(pair, old, new, cause):
    assert re.search(cause, refusal(pair, edited(pair.seal().body, old, new)))


def reference(uri):
    return rb'<ds:Reference URI="' + uri + rb'".*?</ds:Reference>'


BY_THE_SIGNER = {
    "header left out": (reference(b"#messaging"), b"", "does not cover eb:Messaging"),
    "attachment left out": (reference(b"cid:file@test"), b"", "does not cover just the attachment"),
    "another attachment": (
        rb'(cid:file@test".{0,400}<ds:DigestValue>).{4}',
        rb"\1AAAA",
        "not the one that was signed",
    ),
    "remote": (rb'URI="#messaging-body"', b'URI="http://localhost/a"', "names no element"),
    "whole document": (rb'URI="#messaging-body"', b'URI=""', "names no element"),
    "xslt": (rb'(<ds:Transform Algorithm=")http://www.w3[^"]+', rb"\1xslt", "Transform is 'xslt'"),
    "two transforms": (rb'(<ds:Transform Algorithm="http://www.w3[^>]+>)', rb"\1\1", "more than one"),
    "sha-1": (rb'(</ds:Transforms><ds:DigestMethod Algorithm=")[^"]+', rb"\1sha1", "DigestMethod is 'sha1'"),
    "many references": (b"(" + reference(b"#messaging") + b")", rb"\1" * 9, "more than 8"),
}


@pytest.mark.parametrize(("old", "new", "cause"), BY_THE_SIGNER.values(), ids=BY_THE_SIGNER)
def test_a_signature_that_holds_but_is_not_enough(pair, old, new, cause):
    assert re.search(f"EBMS:0101.*{cause}", refusal(pair, resigned(pair, pair.seal().body, old, new)))


def test_the_body_need_not_be_signed(pair):
    assert (
        pair.open(resigned(pair, pair.seal().body, reference(b"#messaging-body"), b"")).content
        == as4.contrl()
    )


@pytest.mark.parametrize(
    ("made", "cause"),
    [
        ({"recipient": "9870000000034"}, "0010.*not served here"),
        ({"sender": US}, "0101.*has the OU '9870000000018'"),
        ({"file": as4.contrl(sender="9870000000034")}, "0003.*but its file from '9870000000034'"),
        ({"file": as4.contrl(recipient="9870000000034")}, "0003.*to '9870000000034'"),
        ({"file": b"hello"}, "0003.*no EDIFACT"),
        ({"content_id": None}, "0003.*holds no file"),
        ({"packed": as4.contrl()}, "0303.*not compressed"),
        ({"packed": gzip.compress(as4.contrl())[:-9]}, "0303.*cut off"),
        ({"packed": gzip.compress(as4.contrl()) + b"more"}, "0303.*follows the end"),
        ({"packed": gzip.compress(bytes(2**20 + 1))}, "0303.*more than 1,048,576"),
        ({"packed": gzip.compress(b"") * 17}, "0303.*16 members"),
    ],
)
def test_a_sound_message_with_the_wrong_content(pair, made, cause):
    assert re.search(cause, refusal(pair, pair.seal(**made).body))


def with_header(pair, change, attachment=None):
    written = header.write(Header("a@b", THEM, US, Purpose.FILE, "file@test"), 0, {})
    return mime.join(
        signature.signed_envelope(change(written), pair.they.signer(THEM), attachment)[0], attachment
    )


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b"services/MP", b"services/FP", "0010.*not offered"),
        (b"communication/agreement", b"other", "0010.*agreement"),
        (b"a@b", b"a" * 256, "0009.*MessageId"),
        (b"9870000000018", b"", "0009.*no MP-ID"),
        (b"a@b", b"a@b", "0103.*not encrypted"),
    ],
)
def test_a_signed_header_that_is_not_for_us(pair, old, new, cause):
    plain = Attachment("file@test", gzip.compress(as4.contrl()))
    assert re.search(
        cause, refusal(pair, with_header(pair, lambda written: written.replace(old, new), plain))
    )


def test_the_contradictory_tables_of_the_profile_are_accepted(pair):
    def change(written):
        return written.replace(b"200704/service<", b"200704/test<").replace(
            b"unregistered:DVGW", b"iso6523:0088"
        )

    assert (
        pair.open(pair.seal(b"any", purpose=Purpose.TEST, change=change).body).header.purpose is Purpose.TEST
    )


def test_who_may_sign(pair):
    root = Holder(files.load_certificates(pair.pki / "root.pem")[0], files.load_ec_key(pair.pki / "root.key"))
    sub = Holder.new("Sub.CA", root, is_ca=True, curve=ec.BrainpoolP384R1)

    def signed(*above, name="a.EMT.MAK2", by=sub, **more):
        return pair.seal(signer=Holder.new(name, by, mp_id=THEM, **more).signer(*above)).body

    assert pair.open(signed(sub)).content == pair.open(signed(sub, root)).content == as4.contrl()
    assert "no path leads" in refusal(pair, signed())
    stranger = Holder.new("Sub.CA", is_ca=True)
    assert "no path leads" in refusal(pair, signed(stranger, by=stranger))
    assert "lacks EMT.MAK" in refusal(pair, signed(sub, name="a.EMT.API"))
    assert "not on brainpoolP256r1" in refusal(pair, signed(sub, curve=ec.SECP256R1))
    assert "not meant for signing" in refusal(pair, signed(sub, signs=False))
    assert "1 to 6 certificates" in refusal(pair, signed(*[sub] * 6))

    leaf = Holder.new("a.EMT.MAK", sub, mp_id=THEM)
    backwards = keys.Signer(keys.SoftwareKey(leaf.key), [sub.certificate, leaf.certificate])
    assert pair.open(pair.seal(signer=backwards).body).content == as4.contrl()
    alone = base64.b64encode(pair.they.current(THEM, Use.SIGNING).certificate.public_bytes(Encoding.DER))
    plain_token = edited(pair.seal().body, rb'X509PKIPathv1("[^>]*>)[^<]+', rb"X509v3\1" + alone)
    assert pair.open(plain_token).content == as4.contrl()


CAPPED = """
import sys, zlib
from pathlib import Path
from certs.as4 import Use
from protocols.as4.faults import Fault
from protocols.as4.messages import Arrival
from protocols.as4.mime import Body
from tests.support import as4

pki = Path(sys.argv[1])
they, we = as4.load(pki, as4.THEM), as4.load(pki, as4.US)
packer = zlib.compressobj(1, wbits=31)
bomb = b"".join(packer.compress(bytes(2**20)) for _ in range(600)) + packer.flush()
multipart = 'multipart/related; boundary="a"'
for body in (
    as4.sealed(they.signer(as4.THEM), we.current(as4.US, Use.ENCRYPTION).certificate, packed=bomb).body,
    Body(multipart, b"\\r\\n--a\\r\\n\\r\\n" * 1_500_000),
    Body("", b"<a>" * 40_000),
    Body("", b"<a " + b" ".join(b'a%d=""' % n for n in range(13_000)) + b"/>"),
    Body("", '<?xml version="1.0" encoding="UTF-16"?><!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>'.encode("utf-16")),
    Body("", b'<?xml version="1.0" encoding="UTF-7"?>+ADw-!DOCTYPE a+AD4-<a/>'),
):
    try:
        Arrival(body).open(we.decryption_keys, we.distrust, 10 * 2**20)
    except Fault as fault:
        print(fault.code.number, "SOAP 1.2" in fault.cause)
"""


def test_the_limits_hold_under_a_cap_on_memory(pair):
    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (200 * 2**20,) * 2)

    done = subprocess.run(
        [sys.executable, "-c", CAPPED, pair.pki], preexec_fn=cap, capture_output=True, text=True
    )
    assert done.stdout.split() == ["EBMS:0303", "False", "EBMS:0007", "False", *["EBMS:0009", "False"] * 4], (
        done.stderr
    )
