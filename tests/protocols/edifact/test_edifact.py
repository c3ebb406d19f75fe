import re
import warnings
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydifact.parser import Parser

from gateway.config import Config, Operator
from gateway.inbox import processing
from protocols.edifact import aperak, contrl, interchange, mscons, syntax
from protocols.edifact.interchange import Envelope
from protocols.edifact.mscons import Line, Quantity
from protocols.errors import FormatError
from tests.support.data import LF, MALO, MSB, NB, T0, at
from tests.support.desk import cli

FIXTURES = Path(__file__).parents[2] / "fixtures/mscons"
NOVEMBER = at("2026-11-01T05:00Z")


def fixture(name):
    return (FIXTURES / f"{name}.edi").read_bytes()


def parts(content):
    return [
        [(s.tag, [s.components(n) for n in range(len(s.elements))]) for s in m.segments]
        for m in interchange.read(content)
    ]


CLEAN = fixture("aperak-z19-unknown-meter").replace(b"nicht gef", b"?:?+?'?? gef").replace(b"hrt'", b"hrt??'")
TEXT = CLEAN.decode("latin-1")


def with_marks(marks):
    swap = dict(zip(":+?'", marks[:2] + marks[3] + marks[5], strict=True))
    return (f"UNA{marks}" + re.sub(r"\?(.)|[:+']", lambda m: m[1] or swap[m[0]], TEXT[9:])).encode("latin-1")


@pytest.mark.parametrize(
    "content",
    [
        CLEAN[9:],
        b"\xef\xbb\xbf" + CLEAN,
        b"Content-Type: application/edifact\r\n\r\n" + CLEAN + b"\r\n\x1a",
        re.sub(rb"'(?=[A-Z]{3}\+)", b"'\r\n  ", CLEAN),
        CLEAN[:9] + b"\n".join(CLEAN[n : n + 7] for n in range(9, len(CLEAN), 7)),
        CLEAN[:-1],
        TEXT.encode(),
        TEXT.encode("utf-16"),
        with_marks(";*,! ~"),
        with_marks("^|.\\ \n"),
    ],
)
def test_every_spelling_reads_alike(content):
    assert syntax.looks_like(content)
    assert parts(content) == parts(CLEAN)
    assert (
        aperak.read(interchange.read(content)[0])[0].errors[0].text
        == "Gerät an dieser Messlokation :+'? geführt?"
    )


@given(
    st.lists(
        st.lists(st.text("ab?:+' ä", max_size=6).map(lambda t: f"x{t}x"), min_size=1, max_size=3),
        min_size=1,
        max_size=3,
    )
)
def test_pydifact_and_we_read_what_we_write(elements):
    segment = "+".join(["FTX", *(":".join(map(syntax.escape, each)) for each in elements)])
    written = interchange.write(Envelope(MSB, NB, "R", T0), "X:D", [[segment]])
    assert parts(written)[0][1] == ("FTX", elements)
    assert str(list(interchange.read(written)[0].segments)[1]) == segment
    with warnings.catch_warnings(action="ignore"):
        [theirs] = [each.elements for each in Parser().parse(written.decode("latin-1")) if each.tag == "FTX"]
    assert [each if isinstance(each, list) else [each] for each in theirs] == elements


def test_no_part_of_a_file_passes_for_the_whole():
    assert [n for n in range(len(CLEAN) + 1) if interchange.is_complete(CLEAN[:n])] == [len(CLEAN)]


@given(
    st.sampled_from(sorted(FIXTURES.iterdir())),
    st.lists(
        st.tuples(
            st.integers(0, 450),
            st.integers(0, 9),
            st.sampled_from([b"", b"'", b"+", b":", b"?", b"UNH+", b"\xff", b"9"]),
        ),
        max_size=4,
    ),
)
def test_a_damaged_file_is_read_or_refused(path, edits):
    content = path.read_bytes()
    for start, length, new in edits:
        content = content[:start] + new + content[start + length :]
    parsed = processing.parse(content, Config(Operator("9800999000017")))
    assert parsed.messages or str(parsed.fault).startswith("segment ")


