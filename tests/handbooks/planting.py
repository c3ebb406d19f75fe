"""Plants one fault at a time in a valid message, without a look at our tables. makotest says which are faults.

python -m tests.handbooks.planting
"""

import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import makotest

from gateway.config import Config, Market, Operator
from gateway.inbox import processing
from protocols.edifact import interchange, syntax, versions
from protocols.edifact.handbook import judging
from protocols.errors import FormatError
from tests.support import data, market, validator

VALID = sorted((Path(__file__).parents[1] / "fixtures/market/valid").glob("*.edi"))
CONFIG = Config(Operator(data.MSB, market.POWER), market=Market(enabled=True))
_CERTAIN = ("version", "recipient", "alien segment")  # makotest does not look at all of these
_CODE = re.compile(r"[A-Z][A-Z0-9]{1,2}|[0-9]{1,3}")


class Planted(NamedTuple):
    kind: str
    where: str
    content: bytes


def _changes(body):
    """Each kind of fault at each place: its name, the segment, and the changed body."""
    yield "version", body[0], [re.sub(r"[0-9]\.[0-9]\w?$", "9.9", body[0]), *body[1:]]
    for at, text in enumerate(body[1:], 1):
        before, after = body[:at], body[at + 1 :]
        yield "missing segment", text, before + after
        yield "doubled segment", text, [*before, text, text, *after]
        if at % 4 == 1:
            yield "alien segment", text, [*before, "XYZ+1", text, *after]
        if after and after[0][:3] != text[:3]:
            yield "order", text, [*before, after[0], text, *after[1:]]
        if text.startswith("NAD+MR+"):
            yield "recipient", text, [*before, re.sub(r"[0-9]{13}", market.THIRD_MSB, text), *after]
        for part in re.finditer(r"(?<=[+:])(?<!\?.)(\?.|[^+:])+", text):
            kinds = {"empty element": ""} | ({"wrong code": "Q7Q"} if _CODE.fullmatch(part[0]) else {})
            for kind, value in kinds.items():
                changed = (text[: part.start()] + value + text[part.end() :]).rstrip("+:")
                yield kind, f"{text} [{part[0]}]", [*before, changed, *after]


def planted(content):
    [message] = interchange.read(content)
    unb, reference = str(message.header.unb), syntax.escape(message.header.reference)
    for kind, where, body in _changes([str(each) for each in message.segments]):
        lines = [unb, *body, f"UNT+{len(body) + 1}+{message.number}", f"UNZ+1+{reference}'"]
        yield Planted(kind, where, "'".join(lines).encode("latin-1"))


def is_fault(it):
    """True for an error, False if makotest finds nothing at all, and None if it only warns or misreads."""
    if it.kind == "doubled segment" and it.where.startswith("LOC") and b"UTILMD" in it.content:
        return None  # condition 2061 says "exactly once" for most, and makotest does not enforce that
    if it.kind in _CERTAIN:
        return True
    try:
        report = makotest.validate_edifact(it.content, validator.FORMAT_VERSION_DAY)
    except ValueError:
        return True
    if not validator.faults(it.content):
        return None if report.findings else False
    # The APERAK AHB has a recipient ignore what is surplus, which makotest counts as an error.
    errors = [each for each in report.findings if "error" in str(each.severity).lower()]
    return any("NOT-PERMITTED" not in (each.rule_id or "") for each in errors) or None


def as_of_today(content):
    """Somebody else's message in today's version, within an envelope that fits it. None if it is no message."""
    content = re.sub(rb"\{\{\w+\}\}[0-9]*", b"202612210500", content)
    try:
        text = syntax.normalised(content if b"UNB+" in content else b"UNB+UNOC:3'" + content)
    except FormatError:
        return None
    body = re.search(r"UNH\+[^+]*\+(\w+):[^']*'(.*?)'UNT", text)
    parties = [re.search(rf"NAD\+{role}\+([0-9]{{13}})", text) for role in ("MS", "MR")]
    if not (body and all(parties)):
        return None
    envelope = interchange.Envelope(parties[0][1], parties[1][1], "R1", 1_797_829_200)
    segments = [str(syntax.segment(0, each)) for each in body[2].split("'")]
    return interchange.write(envelope, versions.identifier(body[1], envelope.created), [segments])


def faults_of(content):
    return [error for each in judging.judge(interchange.read(content)[0]) for error in each.errors]


def is_refused(content):
    parsed = processing.parse(content, CONFIG)
    return parsed.fault is not None or any(each.errors for each in parsed.cases)


def measure(paths=VALID):
    """The faults by kind, those that were not refused, and the valid messages that were."""
    faults, missed, wronged = Counter(), [], []
    for path in paths:
        for each in planted(path.read_bytes()):
            verdict = is_fault(each)
            faults[each.kind if verdict else "valid" if verdict is False else "undecided"] += 1
            if verdict is not None and verdict != is_refused(each.content):
                (missed if verdict else wronged).append(f"{path.stem} {each.kind}: {each.where}")
    return faults, missed, wronged


if __name__ == "__main__":
    counts, not_refused, refused = measure()
    print(*not_refused, *(f"valid, but refused: {each}" for each in refused), dict(counts), sep="\n")
    print(f"{len(not_refused)} faults were not refused, and {len(refused)} valid messages were")
