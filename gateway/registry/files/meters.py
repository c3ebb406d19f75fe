"""Imports the meters file, in which each row assigns one register of a meter to a Messlokation for a period."""

import re
from collections.abc import Iterator
from datetime import date
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import msgspec
from sqlalchemy import Connection

from gateway.registry import factors, meters, partners, periods, settlements, sheet, succession
from gateway.registry.meters import RLM, SLP, Assignment, Series
from gateway.registry.partners import Role
from gateway.registry.settlements import Kind, Settlement
from gateway.registry.succession import Listed
from protocols import gasday, ids, obis, times
from protocols.errors import FormatError, quoted
from protocols.readings.model import MAX_DIGITS

COLUMNS = sheet.Columns(
    required=("melo_id", "meter_id", "gateway_id", "obis", "metering", "nb", "valid_from"),
    optional=(
        "valid_until",
        "malo_id",
        "lf",
        "lf_values",
        "turnus",
        "turnus_date",
        "digits",
        "size",
        "radio_id",
        "zone",
        "subtract_from",
    ),
)

_Settled = dict[str, list[Settlement]]  # by Messlokation

_metering = sheet.choice({"rlm": RLM, "slp": SLP}, "RLM or SLP")
_turnus = sheet.choice(
    {"monthly": 1, "quarterly": 3, "half-yearly": 6, "yearly": 12}
    | {"monatlich": 1, "vierteljährlich": 3, "halbjährlich": 6, "jährlich": 12},
    "monthly, quarterly, half-yearly or yearly",
)
# A file names few partners and registers, but each of them many times.
_nb = lru_cache(maxsize=1024)(ids.gas_mp_id)
_lf = lru_cache(maxsize=1024)(ids.mp_id)
_register = lru_cache(maxsize=1024)(obis.gas_register)


def turnus_date(text: str) -> date:
    return times.parse_date(text + "2000" if re.fullmatch(r"\d\d?\.\d\d?\.", text) else text)


def _digits(text: str) -> int:
    match = re.fullmatch(r"([0-9]{1,2})([.,]0+)?", text)
    if not match or not 1 <= int(match[1]) <= MAX_DIGITS:
        raise FormatError(f"{quoted(text)} is not a number of digits from 1 to {MAX_DIGITS}")
    return int(match[1])


def size(text: str) -> str:
    size = text.upper().replace(" ", "").replace(",", ".")
    if not re.fullmatch(r"G[1-9][0-9]{0,4}(\.[0-9])?", size):
        raise FormatError(f"{quoted(text)} is not a meter size such as G4 or G2.5")
    return size


class _Row(NamedTuple):
    meter: str
    register: str
    assignment: Assignment


def _row(row: sheet.Row) -> _Row:
    melo_id = row.required("melo_id", ids.melo_id)
    meter_id = row.required("meter_id", ids.meter_id)
    register = row.required("obis", _register)
    metering = row.required("metering", _metering)
    if metering == SLP and not (obis.is_market_reading(register) or obis.is_quality(register)):
        raise row.error("obis", f"{register} cannot be sent as a Zählerstand, which an SLP meter needs")
    anchor = row.optional("turnus_date", turnus_date) or date(2000, 1, 1)
    valid_from, valid_until = row.period(gasday.START)
    assignment = Assignment(
        valid_from=valid_from,
        valid_until=valid_until,
        melo_id=melo_id,
        gateway_id=row.required("gateway_id", ids.gateway_id),
        metering=metering,
        nb=row.required("nb", _nb),
        malo_id=row.optional("malo_id", ids.malo_id),
        lf=row.optional("lf", _lf),
        lf_values=row.optional("lf_values", sheet.yes_or_no) or False,
        turnus_months=row.optional("turnus", _turnus) or 1,
        turnus_month=anchor.month,
        turnus_day=anchor.day,
        digits=row.optional("digits", _digits),
        size=row.optional("size", size),
        radio_id=row.optional("radio_id", ids.radio_id),
        zone=row.optional("zone", factors.zone),
        subtract_from=row.optional("subtract_from", ids.malo_id),
    )
    if assignment.subtract_from and assignment.subtract_from == assignment.malo_id:
        raise row.error(
            "subtract_from", "a Messlokation cannot be both added to a Marktlokation and subtracted"
        )
    return _Row(meter_id, register, assignment)


class Change(NamedTuple):
    before: Series | None
    after: Series


def _overlay(old: list[Assignment], rows: list[Assignment], settled: _Settled) -> list[Assignment]:
    """Lay a file's rows over the stored assignments of one series."""
    here = [settlement for each in old for settlement in settled.get(each.melo_id, ())]
    if here:
        gone = settlements.cut_off(old, rows, here)
        old = [each for each in old if each not in gone]
    return periods.overlay(old, rows)


