"""Puts a message's segments into their groups. What does not fit the Nachrichtenbeschreibung is a fault of syntax."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from protocols.edifact.codes import ContrlError
from protocols.edifact.handbook.books import Entry
from protocols.edifact.interchange import Message
from protocols.edifact.syntax import Segment, SyntaxFault
from protocols.errors import quoted
from protocols.phrases import phrase

_NUMBER = re.compile(r"-?[0-9]+([.,][0-9]+)?")


class Node(NamedTuple):
    """A segment or a group as it came. `segment` is the group's first."""

    entry: Entry
    segment: Segment
    children: "tuple[Node, ...]" = ()

    def segments(self) -> Iterator[Segment]:
        if not self.children:
            yield self.segment
        for child in self.children:
            yield from child.segments()


def parse(message: Message, segments: Iterable[Segment], structure: Entry) -> Node:
    """Raises SyntaxFault."""
    parser = _Parser(message, segments)
    root = parser.group(structure)
    if left := parser.next:
        raise message.blame(
            left.fault(phrase("it is not allowed at this position"), ContrlError.MISPLACED), left
        )
    return root


class _Parser:
    def __init__(self, message: Message, segments: Iterable[Segment]) -> None:
        self._message = message
        self._segments = iter(segments)
        self.next = next(self._segments, None)

    def group(self, entry: Entry) -> Node:
        first, *others = entry.children
        children = [self._segment(first)]
        for child in others:
            count = 0
            while self.next and self.next.tag == child.tag:
                if (count := count + 1) > child.most:
                    raise self._message.blame(too_often(self.next, child), self.next)
                children.append(self.group(child) if child.children else self._segment(child))
        return Node(entry, children[0].segment, tuple(children))

    def _segment(self, entry: Entry) -> Node:
        segment, self.next = self.next, next(self._segments, None)
        assert segment is not None
        for rule in entry.rules:
            value = rule.of(segment)
            if not value:
                fault = (
                    (ContrlError.MISSING, phrase("a mandatory element is empty"))
                    if rule.is_required
                    else None
                )
            elif rule.is_number and not _NUMBER.fullmatch(value):
                fault = (
                    ContrlError.WRONG_KIND_OF_CHARACTER,
                    phrase("{value} is not a number", value=quoted(value)),
                )
            elif len(re.sub("[-.,]", "", value) if rule.is_number else value) > rule.longest > 0:
                fault = (
                    ContrlError.TOO_LONG,
                    phrase("{value} is longer than {limit}", value=quoted(value), limit=rule.longest),
                )
            elif rule.codes and value not in rule.codes:
                fault = (
                    ContrlError.INVALID_VALUE,
                    phrase("the qualifier {value} does not exist here", value=quoted(value)),
                )
            else:
                fault = None
            if fault:
                raise self._message.blame(segment.fault(fault[1], fault[0], rule.element), segment)
        return Node(entry, segment)


def too_often(segment: Segment, entry: Entry) -> SyntaxFault:
    code = ContrlError.GROUP_REPEATED_TOO_OFTEN if entry.children else ContrlError.SEGMENT_REPEATED_TOO_OFTEN
    return segment.fault(phrase("it may come {limit} times at most", limit=entry.most), code)
