"""Checks one business case against the Anwendungshandbuch.

What the handbook does not name for a Prüfidentifikator is ignored, as it demands. A condition that cannot be evaluated
is not in the tables, so what depends on it may be missing.
"""

from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from itertools import islice

from protocols.edifact import aperak
from protocols.edifact.aperak import Error
from protocols.edifact.codes import AperakError, DateFormat
from protocols.edifact.handbook import structure
from protocols.edifact.handbook.books import Entry, Rule, Sign
from protocols.edifact.handbook.structure import Node
from protocols.edifact.interchange import Message
from protocols.edifact.syntax import Segment
from protocols.phrases import phrase

_WITH_OFFSET = (DateFormat.MINUTE, DateFormat.SECOND)


def errors(message: Message, case: Node, use_case: Entry) -> list[Error]:
    """Raises SyntaxFault for what comes more often than the Nachrichtenbeschreibung allows."""
    return list(dict.fromkeys(islice(_Check(message, case).group([case], use_case), aperak.MAX_ERRORS)))


def _matches(segment: Segment, pattern: str) -> bool:
    """`AJT+A01/A02+E_0544` has alternatives for the first element, and `*` stands for any characters."""
    tag, *elements = pattern.split("+")
    return segment.tag == tag and all(
        any(fnmatchcase(segment.get(number), each) for each in element.split("/"))
        for number, element in enumerate(elements)
        if element
    )


def _place(entry: Entry, segment: Segment | None = None) -> str:
    """The tag with its qualifier, such as DTM+93 or CCI+++E13."""
    first = entry.children[0] if entry.children else entry
    for rule in (*entry.key, *first.rules):
        if len(rule.codes) == 1 and "" not in rule.codes and not (segment and rule not in entry.key):
            return first.name + "+" * (rule.element + 1) + ":" * rule.component + min(rule.codes)
    return first.name


def _where(rule: Rule) -> str:
    return phrase("element {element}:{component}", element=rule.element + 2, component=rule.component + 1)


class _Check:
    def __init__(self, message: Message, case: Node) -> None:
        self._message = message
        self._case = case
        self._found: dict[tuple[int, str], bool] = {}  # whether a group holds a pattern

    def group(self, path: Sequence[Node], entry: Entry) -> Iterator[Error]:
        """`path` leads from the business case to the group."""
        counts = dict.fromkeys(entry.children, 0)
        for node in path[-1].children:
            fitting = [
                each
                for each in entry.children
                if each.name == node.entry.name
                and all(rule.of(node.segment) in rule.codes for rule in each.key)
            ]
            # Some entries begin alike. It then counts as each that it keeps.
            found = {each: list(islice(self._one(path, node, each), aperak.MAX_ERRORS)) for each in fitting}
            kept = [each for each in fitting if not found[each]]
            if fitting and not kept:
                yield from min(found.values(), key=len)
            for each in kept or fitting:
                counts[each] += 1
            if len(fitting) == 1:
                yield from self._if_too_often(node, fitting[0], counts[fitting[0]])
        for each, count in counts.items():
            if not count and any(all(self._holds(sign, path) for sign in signs) for signs in each.needed_if):
                yield Error(AperakError.MISSING, segment=_place(each))

    def _one(self, path: Sequence[Node], node: Node, entry: Entry) -> Iterator[Error]:
        if entry.children:
            yield from self.group([*path, node], entry)
        segment = node.segment
        for rule in entry.rules:
            value = rule.of(segment)
            if not value and rule.is_required:
                yield Error(AperakError.MISSING, segment=_place(entry), text=_where(rule))
            elif value and rule.codes and value not in rule.codes:
                yield Error(AperakError.CODE_NOT_ALLOWED, value, _place(entry, segment), _where(rule))
            elif value and rule.is_utc and segment.get(0, 2) in _WITH_OFFSET and not value.endswith("+00"):
                yield Error(AperakError.BROKEN_FORMAT, value, _place(entry), phrase("the offset must be +00"))

    def _if_too_often(self, node: Node, entry: Entry, count: int) -> Iterator[Error]:
        if count > entry.most:
            raise self._message.blame(structure.too_often(node.segment, entry), node.segment)
        if count == 2 and entry.is_once:
            yield Error(AperakError.REPEATED_TOO_OFTEN, segment=_place(entry))

    def _holds(self, sign: Sign, path: Sequence[Node]) -> bool:
        """Whether it holds for sure, whichever group the handbook means.

        So a segment must be missing from the whole business case, or be in the nearest group that can have it.
        """
        if sign.is_negated:
            return not self._has(self._case, sign.pattern)
        nearest = next((each for each in reversed(path) if sign.pattern[:3] in each.entry.tags), self._case)
        return self._has(nearest, sign.pattern)

    def _has(self, group: Node, pattern: str) -> bool:
        key = id(group), pattern
        if key not in self._found:
            self._found[key] = any(_matches(each, pattern) for each in group.segments())
        return self._found[key]