def _later_settled_end(
    row: Assignment, stored: Series | None, settled: list[Settlement]
) -> Settlement | None:
    """The settlement at whose start a row's stored period ends, if the row would end that period earlier."""
    if stored is None:
        return None
    stored_ends = [each.valid_until for each in stored.assignments if each.valid_from == row.valid_from]
    for each in settled:
        if (
            each.kind == Kind.NOT_OURS
            and row.valid_until < each.valid_from
            and each.valid_from in stored_ends
        ):
            return each
    return None


class _Supplier(NamedTuple):
    """A series that supplies a Lastgang during one of its assignments."""

    series: Series
    assignment: Assignment


class MeterImport:
    """A file that has been read and checked by itself. `apply` checks it against the store and writes it."""

    def __init__(self, data: bytes, progress: sheet.Progress | None = None) -> None:
        self.summary = sheet.Summary()
        self._rows: dict[tuple[str, str], dict[Assignment, int]] = {}
        for number, row in sheet.parse(data, COLUMNS, _row, self.summary, progress):
            self._rows.setdefault((row.meter, row.register), {}).setdefault(row.assignment, number)
        sheet.refuse_overlaps((meter, rows) for (meter, _), rows in self._rows.items())
        self._warn_of_unusual_names()

    def _warn_of_unusual_names(self) -> None:
        if free := [meter for meter, _ in self._rows if not ids.is_din_meter_id(meter)]:
            self.summary.warnings.append(
                f"{len(free)} meter IDs, such as {free[0]}, are not 14 characters by DIN 43863-5"
            )
        hourly = {
            code for (_, code), rows in self._rows.items() if any(each.metering == RLM for each in rows)
        }
        for code in hourly:
            if obis.hourly_needs_agreement(code):
                self.summary.warnings.append(
                    f"{code} has no official hourly code and goes out as {obis.hourly(code)}; ask the NB"
                )

    def apply(self, connection: Connection) -> list[Change]:
        partners.refuse_misfits(connection, self._named_partners())
        stored = meters.by_meter(connection, {meter for meter, _ in self._rows})
        settled = self._keep_to_settlements(connection)
        if settled:
            self._keep_settled_ends(stored, settled)
        changes = []
        for before, after in self._overlaid(stored, settled):
            if self.summary.count(f"{after.meter} {after.obis}", before, after):
                changes.append(Change(before, after))
        meters.save(connection, [change.after for change in changes])
        sheet.refuse(list(self._competing_series(connection, [change.after for change in changes])))
        self._warn_of_losses(connection, changes, settled)
        return changes

    def _overlaid(self, stored: dict[str, list[Series]], settled: _Settled) -> Iterator[Change]:
        """Each register of the file, as it is stored and as it is to be."""
        listed: dict[tuple[str, str], Listed] = {}
        neighbours: dict[str, list[Listed]] = {}
        for key, rows in self._rows.items():
            if series := self._take_stored_series(stored, *key):
                listed[key] = Listed(series, list(rows))
                for melo_id in {each.melo_id for each in rows}:
                    neighbours.setdefault(melo_id, []).append(listed[key])
        for (meter, code), rows in self._rows.items():
            register = listed.get((meter, code))
            if register is None:
                yield Change(None, Series(0, meter, code, periods.by_start(rows)))
                continue
            others = [each for melo_id in {row.melo_id for row in rows} for each in neighbours[melo_id]]
            assignments = _overlay(succession.without_postponed(register, others), list(rows), settled)
            yield Change(
                register.stored, Series(register.stored.id, meter, code, assignments, register.stored.events)
            )

    def _warn_of_losses(self, connection: Connection, changes: list[Change], settled: _Settled) -> None:
        """Warn of what the stored periods lose or keep, where that may not have been meant."""
        updated = [(before, after) for before, after in changes if before]
        at_place: dict[str, list[Series]] = {}
        for series in meters.by_melo(
            connection, {each.melo_id for _, after in updated for each in after.assignments}
        ):
            for melo_id in {each.melo_id for each in series.assignments}:
                at_place.setdefault(melo_id, []).append(series)
        for before, after in updated:
            rows = list(self._rows[after.meter, after.obis])
            others = [other for melo_id in {each.melo_id for each in rows} for other in at_place[melo_id]]
            self.summary.note_resumed(after.meter, rows, before.assignments, after.assignments)
            self._warn_of_moved_ends(after.meter, before.assignments, after.assignments, settled)
            self.summary.warnings += succession.lost_periods(Listed(before, rows))
            self.summary.warnings += succession.reopened(before, after, others)

    def _take_stored_series(self, stored: dict[str, list[Series]], meter: str, code: str) -> Series | None:
        """Find the stored series that a register of the file stands for.

        Another channel is another spelling of a register, unless the file has both. A series that is matched in
        that way is taken out of `stored`, so that no second register matches it.
        """
        candidates = [
            each
            for each in stored.get(meter, ())
            if each.obis == code or (meter, each.obis) not in self._rows
        ]
        found = meters.register(candidates, code)
        if found and found.obis != code:
            stored[meter].remove(found)
        return found

    def _assignments(self) -> Iterator[Assignment]:
        for rows in self._rows.values():
            yield from rows

    def _keep_to_settlements(self, connection: Connection) -> _Settled:
        """Change the rows so that they agree with what market processes have settled, and return the settlements."""
        melo_ids = {each.melo_id for each in self._assignments()}
        settled: _Settled = {}
        for each in settlements.of(connection, melo_ids, Kind.NOT_OURS, Kind.TURNUS):
            settled.setdefault(each.location, []).append(each)
        if not settled:
            return settled
        for key, rows in list(self._rows.items()):
            self._rows[key] = {}
            for assignment, number in rows.items():
                here = settled.get(assignment.melo_id, [])
                kept = settlements.enforce([assignment], here)
                self._rows[key] |= dict.fromkeys(kept, number)
                if kept != [assignment]:
                    self._warn_of_overruled_row(number, assignment, here)
            if not self._rows[key]:
                del self._rows[key]
        return settled

    def _warn_of_overruled_row(self, number: int, row: Assignment, settled: list[Settlement]) -> None:
        for each in settled:
            if settlements.enforce([row], [each]) != [row]:
                self.summary.warnings.append(
                    f"row {number} differs from what case {each.case_id} has settled ({each.kind}), which stays"
                )

    def _keep_settled_ends(self, stored: dict[str, list[Series]], settled: _Settled) -> None:
        """Extend a row that ends before the end that a case has settled, unless a later row takes the time over.

        An ERP system knows the planned day of a change of MSB, but not that the change came later.
        """
        latest_start: dict[str, int] = {}
        for each in self._assignments():
            latest_start[each.melo_id] = max(latest_start.get(each.melo_id, 0), each.valid_from)
        for (meter, code), rows in self._rows.items():
            for row in list(rows):
                is_taken_over = latest_start[row.melo_id] >= row.valid_until
                if row.melo_id not in settled or is_taken_over:
                    continue
                before = meters.register(stored.get(meter, []), code)
                if end := _later_settled_end(row, before, settled[row.melo_id]):
                    number = rows.pop(row)
                    rows[msgspec.structs.replace(row, valid_until=end.valid_from)] = number
                    self.summary.warnings.append(
                        f"row {number} ends before {times.shown(end.valid_from)}, "
                        f"which case {end.case_id} has settled "
                        "and which stays; if the meter was changed, give the next one in the same file"
                    )

    def _warn_of_moved_ends(
        self, meter: str, old: list[Assignment], new: list[Assignment], settled: _Settled
    ) -> None:
        """Warn if a meter loses an end that a case has settled. It is not refused, as the meter may have changed."""
        lost = {each.valid_until for each in old} - {each.valid_until for each in new}
        for melo_id in {each.melo_id for each in old}:
            for each in settled.get(melo_id, ()):
                if each.kind == Kind.NOT_OURS and each.valid_from in lost:
                    self.summary.warnings.append(
                        f"{meter} no longer lasts until {times.shown(each.valid_from)}, "
                        f"as case {each.case_id} has settled"
                    )

    def _named_partners(self) -> Iterator[partners.Mention]:
        for rows in self._rows.values():
            for assignment, number in rows.items():
                yield partners.Mention(number, "nb", assignment.nb, (Role.NB,))
                if assignment.lf:
                    yield partners.Mention(number, "lf", assignment.lf, (Role.LF,))

    def _competing_series(self, connection: Connection, changed: list[Series]) -> Iterator[sheet.CellError]:
        """Find two series that would supply the same Lastgang at the same time.

        A Lastgang names no meter, so two at one Messlokation would overwrite each other at the NB.
        """
        melo_ids = {each.melo_id for series in changed for each in series.assignments if each.metering == RLM}
        by_lastgang: dict[tuple[str, str], list[_Supplier]] = {}
        for series in meters.by_melo(connection, melo_ids):
            for each in series.assignments:
                if each.metering == RLM:
                    _channel, _, quantity = obis.hourly(series.obis).partition(":")
                    by_lastgang.setdefault((each.melo_id, quantity), []).append(_Supplier(series, each))
        for suppliers in by_lastgang.values():
            for earlier, later in pairwise(sorted(suppliers, key=lambda each: each.assignment.valid_from)):
                if earlier.assignment.overlaps(later.assignment):
                    yield self._competition_error(earlier, later)

    def _competition_error(self, *suppliers: _Supplier) -> sheet.CellError:
        row = max(self._rows.get((series.meter, series.obis), {}).get(each, 0) for series, each in suppliers)
        names = " and ".join(f"{series.meter} ({series.obis})" for series, _ in suppliers)
        cause = (
            f"{names} would both supply its hourly values; end the earlier, or `meters remove` it. "
            "To move an exchange, give both meters with their right times in one file"
        )
        return sheet.CellError(row, "melo_id", cause)