def test_a_decimal_comma():
    content = fixture("13002-true-value").replace(b"+.?", b"+,?").replace(b"345.678", b"345,678")
    assert mscons.values(interchange.read(content)[0])[0].amount == "12345.678"


def test_inspect_reads_every_sample_or_names_the_segment(samples):
    refused = {}
    paths = [*samples.glob("edifact/*.edi"), *samples.glob("mscons/**/*.edi")]
    for path in paths:
        result = cli("inspect", path, "--json")
        if result.code:
            assert re.search(r"segment \d+ \([A-Z]{3}\): ", result.err), result.err
            refused[path.name] = result.err
        else:
            assert all(record["type"] for record in result.records)
    assert len(paths) > 35
    assert all("it counts" in cause for cause in refused.values()), refused


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("contrl-accepted", "file GAS0000001 is accepted"),
        ("contrl-rejected-interchange", "rejected: 26, duplicate (UNB)"),
        ("contrl-rejected-message", "rejected: 12, invalid value (message 1, segment 13, element 2:1)"),
        (
            "aperak-z19-unknown-meter",
            "Z19, the device number is unknown for that time (7ABC0012345678, Gerät an",
        ),
        ("aperak-z29-missing-segment", "Z29, a required item is missing (Ersatzwertbildungsverfahren)"),
    ],
)
def test_acknowledgements_are_put_into_words(name, words):
    assert words in cli("inspect", FIXTURES / f"{name}.edi", "--json").records[0]["says"]


def test_writes_the_reference_contrl():
    original = interchange.read(fixture("13002-true-value"))[0].header
    envelope = Envelope(NB, MSB, "NBC0000002", at("2026-12-01T07:20Z"))
    assert contrl.write(envelope, original, original.unb.fault("", "26", 4)) == fixture(
        "contrl-rejected-interchange"
    )


def month(code, amount, **more):
    return Line(code, [Quantity(NOVEMBER, amount, "220", until=T0, **more)])


@pytest.mark.parametrize(
    ("name", "envelope", "body"),
    [
        (
            "13009-energy-nb-to-lf",
            (NB, LF, "GAS0000010"),
            mscons.Energiemenge(at("2026-12-02T09:00Z"), MALO, [month("7-0:33.86.0", "2034")]),
        ),
        (
            "13009-volume-msb-to-nb",
            (MSB, NB, "GAS0000009"),
            mscons.Energiemenge(
                at("2026-12-01T07:20Z"),
                "DE0099991234500000000000000000017",
                [month("7-0:3.21.0", "187.25", korrekturgrund="ZB0")],
                "DOC0000001",
            ),
        ),
        (
            "13007-gas-quality",
            (MSB, NB, "GAS0000011"),
            mscons.GasQuality(
                at("2026-12-02T08:00Z"),
                "DE0099991234500000000000000000025",
                [
                    month("7-0:54.0.22", "11.254"),
                    month("7-0:99.45.73", "0.7912"),
                    month("7-0:70.66.22", "1.4203"),
                ],
            ),
        ),
    ],
)
def test_writes_the_reference_messages(name, envelope, body):
    written = mscons.write(Envelope(*envelope, body.dated, mscons.application(body)), [body])
    expected = re.sub(rb"\+DOC\d+\+9", f"+{envelope[2]}M1+9".encode(), fixture(name))
    assert written == expected.replace(b"20261202075930", b"20261202080000")


def test_limits(monkeypatch):
    with pytest.raises(FormatError, match="over 10,000 characters"):
        interchange.read(CLEAN.replace(b"Ger", b"x" * 10_000))
    monkeypatch.setattr(interchange, "MAX_MESSAGES", 0)
    with pytest.raises(FormatError, match="more than 0 messages"):
        interchange.read(CLEAN)


def test_a_name_beyond_iso_8859_1_stays_readable():
    assert (
        syntax.escape("\u015eahin \u0141ukasz O\u2019Neill Mu\u0308ller \u4e2d")
        == "Sahin Lukasz O?'Neill Müller ??"
    )
