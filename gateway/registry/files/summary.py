"""What an import changes, for the operator to read."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from msgspec import Struct

from gateway.registry.files.columns import Cells, Moment, shown
from protocols import times
from protocols.phrases import joined, phrase

T = TypeVar("T")

MAX_ADDED = 50  # that are kept to be shown
# Columns whose cells are English words, and not IDs, numbers or someone's own text.
WORDED = ("quantities", "lf_values", "turnus", "direction", "mode", "voltage", "redispatch_only", "zero_kw")


class Difference(Struct):
    """One field that changes. Without a field, a whole period comes or goes."""

    name: str
    valid_from: str | None
    field: str | None
    before: str | None
    after: str | None


class Changed(NamedTuple):
    """A partner, a register or the like. `rows` turns either state into the rows of a file."""

    name: str
    before: Any
    after: Any
    rows: Callable[[Any], Iterable[Cells]]

    def differences(self) -> Iterator[Difference]:
        old_periods, new_periods = self._periods(self.before), self._periods(self.after)
        for start in sorted(old_periods.keys() | new_periods.keys()):
            since = times.shown(start) if start else None
            old, new = old_periods.get(start), new_periods.get(start)
            if old is None or new is None:
                yield Difference(self.name, since, None, _whole(old), _whole(new))
                continue
            for column in old | new:
                if old.get(column) != new.get(column):
                    yield Difference(self.name, since, column, old.get(column), new.get(column))

    def _periods(self, state: Any) -> dict[int, dict[str, str]]:
        """The cells that are set, by the start of their period. Without periods there is one, which starts at 0."""
        found: dict[int, dict[str, str]] = {}
        for cells in self.rows(state) if state else ():
            since = cells.pop("valid_from", None)
            start = since.instant if isinstance(since, Moment) else 0
            texts = {column: text for column, cell in cells.items() if (text := shown(cell))}
            for column, text in found.get(start, {}).items():  # the several devices of a location
                if texts.get(column) != text:
                    texts[column] = f"{text} {texts.get(column, '')}".strip()
            found[start] = texts
        return found


def _whole(cells: dict[str, str] | None) -> str | None:
    if cells is None:
        return None
    worded = {column: phrase("{word}", word=cell) for column, cell in cells.items() if column in WORDED}
    filled = (
        phrase("{column} {cell}", column=column, cell=cell) for column, cell in (cells | worded).items()
    )
    return joined(", ", filled) or phrase("empty")


@dataclass
class Summary:
    added: int = 0
    unchanged: int = 0
    warnings: list[str] = field(default_factory=list)
    updates: list[Changed] = field(default_factory=list)
    first_added: list[Changed] = field(default_factory=list)
    retried: int = 0  # rejects that get another try because of it

    @property
    def updated(self) -> int:
        return len(self.updates)

    @property
    def sentence(self) -> str:
        return phrase(
            "{added} added, {updated} updated, {unchanged} unchanged",
            added=self.added,
            updated=self.updated,
            unchanged=self.unchanged,
        )

    def count(self, name: str, before: T | None, after: T, rows: Callable[[T], Iterable[Cells]]) -> bool:
        """Tally one object, and tell whether it has to be written."""
        if before == after:
            self.unchanged += 1
        elif before:
            self.updates.append(Changed(name, before, after, rows))
        else:
            self.added += 1
            if self.added <= MAX_ADDED:
                self.first_added.append(Changed(name, before, after, rows))
        return before != after
