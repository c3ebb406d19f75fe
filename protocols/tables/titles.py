"""Which column the cell of a header means, and what else it says, such as a unit or a time zone."""

import difflib
import re
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from protocols import measures, zones

_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_BREAK = re.compile(r"[\s_,/]+")
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "ß": "ss"})
_LONGEST = 100

Names = Mapping[str, Collection[str]]


class Title(NamedTuple):
    """A loose title gives way if another cell means the same column."""

    column: str
    note: str = ""
    is_loose: bool = False


def key(text: str) -> str:
    """A name without its case and its separators."""
    return re.sub(r"[\s_.:*#()\[\]-]+", "", text).lower().translate(_UMLAUTS)


class Vocabulary:
    """The names of some columns."""

    def __init__(self, columns: Collection[str], aliases: Names, loose: Names) -> None:
        self.columns = columns
        self._titles = {
            key(name): Title(column, is_loose=True) for column, names in loose.items() for name in names
        }
        self._titles |= {key(column): Title(column) for column in columns}
        self._titles |= {key(name): Title(column) for column, names in aliases.items() for name in names}

    def find(self, cell: str) -> Title | None:
        if not cell or len(cell) > _LONGEST:
            return None
        if title := self._titles.get(key(cell)):
            return title
        bare, notes = _BRACKETS.sub(" ", cell).strip(), _BRACKETS.findall(cell)
        if title := self._titles.get(key(bare)) or self._with_bare_note(bare):
            return title._replace(note=", ".join(filter(None, map(str.strip, [title.note, *notes]))))
        return None

    def _with_bare_note(self, text: str) -> Title | None:
        """A name with a unit or a zone beside it, as in "Preis in ct" or "UTC time"."""
        for gap in _BREAK.finditer(text):
            head, tail = text[: gap.start()], text[gap.end() :]
            for name, note in ((head, tail), (tail, head)):
                note = re.sub(r"(?i)^in[\s_]", "", note)
                if key(name) in self._titles and (measures.find(note) or zones.find(note)):
                    return Title(self._titles[key(name)].column, note, is_loose=True)
        return None

    def misspelt(self, cell: str, absent: Collection[str]) -> str | None:
        """The column whose own name a cell nearly is."""
        return _nearest(cell, ((key(column), column) for column in absent))

    def resembling(self, cell: str, absent: Collection[str]) -> str | None:
        """Likewise, for any of a column's names."""
        return _nearest(
            cell, ((name, title.column) for name, title in self._titles.items() if title.column in absent)
        )


def _nearest(cell: str, names: Iterable[tuple[str, str]]) -> str | None:
    columns = dict(names)
    near = difflib.get_close_matches(key(_BRACKETS.sub("", cell[:_LONGEST])), columns, 1, 0.85)
    return columns[near[0]] if near else None
