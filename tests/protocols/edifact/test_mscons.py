import re
from pathlib import Path

import pytest

from protocols.edifact import interchange, mscons
from protocols.edifact.interchange import Envelope
from protocols.edifact.mscons import Quantity
from protocols.errors import FormatError
from tests.support import validator
from tests.support.data import MSB, NB, T0, at

FIXTURES = Path(__file__).parents[2] / "fixtures/mscons"
MELO, METER = "DE0099991234500000000000000000017", "7ABC0012345678"
SENT = at("2026-12-01T07:15Z")


def fixture(name):
    return (FIXTURES / f"{name}.edi").read_bytes()


@pytest.mark.parametrize(
    ("name", "reference", "body"),
    [
        (
            "13002-true-value",
            "GAS0000001",
            mscons.Zaehlerstand(SENT, MELO, METER, "7-0:3.0.0", Quantity(T0, "12345.678", "220")),
        ),
        (
            "13002-substitute-by-msb-201",
            "GAS0000002",
            mscons.Zaehlerstand(SENT, MELO, METER, "7-0:3.0.0", Quantity(T0, "12350", "201", "Z95")),
        ),
        ("13006-storno", "GAS0000012", mscons.Storno(at("2026-12-03T10:00Z"), "DOC0000001")),
    ],
)
def test_writes_the_reference_files(name, reference, body):
    written = mscons.write(Envelope(MSB, NB, reference, body.dated, "VL"), [body])
    assert written == re.sub(rb"BGM\+7\+DOC\d+", f"BGM+7+{reference}M1".encode(), fixture(name))


def test_a_gln_has_its_own_code_lists():
    body = mscons.Storno(SENT, "A1")
    written = mscons.write(Envelope(MSB, "4041407000008", "R1", SENT, "VL"), [body])
    assert b"+4041407000008:14+" in written
    assert b"NAD+MR+4041407000008::9'" in written


def test_text_stays_text():
    hostile = "A'UNZ+1:?"
    body = mscons.Zaehlerstand(SENT, MELO, hostile, "7-0:3.0.0", Quantity(T0, "1", "220"))
    [message] = interchange.read(mscons.write(Envelope(MSB, NB, "R1", SENT, "VL"), [body]))
    assert mscons.values(message)[0].meter == hostile


def test_reads_a_gas_day_of_25_hours():
    [message] = interchange.read(fixture("13008-gas-day-25h"))
    values = mscons.values(message)
    assert (message.type, message.pid, len(values)) == ("MSCONS", "13008", 25)
    assert (values[0].time, values[-1].until) == (at("2026-10-24T04:00Z"), at("2026-10-25T05:00Z"))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b"UNT+16", b"UNT+15", r"segment 17 \(UNT\): it counts '15', but there are 16"),
        (b"UNZ+1+GAS0000001'", b"", "incomplete"),
        (b"UNZ+1+GAS0000001", b"UNZ+1+GAS0000002", "reference"),
        (b"UNT+16+1'", b"", "has no UNT"),
    ],
)
def test_a_broken_envelope_is_refused(old, new, cause):
    with pytest.raises(FormatError, match=cause):
        interchange.read(fixture("13002-true-value").replace(old, new))


def test_the_validator_can_fail():
    assert validator.faults(fixture("13002-substitute-by-msb-201")) == []
    assert validator.faults(fixture("13002-substitute-by-msb-201").replace(b"Z95", b"Z88"))
