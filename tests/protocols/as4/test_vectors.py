"""What WSS4J has made."""

import base64
import re
from concurrent.futures import ThreadPoolExecutor

import pytest

from protocols.as4 import signals
from protocols.as4.encryption import _wrapping_key
from protocols.as4.faults import Fault
from protocols.as4.header import Purpose
from protocols.as4.messages import Arrival, Sealed
from protocols.as4.mime import Body
from protocols.edifact import interchange
from tests.support import as4
from tests.support.as4 import THEM, US, vector


@pytest.fixture(scope="module")
def we(tmp_path_factory):
    pki = as4.new_pki(tmp_path_factory.mktemp("pki"), US)
    as4.install_vector_keys(pki)
    return as4.load(pki, US)


def opened(we, body):
    return Arrival(body).open(we.decryption_keys, we.distrust, 2**20)


@pytest.mark.parametrize("number", [1, 2, 3, 7])
def test_each_file_comes_out_also_on_a_fresh_thread(we, number):
    with ThreadPoolExecutor(1) as thread:
        message = thread.submit(opened, we, vector(f"{number}-file")).result()
    unb, kind = interchange.peek(message.content)
    assert (kind, unb.reference, message.header.sender) == ("CONTRL", f"V{number}", THEM)


@pytest.mark.parametrize(("name", "purpose"), [("4", Purpose.TEST), ("5", Purpose.REQUEST_SWITCH)])
def test_a_test_and_a_path_switch_bring_nothing(we, name, purpose):
    message = opened(we, vector(name))
    assert (message.header.purpose, message.content) == (purpose, b"")


def as_sent(we, name):
    body = vector(name)
    digests = {each.get("URI"): base64.b64decode(each[-1].text) for each in opened(we, body).references}
    return Sealed(opened(we, body).header, body, digests)


def test_the_receipt_counts_for_its_own_message_alone(we):
    receipt = signals.read_answer(vector("1-receipt"), as_sent(we, "1-file"), we.distrust)
    assert (receipt.time, f"OU={US}" in receipt.signer) == (as4.NOW.timestamp() + 1, True)
    with pytest.raises(Fault, match=r"EBMS:0302.*another message"):
        signals.read_answer(vector("1-receipt"), as_sent(we, "2-file"), we.distrust)


def test_the_error_is_read(we):
    with pytest.raises(signals.Refusal) as refusal:
        signals.read_answer(vector("6"), as_sent(we, "1-file"), we.distrust)
    assert str(refusal.value) == "EBMS:0102 'FailedDecryption: The payload cannot be decrypted.'"


@pytest.mark.parametrize("name", ["1-file", "3-file", "5", "7-file"])
def test_our_receipt_repeats_their_digests(we, name):
    receipt = signals.receipt(opened(we, vector(name)), we.signer(US), 0)
    assert signals.read_answer(receipt, as_sent(we, name), lambda *_: None).time == 0


def rewritten(old, new, content_type=""):
    body = vector("1-file")
    assert re.search(old, body.data, re.DOTALL)
    return Body(body.content_type + content_type, re.sub(old, new, body.data, count=1, flags=re.DOTALL))


def _as_base64(match):
    return b"base64" + match[1] + base64.encodebytes(match[2]).replace(b"\n", b"\r\n") + match[3]


@pytest.mark.parametrize(
    "change",
    [
        (rb"^", b"This is a message in MIME format.\r\n"),
        (rb"<eb:From>", b"<eb:From><!-- who -->"),
        (rb">9870000000018<", b">98700<!-- -->00000018<"),
        (rb"(<ds:SignatureValue>.{20})", rb"\1&#13;\n  "),
        (rb"<xenc:EncryptedData ", b"\n  <xenc:EncryptedData "),
        (rb'CipherReference URI="cid:payload-1@', b'CipherReference URI="cid:payload-1%40'),
        (rb"binary(\r\nContent-ID: <[^>]+>\r\n\r\n)(.*)(\r\n------=)", _as_base64),
        (
            rb"^(--\S+\r\n)(.*?\r\n)(--\S+\r\n.*\r\n)(--\S+--)",
            lambda match: match[3] + match[1] + b"Content-ID: <root>\r\n" + match[2] + match[4],
            '; start="<root>"',
        ),
    ],
    ids=["preamble", "comment", "split text", "wrapped", "blanks", "escaped cid", "base64", "start"],
)
def test_other_spellings_are_the_same_message(we, change):
    message = opened(we, rewritten(*change))
    assert (message.header.sender, message.content) == (THEM, opened(we, vector("1-file")).content)


def test_the_key_derivation_has_the_published_results():
    assert _wrapping_key(bytes(range(32)), b"").hex() == "22b288a146b89e364069f6f367618a0e"
    assert _wrapping_key(bytes(range(32)), b"\0").hex() == "63e88d796d34a4ff1aeef4526f2cb3eb"
