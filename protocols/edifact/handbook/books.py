"""Reads the tables. `tables/README.md` explains their lines."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import NamedTuple

from protocols.edifact import versions
from protocols.edifact.syntax import Segment

TABLES = Path(__file__).with_name("tables")
_EMPTY = "-"  # among codes


class Rule(NamedTuple):
    """What may stand in one component."""

    element: int
    component: int
    is_required: bool = False
    codes: frozenset[str] = frozenset()
    longest: int = 0
    is_number: bool = False
    is_utc: bool = False

    def of(self, segment: Segment) -> str:
        return segment.get(self.element, self.component)


class Sign(NamedTuple):
    """A condition: a segment like `pattern` is there or, if it is negated, is not."""

    pattern: str
    is_negated: bool


@dataclass(eq=False)
class Entry:
    """A segment, or a group whose first child is the segment that begins it.

    `key` tells it from others at the same place. It is needed if all signs of any alternative in `needed_if` hold.
    """

    name: str
    most: int = 1
    is_once: bool = False
    key: list[Rule] = field(default_factory=list)
    needed_if: list[list[Sign]] = field(default_factory=list)
    rules: list[Rule] = field(default_factory=list)
    children: list["Entry"] = field(default_factory=list)

    @property
    def tag(self) -> str:
        return self.children[0].name if self.children else self.name

    @cached_property
    def tags(self) -> frozenset[str]:
        """Those that can occur in it, at any depth."""
        return frozenset([self.tag]).union(*(each.tags for each in self.children))


class Book(NamedTuple):
    structure: Entry
    use_cases: Mapping[str, Entry]  # by Prüfidentifikator


def _rule(text: str) -> Rule:
    place, *words = text.split()
    element, component = map(int, place.split("."))
    rule = Rule(element, component, is_required="!" in words, is_utc="utc" in words)
    for word in words:
        if word.startswith("="):
            rule = rule._replace(
                codes=frozenset("" if each == _EMPTY else each for each in word[1:].split(","))
            )
        elif word.startswith(("an..", "n..")):
            rule = rule._replace(longest=int(word.partition("..")[2]), is_number=word.startswith("n"))
    return rule


def _signs(text: str) -> list[Sign]:
    return [Sign(each.removeprefix("no "), each.startswith("no ")) for each in text.split(" and ")]


def _entry(line: str) -> Entry:
    head, *parts = line.strip().split("; ")
    name, *words = head.split()
    entry = Entry(name, int(words[0][1:]) if words else 1, is_once="once" in words)
    for part in parts:
        if part == "needed":
            entry.needed_if = [[]]
        elif part.startswith("needed if "):
            entry.needed_if = [_signs(each) for each in part.removeprefix("needed if ").split(" or ")]
        elif part.startswith("key "):
            entry.key.append(_rule(part.removeprefix("key ")))
        else:
            entry.rules.append(_rule(part))
    return entry


def _lines(path: Path) -> Iterator[str]:
    return (line for line in path.read_text(encoding="utf-8").splitlines() if line and line[0] != "#")


@cache
def _load(path: Path) -> Book:
    above = [Entry("")]  # the entry at each depth that leads to the present line
    for line in _lines(path):
        depth, entry = (len(line) - len(line.lstrip())) // 2, _entry(line)
        above[depth].children.append(entry)
        above[depth + 1 :] = [entry]
    structure, *use_cases = above[0].children
    return Book(structure, {each.name: each for each in use_cases})


def of(kind: str, version: versions.FormatVersion) -> Book | None:
    """There is none for a type of which we process no Prüfidentifikator."""
    path = TABLES / version.name / f"{kind}.txt"
    return _load(path) if path.exists() else None


class Use(NamedTuple):
    """What is known of a Prüfidentifikator."""

    kind: str
    is_gas: bool
    is_power: bool
    is_for_msb: bool
    name: str


@cache
def _uses(paths: tuple[Path, ...]) -> dict[str, Use]:
    found = {}
    for line in (line for path in paths if path.exists() for line in _lines(path)):
        facts, _, name = line.partition(" # ")
        pid, kind, *words = facts.split()
        found[pid] = Use(kind, "gas" in words, "power" in words, "msb" in words, name)
    return found


def use_of(pid: str) -> Use | None:
    """None if no format version that we know has it."""
    return _uses(tuple(TABLES / each.name / "pids.txt" for each in versions.VERSIONS)).get(pid)
