"""Lays the rows of a meters file over the stored periods, as far as the market's cases allow."""

from collections.abc import Collection, Iterator
from itertools import pairwise
from typing import NamedTuple

import msgspec

from gateway.registry import meters, periods, settlements
from gateway.registry.files import meters as file
from gateway.registry.files import slips, succession
from gateway.registry.files.columns import Cells
from gateway.registry.files.run import Run
from gateway.registry.files.succession import Listed
from gateway.registry.meters import RLM, Assignment, Change, Series
from gateway.registry.periods import FOREVER
from gateway.registry.settlements import Kind, Settlement
from protocols import gasday, ids, obis, times
from protocols.phrases import phrase

_Settled = dict[str, list[Settlement]]  # by Messlokation
_OF_THE_PLACE = ("malo_id", "lf", "lf_values", "turnus", "turnus_date", "zone", "subtract_from")


def apply(run: Run[file.Row]) -> list[Change]:
    return _MeterImport(run).apply()


def _rows_of(series: Series) -> Iterator[Cells]:
    return ({"obis": series.obis} | file.cells(each) for each in series.assignments)


def _may_fill(row: Assignment, stored: Assignment) -> bool:
    """A meter that moves to another Messlokation leaves its partners behind."""
    return row.melo_id == stored.melo_id or row.valid_from == stored.valid_from


def _overlay(
    old: list[Assignment], rows: list[Assignment], cuts: Collection[int], settled: _Settled
) -> list[Assignment]:
    """Lay a file's rows over the stored assignments of one series."""
    here = [settlement for each in old for settlement in settled.get(each.melo_id, ())]
    if here:
        gone = settlements.cut_off(old, rows, here)
        old = [each for each in old if each not in gone]
    return periods.overlay(old, rows, cuts)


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


