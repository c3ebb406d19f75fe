"""Only a verified receipt is success."""

import gzip
import re
import zlib

import pytest

from protocols import inflating
from protocols.as4 import messages, signals, soap
from protocols.as4.faults import Code, Fault
from protocols.as4.mime import SOAP_TYPE, Body
from protocols.errors import FormatError
from tests.support import as4
from tests.support.as4 import THEM, US

SOAP_FAULT = (
    f'<e:Envelope xmlns:e="{soap.names.SOAP}"><e:Body><e:Fault><e:Reason><e:Text>busy</e:Text></e:Reason>'
    "</e:Fault></e:Body></e:Envelope>"
).encode()


def verdict(pair, sent, answer):
    with pytest.raises(FormatError) as error:
        signals.read_answer(answer, sent, pair.they.distrust)
    return str(error.value)


def unsigned(body):
    return Body(SOAP_TYPE, re.sub(rb"<wsse:Security .*</wsse:Security>", b"", body.data))


@pytest.mark.parametrize(
    ("data", "cause"),
    [(b"", "is empty"), (b"OK", "begins with 'OK'"), (b"<html/>", "SOAP 1.2"), (SOAP_FAULT, "'busy'")],
)
def test_an_answer_without_a_receipt(pair, data, cause):
    assert re.search(f"EBMS:0301.*{cause}", verdict(pair, pair.seal(), Body(SOAP_TYPE, data)))


def test_a_receipt_that_proves_nothing(pair):
    sent = pair.seal(message_id="1@a")
    message, signer = pair.open(sent.body), pair.we.signer(US)
    good = signals.receipt(message, signer, 5)
    assert signals.read_answer(good, sent, pair.they.distrust).envelope == good.data

    for_other_file = pair.open(pair.seal(as4.contrl("R2"), message_id="1@a").body)
    without_file = messages.Opened(message.header, b"", message.references[:2])
    for answer, cause in (
        (unsigned(good), "not signed"),
        (Body(SOAP_TYPE, good.data.replace(b"1970-", b"1971-")), "was changed"),
        (signals.receipt(message, pair.they.signer(THEM), 5), "has the OU"),
        (signals.receipt(pair.open(pair.seal().body), signer, 5), "another message"),
        (signals.receipt(for_other_file, signer, 5), "does not repeat the digest"),
        (signals.receipt(without_file, signer, 5), "digest of 'cid:file@test'"),
    ):
        assert re.search(f"EBMS:0302.*{cause}", verdict(pair, sent, answer))
    with pytest.raises(Fault, match=r"EBMS:0302.*revoked"):
        signals.read_answer(good, sent, lambda *_: "it is revoked")


def test_an_error_says_whether_it_is_signed_and_its_text_stays_text(pair):
    sent = pair.seal()
    error = signals.error(Fault(Code.OTHER, "</a>&\0"), sent.header.message_id, pair.we.signer(US), 0)
    assert verdict(pair, sent, error) == "EBMS:0004 'Other: </a>&?'"
    assert verdict(pair, sent, unsigned(error)).endswith("(not verifiably signed)")


def test_a_retry_has_the_same_digests_under_new_keys(pair):
    packed = inflating.gzip_from_zlib(zlib.compress(as4.contrl(), 3), as4.contrl())
    first, second = (pair.seal(packed=packed, message_id="1@a") for _ in range(2))
    assert (first.digests, first.body.data != second.body.data) == (second.digests, True)
    assert gzip.decompress(packed) == as4.contrl()
