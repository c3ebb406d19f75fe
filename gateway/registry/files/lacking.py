"""Columns that a file lacks. Their stored values stay; a site that has not asked for that is warned of each loss."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import msgspec
from msgspec.structs import replace

from gateway.registry.files.columns import Cells, Columns, cells_of, shown
from gateway.registry.periods import FOREVER, P, Period
from protocols import times
from protocols.phrases import phrase

S = TypeVar("S", bound=msgspec.Struct)

SETTING = "imports.keep_missing_columns"
_PERIOD = ("valid_from", "valid_until")


class Completed(NamedTuple, Generic[P]):
    """Periods with the numbers of their rows. A row that spans stored periods with other values is cut at `cuts`."""

    rows: dict[P, int]
    cuts: set[int]


def _stored_end(row: Period, overlapped: Sequence[Period]) -> int:
    """A stored period keeps its end. One that begins within it lasts for as long as the stored ones go on."""
    end = overlapped[0].valid_until
    if overlapped[0].valid_from < row.valid_from:
        for each in overlapped[1:]:
            if each.valid_from <= end:
                end = max(end, each.valid_until)
    return end


class Lacking:
    """`cells` shows one stored row."""

    def __init__(
        self,
        columns: Columns,
        present: Collection[str],
        warnings: list[str],
        cells: Callable[[Any], Cells] = cells_of,
        *,
        keeps: bool,
    ) -> None:
        self.keeps = keeps
        self.columns = [name for name in columns if name not in present]
        self._fields = [
            field for name in self.columns if name not in _PERIOD for field in columns[name].fields or (name,)
        ]
        self._warnings = warnings
        self._cells = cells

    def completed(self, name: str, row: S, stored: S | None) -> S:
        if stored is None:
            return row
        if self.keeps:
            return self._filled(row, stored)
        self._warn_of_losses(name, row, stored)
        return row

    def _filled(self, row: S, stored: S) -> S:
        values = {field: getattr(stored, field) for field in self._fields if hasattr(stored, field)}
        return replace(row, **values)

    def warn_of_loss(self, name: str, column: str, value: str) -> None:
        self._warnings.append(
            phrase(
                "{name} loses its {column} {value}, since the file has no such column; with {setting} it would stay",
                name=name,
                column=column,
                value=value,
                setting=SETTING,
            )
        )

    def _warn_of_losses(self, name: str, row: object, stored: object, since: int = 0) -> None:
        new, old = self._cells(row), self._cells(stored)
        for column in self.columns:
            if column not in _PERIOD and new.get(column) != old.get(column) and (value := shown(old[column])):
                self.warn_of_loss(
                    phrase("{name} from {time}", name=name, time=times.shown(since)) if since else name,
                    column,
                    value,
                )

    def completed_periods(
        self,
        name: str,
        rows: Mapping[P, int],
        stored: Sequence[P],
        may_fill: Callable[[P, P], bool] | None = None,
    ) -> Completed[P]:
        """Each row takes what it lacks from the stored periods that it overlaps, if `may_fill(row, stored)`."""
        done: Completed[P] = Completed({}, set())
        for row, number in rows.items():
            sources = [
                each for each in stored if each.overlaps(row) and (not may_fill or may_fill(row, each))
            ]
            parts = [row]
            if sources and self.keeps:
                parts = list(self._parts(row, sources))
                done.cuts.update(each.valid_from for each in parts[1:])
            elif sources:
                self._warn_of_lost_periods(name, row, sources)
            elif earlier := [each for each in stored if each.valid_from < row.valid_from]:
                self.warn_of_bare_start(name, row, earlier[-1], self.columns)
            done.rows.update(dict.fromkeys(parts, number))
        return done

    def _parts(self, row: P, sources: Sequence[P]) -> Iterator[P]:
        if "valid_from" in self.columns:  # the row is about every period, and they all stay
            for each in sources:
                yield replace(
                    self._filled(row, each), valid_from=each.valid_from, valid_until=each.valid_until
                )
            return
        if "valid_until" in self.columns:
            row = replace(row, valid_until=_stored_end(row, sources))
            sources = [each for each in sources if each.overlaps(row)]
        part = self._filled(row, sources[0])
        for source in sources[1:]:
            following = replace(self._filled(row, source), valid_from=max(source.valid_from, part.valid_from))
            if following.valid_from > part.valid_from and not part.contains(following):
                yield replace(part, valid_until=following.valid_from)
                part = following
        yield part

    def _warn_of_lost_periods(self, name: str, row: P, sources: Sequence[P]) -> None:
        for each in sources:
            self._warn_of_losses(name, row, each, max(each.valid_from, row.valid_from))
        if "valid_from" in self.columns and sources[0].valid_from:
            self.warn_of_loss(name, "valid_from", times.shown(sources[0].valid_from))
        if "valid_until" in self.columns and sources[-1].valid_until < FOREVER:
            self.warn_of_loss(name, "valid_until", times.shown(sources[-1].valid_until))

    def warn_of_bare_start(self, name: str, row: P, earlier: P, columns: Collection[str]) -> None:
        """Nothing is stored for a new period, so there is nothing to keep. Its writer may not have thought of that."""
        new, old = self._cells(row), self._cells(earlier)
        lost = [
            column
            for column in self.columns
            if column in columns and column not in _PERIOD and new.get(column) != old.get(column)
        ]
        if lost:
            self._warnings.append(
                phrase(
                    "{name} begins at {time} without the {columns} of the period before, "
                    "since the file has no such column",
                    name=name,
                    time=times.shown(row.valid_from),
                    columns=", ".join(lost),
                )
            )