class _MeterImport:
    def __init__(self, run: Run[file.Row]) -> None:
        self._run = run
        self.summary = run.summary
        self._lacking = run.lacking(file.cells)
        self._rows: dict[tuple[str, str], dict[Assignment, int]] = {}
        for number, row in run.rows:
            self._rows.setdefault((row.meter, row.register), {}).setdefault(row.assignment, number)
        self._cuts: dict[tuple[str, str], set[int]] = {}

    def _warn_of_unusual_names(self) -> None:
        if free := [meter for meter, _ in self._rows if not ids.is_din_meter_id(meter)]:
            self.summary.warnings.append(
                phrase(
                    "{count} meter IDs, such as {meter}, are not 14 characters by DIN 43863-5",
                    count=len(free),
                    meter=free[0],
                )
            )
        hourly = {
            code for (_, code), rows in self._rows.items() if any(each.metering == RLM for each in rows)
        }
        for code in hourly:
            if obis.hourly_needs_agreement(code):
                self.summary.warnings.append(
                    phrase(
                        "{code} has no official hourly code and goes out as {hourly}; ask the NB",
                        code=code,
                        hourly=obis.hourly(code),
                    )
                )

    def apply(self) -> list[Change]:
        run, connection = self._run, self._run.connection
        for (meter, _), rows in self._rows.items():
            run.check_overlaps(meter, rows)
        self._warn_of_unusual_names()
        by_meter = meters.by_meter(connection, {meter for meter, _ in self._rows})
        stored = {key: series for key in self._rows if (series := self._take_stored_series(by_meter, *key))}
        self._complete(stored)
        run.refuse_if_faulty()
        settled = self._keep_to_settlements()
        if settled:
            self._keep_settled_ends(stored, settled)
        changes = []
        for before, after in self._overlaid(stored, settled):
            if self.summary.count(f"{after.meter} {after.obis}", before, after, _rows_of):
                changes.append(Change(before, after))
        meters.save(connection, [change.after for change in changes])
        self._check_for_competing_series([change.after for change in changes])
        run.refuse_if_faulty()
        self._warn_of_slips(changes, settled)
        return changes

    def _complete(self, stored: dict[tuple[str, str], Series]) -> None:
        """Give the rows what the file has no column for."""
        for key, series in stored.items():
            self._rows[key], self._cuts[key] = self._lacking.completed_periods(
                series.meter, self._rows[key], series.assignments, _may_fill
            )
        for rows in self._rows.values():
            for row, number in rows.items():
                if row.subtract_from and row.subtract_from == row.malo_id:
                    cause = phrase("a Messlokation cannot be both added to a Marktlokation and subtracted")
                    self._run.fail(number, "subtract_from", cause)

    def _overlaid(self, stored: dict[tuple[str, str], Series], settled: _Settled) -> Iterator[Change]:
        """Each register of the file, as it is stored and as it is to be."""
        listed: dict[tuple[str, str], Listed] = {}
        neighbours: dict[str, list[Listed]] = {}
        for key, rows in self._rows.items():
            if series := stored.get(key):
                listed[key] = Listed(series, list(rows))
                for melo_id in {each.melo_id for each in rows}:
                    neighbours.setdefault(melo_id, []).append(listed[key])
        for (meter, code), rows in self._rows.items():
            register = listed.get((meter, code))
            if register is None:
                yield Change(None, Series(0, meter, code, periods.by_start(rows)))
                continue
            others = [each for melo_id in {row.melo_id for row in rows} for each in neighbours[melo_id]]
            old = succession.without_postponed(register, others)
            assignments = _overlay(old, list(rows), self._cuts[meter, code], settled)
            yield Change(
                register.stored, Series(register.stored.id, meter, code, assignments, register.stored.events)
            )

    def _warn_of_slips(self, changes: list[Change], settled: _Settled) -> None:
        """Warn of what the periods lose or keep, where that may not have been meant."""
        at_place = self._series_at_places_to_check(changes)
        for before, after in changes:
            rows = list(self._rows[after.meter, after.obis])
            others = [
                other for melo_id in {each.melo_id for each in rows} for other in at_place.get(melo_id, ())
            ]
            if before is None:
                self._warn_of_bare_successor(after, others)
                continue
            self.summary.warnings += slips.resumed(after.meter, rows, before.assignments, after.assignments)
            self._warn_of_moved_ends(after.meter, before.assignments, after.assignments, settled)
            self.summary.warnings += succession.lost_periods(Listed(before, rows))
            self.summary.warnings += succession.reopened(before, after, others)
        earlier = {after.id: before.assignments if before else [] for before, after in changes}
        for melo_id, here in sorted(at_place.items()):
            was = [each for series in here for each in earlier.get(series.id, series.assignments)]
            now = [each for series in here for each in series.assignments]
            was, now = ([each for each in group if each.melo_id == melo_id] for group in (was, now))
            self.summary.warnings += slips.inclusive_ends(melo_id, was, now, gasday.START)

    def _series_at_places_to_check(self, changes: list[Change]) -> dict[str, list[Series]]:
        """By Messlokation. A new meter that has its place to itself for good needs no look."""
        connection = self._run.connection
        assigned = [(before, each) for before, after in changes for each in after.assignments]
        shared = meters.edges_of_shared_places(connection, {each.melo_id for _, each in assigned})
        places = {melo_id for melo_id, _ in shared}
        places |= {each.melo_id for before, each in assigned if before or each.valid_until < FOREVER}
        at_place: dict[str, list[Series]] = {}
        for series in meters.by_melo(connection, places):
            for melo_id in {each.melo_id for each in series.assignments} & places:
                at_place.setdefault(melo_id, []).append(series)
        return at_place

    def _warn_of_bare_successor(self, new: Series, others: list[Series]) -> None:
        first = new.assignments[0]
        earlier = [
            each
            for other in others
            for each in other.assignments
            if each.melo_id == first.melo_id and each.valid_until <= first.valid_from
        ]
        if earlier:
            self._lacking.warn_of_bare_start(new.meter, first, periods.by_start(earlier)[-1], _OF_THE_PLACE)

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

    def _keep_to_settlements(self) -> _Settled:
        """Change the rows so that they agree with what market processes have settled, and return the settlements."""
        melo_ids = {each.melo_id for each in self._assignments()}
        settled: _Settled = {}
        for each in settlements.of(self._run.connection, melo_ids, Kind.NOT_OURS, Kind.TURNUS, Kind.NB):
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
                    phrase(
                        "row {row} differs from what case {case} has settled ({settlement}), which stays",
                        row=number,
                        case=each.case_id,
                        settlement=each.kind,
                    )
                )

    def _keep_settled_ends(self, stored: dict[tuple[str, str], Series], settled: _Settled) -> None:
        """Extend a row that ends before the end that a case has settled, unless a later row takes the time over.

        An ERP system knows the planned day of a change of MSB, but not that the change came later.
        """
        latest_start: dict[str, int] = {}
        for each in self._assignments():
            latest_start[each.melo_id] = max(latest_start.get(each.melo_id, 0), each.valid_from)
        for key, rows in self._rows.items():
            for row in list(rows):
                is_taken_over = latest_start[row.melo_id] >= row.valid_until
                if row.melo_id not in settled or is_taken_over:
                    continue
                if end := _later_settled_end(row, stored.get(key), settled[row.melo_id]):
                    number = rows.pop(row)
                    rows[msgspec.structs.replace(row, valid_until=end.valid_from)] = number
                    self.summary.warnings.append(
                        phrase(
                            "row {row} ends before {time}, which case {case} has settled and which stays; "
                            "if the meter was changed, give the next one in the same file",
                            row=number,
                            time=times.shown(end.valid_from),
                            case=end.case_id,
                        )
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
                        phrase(
                            "{meter} no longer lasts until {time}, as case {case} has settled",
                            meter=meter,
                            time=times.shown(each.valid_from),
                            case=each.case_id,
                        )
                    )

    def _check_for_competing_series(self, changed: list[Series]) -> None:
        """Find two series that would supply the same Lastgang at the same time.

        A Lastgang names no meter, so two at one Messlokation would overwrite each other at the NB.
        """
        melo_ids = {each.melo_id for series in changed for each in series.assignments if each.metering == RLM}
        by_lastgang: dict[tuple[str, str], list[_Supplier]] = {}
        for series in meters.by_melo(self._run.connection, melo_ids):
            for each in series.assignments:
                if each.metering == RLM:
                    _channel, _, quantity = obis.hourly(series.obis).partition(":")
                    by_lastgang.setdefault((each.melo_id, quantity), []).append(_Supplier(series, each))
        for suppliers in by_lastgang.values():
            for earlier, later in pairwise(sorted(suppliers, key=lambda each: each.assignment.valid_from)):
                if earlier.assignment.overlaps(later.assignment):
                    self._refuse_competition(earlier, later)

    def _refuse_competition(self, *suppliers: _Supplier) -> None:
        row = max(self._rows.get((series.meter, series.obis), {}).get(each, 0) for series, each in suppliers)
        one, other = (f"{series.meter} ({series.obis})" for series, _ in suppliers)
        cause = phrase(
            "{one} and {other} would both supply its hourly values; end the earlier, "
            "or `meters remove` it. To move an exchange, "
            "give both meters with their right times in one file",
            one=one,
            other=other,
        )
        self._run.fail(row, "melo_id", cause)
