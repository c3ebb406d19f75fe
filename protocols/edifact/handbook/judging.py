"""What the books say about a message, before anything is done with it."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from protocols.edifact import versions
from protocols.edifact.aperak import Error
from protocols.edifact.codes import AperakError, ContrlError, Party, Ref
from protocols.edifact.handbook import books, contents, structure
from protocols.edifact.handbook.structure import Node
from protocols.edifact.interchange import Message
from protocols.edifact.syntax import Segment, SyntaxFault
from protocols.errors import quoted
from protocols.phrases import phrase

MAX_HEAD = 100  # segments that all business cases of a message share
_MAX_MSCONS = 120_000  # segments; a longer one is left to the checks of its values, for the sake of memory

# The segment that begins each Vorgang, in the types that have them, and the element with its number.
_VORGANG = {"UTILMD": ("IDE", 1), "UTILTS": ("IDE", 1), "INSRPT": ("DOC", 1), "IFTSTA": ("CNI", 0)}


class Judged(NamedTuple):
    """A business case: a message, or one Vorgang of it with the message's head."""

    transaction: str | None
    pid: str
    segments: Sequence[Segment]
    errors: Sequence[Error]


def judge(message: Message) -> list[Judged]:
    """Raises SyntaxFault, which refuses the whole file.

    A message in a version from before our tables, or with a Prüfidentifikator that we do not process, is only checked
    for its parties.
    """
    segments = list(message.segments)
    cases = [
        Judged(number, _pid(each), each, _parties(message, each)) for number, each in split(message, segments)
    ]
    book = _book(message, [each.pid for each in cases])
    if book is None or (message.type == "MSCONS" and len(cases[0].segments) > _MAX_MSCONS):
        return cases
    nodes = _cases(structure.parse(message, segments, book.structure), len(cases))
    judged = []
    for case, node in zip(cases, nodes, strict=True):
        use_case = book.use_cases.get(case.pid)
        found = contents.errors(message, node, use_case) if use_case else []
        judged.append(case._replace(errors=[*case.errors, *found]))
    return judged


def split(message: Message, segments: Iterable[Segment]) -> Iterator[tuple[str | None, list[Segment]]]:
    """The segments of each business case, with the number of its Vorgang."""
    tag, element = _VORGANG.get(message.type, ("", 0))
    groups: list[list[Segment]] = [[]]
    for each in segments:
        if each.tag == tag:
            groups.append([])
        groups[-1].append(each)
    head, *others = groups
    if others and len(head) > MAX_HEAD:
        fault = head[MAX_HEAD].fault(
            phrase("more than {limit} segments precede the first Vorgang", limit=MAX_HEAD),
            ContrlError.TOO_MANY_PARTS,
        )
        raise message.blame(fault, head[MAX_HEAD])
    if not others:
        yield None, head
    for group in others:
        yield group[0].get(element), head + group


def _cases(root: Node, count: int) -> list[Node]:
    """The same business cases as `split` gives, each as a tree."""
    if count == 1:
        return [root]
    tag, _ = _VORGANG[root.segment.get(1)]
    shared = tuple(each for each in root.children if each.segment.tag != tag)
    return [root._replace(children=(*shared, each)) for each in root.children if each.segment.tag == tag]


def _pid(segments: Sequence[Segment]) -> str:
    return next((each.get(0, 1) for each in segments if each.tag == "RFF" and each.get(0) == Ref.PID), "")


def _parties(message: Message, segments: Sequence[Segment]) -> list[Error]:
    """The message must be from and for those whom its file is from and for."""
    found = []
    for role, mp_id in ((Party.SENDER, message.header.sender), (Party.RECIPIENT, message.header.recipient)):
        named = next((each.get(1) for each in segments if each.tag == "NAD" and each.get(0) == role), "")
        if named and named != mp_id:
            found.append(
                Error(
                    AperakError.CODE_NOT_ALLOWED,
                    named,
                    f"NAD+{role}",
                    phrase("UNB names {mp_id}", mp_id=mp_id),
                )
            )
    return found


def _book(message: Message, pids: Sequence[str]) -> books.Book | None:
    """The one to check it with. Raises SyntaxFault for a version or a Prüfidentifikator that does not exist."""
    kind, unh = message.type, message.unh
    first = books.of(kind, versions.in_force(kind, 0)) if kind in versions.VERSIONS[0].identifiers else None
    if version := versions.named(kind, ":".join(unh.components(1)[1:5])):
        for pid in pids:
            if (use := books.use_of(pid)) is None or use.kind != kind:
                raise _fault_of_pid(message, pid)
        book = books.of(kind, version)
        return book if book and any(pid in book.use_cases for pid in pids) else None
    if first and any(pid in first.use_cases for pid in pids) and not versions.is_older(kind, message.version):
        cause = phrase("{version} is no version that we know", version=quoted(":".join(unh.components(1))))
        raise message.blame(unh.fault(cause, ContrlError.INVALID_VALUE, 1), unh)
    return None


def _fault_of_pid(message: Message, pid: str) -> SyntaxFault:
    named = (
        each for each in message.segments if each.tag == "RFF" and each.components(0)[:2] == [Ref.PID, pid]
    )
    if pid and (segment := next(named, None)):
        cause = phrase("{pid} is no Prüfidentifikator of {type}", pid=quoted(pid), type=message.type)
        return message.blame(segment.fault(cause, ContrlError.INVALID_VALUE, 0), segment)
    *_, last = message.segments
    return message.blame(last.fault(phrase("the Prüfidentifikator is missing"), ContrlError.MISSING), last)
