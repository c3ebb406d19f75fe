"""MSCONS as partners send it, and our answers in short."""

from pathlib import Path

from protocols.edifact import aperak, contrl, interchange
from tests.support.data import (
    MELO,
    METER,
)

FIXTURES = Path(__file__).parents[1] / "fixtures/mscons"
ERSATZ = (
    (FIXTURES / "13002-substitute-by-nb-67.edi")
    .read_bytes()
    .replace(b"DE0099991234500000000000000000017", MELO.encode())
    .replace(b"7ABC0012345678", METER.encode())
)


def said(answers):
    """Each answer in short."""
    found = []
    for message in (message for _, content in answers for message in interchange.read(content)):
        if message.type == "CONTRL":
            receipt = contrl.read(message)
            found.append(
                "CONTRL " + ("7" if receipt.is_accepted else f"4/{receipt.explanation.split(',')[0]}")
            )
        else:
            found += [
                "APERAK " + " ".join(e.code for e in each.errors) if each.errors else "APERAK ok"
                for each in aperak.read(message)
            ]
    return found
