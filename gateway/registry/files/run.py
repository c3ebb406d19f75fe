"""One import of a file that has been read: its errors, and the summary of what it does."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Generic, TypeVar

from sqlalchemy import Connection

from gateway.registry import partners
from gateway.registry.files.columns import Cells, cells_of
from gateway.registry.files.lacking import Lacking
from gateway.registry.files.sheet import MAX_ERRORS, Fault, Sheet
from gateway.registry.files.summary import Summary
from gateway.registry.periods import P, first_overlap
from gateway.registry.resources import NO_LF
from gateway.runtime.errors import UserError
from protocols.phrases import joined, phrase

T = TypeVar("T")


class ImportRefusedError(UserError):
    """`faults` are for a form, which has fields in place of rows and columns."""

    def __init__(self, message: str, faults: Sequence[Fault]) -> None:
        super().__init__(message)
        self.faults = faults


class Run(Generic[T]):
    """The sheet stays as it is, so a transaction that has failed can be run again with it."""

    def __init__(self, connection: Connection, sheet: Sheet[T], now: float, *, keeps_missing: bool) -> None:
        self.connection = connection
        self.now = now
        self.rows = sheet.rows
        self.summary = Summary(warnings=sheet.table.remarks.sentences() if sheet.table else [])
        self._sheet = sheet
        self._keeps_missing = keeps_missing
        self._faults = list(sheet.faults)
        self._check_partners()

    def _check_partners(self) -> None:
        known = partners.load(self.connection) if self._sheet.mentions else {}
        for (column, mp_id), row in self._sheet.mentions.items():
            roles = self._sheet.columns[column].roles
            if mp_id in known and known[mp_id].role not in roles:
                wanted = joined(" ", [roles[0], *(phrase("or {role}", role=role) for role in roles[1:])])
                self.fail(
                    row,
                    column,
                    phrase(
                        "{partner} has the role {role}, not {wanted}",
                        partner=mp_id,
                        role=known[mp_id].role,
                        wanted=wanted,
                    ),
                )
            elif mp_id not in known and mp_id != NO_LF:
                self.fail(
                    row,
                    column,
                    phrase("{partner} is not a known partner; run `import partners` first", partner=mp_id),
                )

    def lacking(self, cells: Callable[[Any], Cells] = cells_of) -> Lacking:
        present = self._sheet.table.titles if self._sheet.table else ()
        return Lacking(self._sheet.columns, present, self.summary.warnings, cells, keeps=self._keeps_missing)

    def warn(self, text: str) -> None:
        self.summary.warnings.append(text)

    def fail(self, row: int, column: str, cause: str) -> None:
        self._faults.append(Fault(row, column, cause))

    def check_overlaps(self, name: str, rows: Mapping[P, int]) -> None:
        """Note an error if two periods of one object overlap. They come with the numbers of their rows."""
        if len(rows) > 1 and (overlap := first_overlap(rows)):
            earlier, later = overlap
            self.fail(
                rows[later],
                "valid_from",
                phrase("the period overlaps that of row {row} for {name}", row=rows[earlier], name=name),
            )

    def refuse_if_faulty(self) -> None:
        """Raise one error for all that have been noted, in the order of their rows."""
        if not self._faults:
            return
        table, faults = self._sheet.table, sorted(dict.fromkeys(self._faults), key=lambda each: each.row)
        listed = [
            table.error(row, column, cause) if table and column else cause
            for row, column, cause in faults[:MAX_ERRORS]
        ]
        more = [phrase("there may be more")] if len(faults) > MAX_ERRORS else []
        message = joined("\n  ", [phrase("nothing was imported"), *listed, *more])
        raise ImportRefusedError(message, faults[:MAX_ERRORS])
