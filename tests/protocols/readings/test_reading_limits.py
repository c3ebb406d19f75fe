"""Hostile payloads, decoded in a process whose memory and processor time are capped."""

import json
import resource
import struct
import subprocess
import sys
import zipfile
import zlib
from pathlib import Path

import pytest

from protocols.ber import CONTEXT, INTEGER, OCTETS, SEQUENCE, SET, der, der_oid
from protocols.readings import cms_algorithms as names
from protocols.readings import detect
from tests.protocols.readings import smgw

MIB = 2**20
MEMORY = 512 * MIB
SHEET = "xl/worksheets/sheet1.xml"
ENTITIES = '<!DOCTYPE a [<!ENTITY e0 "ha">{}]><a>&e9;</a>'.format(
    "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
)


def deflated(content=None):
    """Without a content, a gibibyte of zeros: after a full flush, each mebibyte deflates to the same bytes."""
    packer = zlib.compressobj()
    first, other = (packer.compress(bytes(MIB)) + packer.flush(zlib.Z_FULL_FLUSH) for _ in range(2))
    stream = zlib.compress(content) if content else first + other * 999
    return smgw.content_info(names.COMPRESSED, smgw.compressed(deflated=stream))


def many_recipients():
    encrypted = der(
        SEQUENCE, der_oid(names.DATA), der(SEQUENCE, der_oid(next(iter(names.GCM)))), der(CONTEXT)
    )
    recipients = der(SET, der(CONTEXT + 1, der(SEQUENCE)) * 9)
    return smgw.content_info(
        names.AUTH_ENVELOPED, der(SEQUENCE, der(INTEGER), recipients, encrypted, der(OCTETS))
    )


def repeated(name, before, piece, count):
    return smgw.fixture(name).replace(before, piece * count + before, 1)


def book(name, content, *method):
    return smgw.with_part(smgw.workbook(["meter", "time", "value"]), name, content, *method)


def understated():
    content = bytearray(book("xl/styles.xml", bytes(30 * MIB)))
    struct.pack_into("<I", content, content.rindex(b"PK\x01\x02") + 24, 100)
    return bytes(content)


# Each case: how it is built, and a part of its refusal.
MESSAGES = {
    "size": (lambda: bytes(MIB + 1), "too-large: the payload has"),
    "inflation": (deflated, "too-large: the content inflates"),
    "inflated JSON": (lambda: deflated(b"[" + b"{}," * 2 * MIB), "too-large: the JSON inflates"),
    "CMS depth": (lambda: b"\x30\x80\x06\x00" + b"\x30\x80" * 400_000, "too-large: the CMS"),
    "CMS elements": (lambda: b"\x30\x80" + b"\x06\x00" * 400_000, "too-large: the CMS"),
    "CMS length": (lambda: b"\x30\x84\xff\xff\xff\xff\x06\x00", "cut off"),
    "recipients": (many_recipients, "too-large: the envelope has more than 8 recipients"),
    "combining marks": (lambda: ("a" + "\u0301" * 200_000 + "\u0316" * 200_000).encode(), "unreadable"),
    "entities": (ENTITIES.encode, "DTD"),
    "entities in UTF-16": (lambda: ENTITIES.encode("utf-16"), "DTD"),
    "entities in UTF-16 marked as UTF-8": (lambda: b"\xef\xbb\xbf" + ENTITIES.encode("utf-16-le"), "NUL"),
    "external entity": (lambda: b'<!DOCTYPE a [<!ENTITY e SYSTEM "absent.txt">]><a>&e;</a>', "DTD"),
    "XML depth": (lambda: b"<a>" * 100_000 + b"</a>" * 100_000, "too-large: the XML is nested"),
    "XML elements": (lambda: deflated(b"<a>" + b"<b/>" * MIB), "too-large: the XML has more"),
    "namespace": (
        lambda: b'<a xmlns="' + b"n" * 500_000 + b'">' + b"<b/>" * 99_999,
        "too-large: a namespace",
    ),
    "entries": (
        lambda: repeated("gas-status-words.xml", b"</prog:column>", b"<a/>", 10_000),
        "too-large: the profile",
    ),
    "register name": (
        lambda: repeated("gas-status-words.xml", b"ff.7abc", b" ", 900_000),
        "up to 200 characters",
    ),
    "TRuDI entries": (
        lambda: repeated("trudi.xml", b"</IntervalBlock>", b"<IntervalReading/>", 10_000),
        "too-large: the export",
    ),
    "JSON depth": (lambda: b'{"a":' * 200_000, "too-large: the JSON is nested"),
    "JSON lines": (lambda: b"{}\n" * 100_000, "too-large: the payload has more than 20,000 lines"),
    "blank lines": (lambda: b"{}" + b"\n" * 1_000_000, "'meter' is missing"),
}
FILES = {
    "JSON values": (lambda: b"[" + b"{}," * 10 * MIB + b"{}]", "too-large: the JSON has more"),
    "CSV row": (lambda: b"meter;time;value\n" + b"ab;" * 10 * MIB, "too-large: line 2"),
    "CSV rows": (
        lambda: b"meter;time;value\n" + b"1;2;3\n" * MIB,
        "too-large: the file has more than 100,000",
    ),
    "workbook inflation": (
        lambda: book("xl/styles.xml", b"<a>" + b"<b/>" * 8 * MIB),
        "too-large: the workbook",
    ),
    "workbook that understates its size": (understated, "too-large: the workbook"),
    "workbook in bzip2": (lambda: book(SHEET, b"", zipfile.ZIP_BZIP2), "unusual compression"),
    "workbook entities": (lambda: book(SHEET, ENTITIES), "unreadable: this is not a readable .xlsx"),
}


@pytest.fixture(scope="module")
def outcomes():
    command = [sys.executable, "-m", "tests.protocols.readings.test_reading_limits"]
    done = subprocess.run(command, cwd=Path(__file__).parents[3], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return dict(map(json.loads, done.stdout.splitlines()))


@pytest.mark.xdist_group("hostile payloads")
@pytest.mark.parametrize("name", MESSAGES | FILES)
def test_a_hostile_payload_is_refused_within_the_caps(outcomes, name):
    [refusal] = outcomes[name]
    assert (MESSAGES | FILES)[name][1] in refusal


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
    resource.setrlimit(resource.RLIMIT_CPU, (120, 120))  # ends a runaway; all cases take a few seconds
    for cases, limits in ((MESSAGES, detect.MESSAGE), (FILES, detect.FILE)):
        for case, (build, _) in cases.items():
            items = detect.decode(build(), smgw.keyring(demands_signature=False), limits).items
            print(json.dumps([case, [f"{item.code}: {item.detail}" for item in items]]), flush=True)
