"""Fuzz the readers with atheris: python -m tests.fuzz.readings TARGET [DIRECTORY] [libFuzzer options]

A target wraps its input so that it reaches one parser. New inputs go to DIRECTORY, or to a temporary one.
"""

import contextlib
import re
import sys
import tempfile
from pathlib import Path

if __name__ == "__main__":
    import atheris

with atheris.instrument_imports(["protocols"]) if __name__ == "__main__" else contextlib.nullcontext():
    from gateway.mock.wire import Envelope
    from protocols import times
    from protocols.readings import cms_algorithms as names
    from protocols.readings import detect
    from protocols.readings.model import Reading, Refusal
    from tests.protocols.readings import smgw

CORPUS = Path(__file__).parent / "corpus"

_KEYS = smgw.keyring(demands_signature=False)
_ENVELOPE = Envelope(smgw.GATEWAY_KEY, smgw.OUR_KEY.public_key())
_BOOK = smgw.workbook(["meter"])
_DOCUMENTS = [(CORPUS / "xml" / f"seed-{shape}").read_bytes() for shape in ("emh", "ppc", "trudi")]
_FIELD = re.compile(rb"(?<=>)[^<]+(?=</)")


def _fields(data):
    """The first byte chooses a document and the lines are its texts, so that the XML mostly stays well-formed."""
    lines = iter(data[1:].split(b"\n"))
    return _FIELD.sub(lambda text: next(lines, text[0]), _DOCUMENTS[sum(data[:1]) % len(_DOCUMENTS)])


TARGETS = {
    "envelope": lambda data: data,
    "encrypted": lambda data: _ENVELOPE.sign(names.AUTH_ENVELOPED, data),
    "compressed": lambda data: _ENVELOPE.sign(names.COMPRESSED, data),
    "xml": lambda data: data,
    "fields": _fields,
    "json": lambda data: data,
    "csv": lambda data: data,
    "sheet": lambda data: smgw.with_part(_BOOK, "xl/worksheets/sheet1.xml", data),
}


def check(target, data):
    """Whatever comes in, the outcome is readings that can be stored, or refusals that can be shown."""
    items = detect.decode(TARGETS[target](data), _KEYS, detect.FILE).items
    assert items
    for item in items:
        assert item.time is None or (times.iso(item.time) and times.german(item.time))
        if isinstance(item, Refusal):
            assert 0 < len(item.detail.encode()) < 20_000
        elif isinstance(item, Reading):
            assert re.fullmatch(r"(0|[1-9][0-9]{0,14})(\.[0-9]{1,20})?", item.value)
            assert re.fullmatch(r"[A-Z0-9./_-]{1,70}", item.meter)
    return items


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in TARGETS:
        sys.exit(f"{__doc__}\nTargets: {', '.join(TARGETS)}")
    name, *options = sys.argv[1:]
    with_directory = [] if any(each[0] != "-" for each in options) else [tempfile.mkdtemp(prefix="fuzz-")]
    defaults = ["-max_total_time=40", "-timeout=5", "-rss_limit_mb=1024"]
    atheris.Setup(
        [sys.argv[0], *defaults, *with_directory, *options, str(CORPUS / name)],
        lambda data: check(name, data),
    )
    atheris.Fuzz()
