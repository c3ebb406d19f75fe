"""The meters file."""

import re
from collections.abc import Iterator
from datetime import date
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import msgspec
from sqlalchemy import Connection

from gateway.registry import factors, meters, partners, periods, settlements, sheet
from gateway.registry.meters import RLM, SLP, Assignment, Series
from gateway.registry.partners import Role
from protocols import gasday, ids, obis, times
from protocols.errors import FormatError, quoted
from protocols.readings.model import MAX_DIGITS

COLUMNS = (
    ("melo_id", "meter_id", "gateway_id", "obis", "metering", "nb", "valid_from"),
    (
        *("valid_until", "malo_id", "lf", "lf_values", "turnus", "turnus_date", "digits", "size", "radio_id"),
        *("zone", "subtract_from"),
    ),
)

_metering = sheet.choice({"rlm": RLM, "slp": SLP}, "RLM or SLP")
_turnus = sheet.choice(
    {"monthly": 1, "quarterly": 3, "half-yearly": 6, "yearly": 12}
    | {"monatlich": 1, "vierteljährlich": 3, "halbjährlich": 6, "jährlich": 12},
    "monthly, quarterly, half-yearly or yearly",
)
# A file names few partners and registers, but each of them many times.
_nb, _lf, _register = (
    lru_cache(maxsize=1024)(parse) for parse in (ids.gas_mp_id, ids.mp_id, obis.gas_register)
)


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


def _row(row: sheet.Row) -> tuple[str, str, Assignment]:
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
    return meter_id, register, assignment


class Change(NamedTuple):
    before: Series | None
    after: Series


class MeterImport:
    """A file that has been read and checked by itself. `apply` checks it against the store and writes it."""

    def __init__(self, data: bytes, progress: sheet.Progress | None = None) -> None:
        self.summary = sheet.Summary()
        self._rows: dict[tuple[str, str], dict[Assignment, int]] = {}
        for number, (meter, register, assignment) in sheet.parse(data, COLUMNS, _row, self.summary, progress):
            self._rows.setdefault((meter, register), {}).setdefault(assignment, number)
        sheet.refuse_overlaps((meter, rows) for (meter, _), rows in self._rows.items())
        self._warn()

    def _warn(self) -> None:
        if free := [meter for meter, _ in self._rows if not ids.is_din_meter_id(meter)]:
            self.summary.warnings.append(
                f"{len(free)} meter IDs, such as {free[0]}, are not 14 characters by DIN 43863-5"
            )
        for code in {code for (_, code), rows in self._rows.items() if any(a.metering == RLM for a in rows)}:
            if obis.hourly_needs_agreement(code):
                self.summary.warnings.append(
                    f"{code} has no official hourly code and goes out as {obis.hourly(code)}; ask the NB"
                )

    def apply(self, connection: Connection) -> list[Change]:
        partners.refuse_misfits(connection, self._named_partners())
        stored = meters.by_meter(connection, {meter for meter, _ in self._rows})
        settled = self._keep_to_settlements(connection)
        self._keep_settled_ends(stored, settled)
        changes = []
        for (meter, code), rows in self._rows.items():
            # Another channel is another spelling of a register, unless the file has both.
            others = [
                each
                for each in stored.get(meter, ())
                if each.obis == code or (meter, each.obis) not in self._rows
            ]
            before = meters.register(others, code)
            if before and before.obis != code:
                stored[meter].remove(before)
            old = before.assignments if before else []
            here = [it for each in old for it in settled.get(each.melo_id, ())] if settled else []
            gone = settlements.cut_off(old, rows, here) if here else ()
            kept = [each for each in old if each not in gone] if gone else old
            after = Series(before.id if before else 0, meter, code, periods.overlay(kept, list(rows)))
            after.events = before.events if before else None
            if self.summary.count(f"{meter} {code}", before, after):
                changes.append(Change(before, after))
                self.summary.note_resumed(meter, rows, old, after.assignments)
                self._note_moved_edges(meter, old, after.assignments, settled)
        changed = [change.after for change in changes]
        meters.save(connection, changed)
        sheet.refuse(list(self._competing_series(connection, changed)))
        return changes

    def _keep_to_settlements(self, connection: Connection) -> dict[str, list[settlements.Settlement]]:
        places = {each.melo_id for rows in self._rows.values() for each in rows}
        settled: dict[str, list[settlements.Settlement]] = {}
        for it in settlements.of(connection, places, settlements.Kind.NOT_OURS, settlements.Kind.TURNUS):
            settled.setdefault(it.location, []).append(it)
        for key, rows in list(self._rows.items()) if settled else ():
            self._rows[key] = {}
            for assignment, number in rows.items():
                here = settled.get(assignment.melo_id, [])
                kept = settlements.enforce([assignment], here)
                self._rows[key] |= dict.fromkeys(kept, number)
                self.summary.warnings += [
                    f"row {number} differs from what case {each.case_id} has settled ({each.kind}), which stays"
                    for each in here
                    if kept != [assignment] != settlements.enforce([assignment], [each])
                ]
            if not self._rows[key]:
                del self._rows[key]
        return settled

    def _keep_settled_ends(
        self, stored: dict[str, list[Series]], settled: dict[str, list[settlements.Settlement]]
    ) -> None:
        """An ERP knows the planned day, but not that the change came later. Another row may take the time over."""
        latest: dict[str, int] = {}
        for each in (each for rows in self._rows.values() for each in rows) if settled else ():
            latest[each.melo_id] = max(latest.get(each.melo_id, 0), each.valid_from)
        for (meter, code), rows in self._rows.items() if settled else ():
            for row in [e for e in rows if e.melo_id in settled and latest[e.melo_id] < e.valid_until]:
                before = meters.register(stored.get(meter, []), code)
                ends = [
                    e.valid_until
                    for e in (before.assignments if before else ())
                    if e.valid_from == row.valid_from
                ]
                for it in settled[row.melo_id]:
                    if (
                        it.kind == settlements.Kind.NOT_OURS
                        and row.valid_until < it.valid_from
                        and it.valid_from in ends
                    ):
                        rows[msgspec.structs.replace(row, valid_until=it.valid_from)] = number = rows.pop(row)
                        self.summary.warnings.append(
                            f"row {number} ends before {times.shown(it.valid_from)}, "
                            f"which case {it.case_id} has settled "
                            "and which stays; if the meter was changed, give the next one in the same file"
                        )
                        break

    def _note_moved_edges(
        self,
        meter: str,
        old: list[Assignment],
        new: list[Assignment],
        settled: dict[str, list[settlements.Settlement]],
    ) -> None:
        """That may be a change of meters, so it is not refused."""
        lost = {each.valid_until for each in old} - {each.valid_until for each in new}
        self.summary.warnings += [
            f"{meter} no longer lasts until {times.shown(each.valid_from)}, as case {each.case_id} has settled"
            for place in {each.melo_id for each in old}
            for each in settled.get(place, ())
            if each.kind == settlements.Kind.NOT_OURS and each.valid_from in lost
        ]

    def _named_partners(self) -> Iterator[partners.Mention]:
        for rows in self._rows.values():
            for assignment, number in rows.items():
                yield number, "nb", assignment.nb, (Role.NB,)
                if assignment.lf:
                    yield number, "lf", assignment.lf, (Role.LF,)

    def _competing_series(self, connection: Connection, changed: list[Series]) -> Iterator[sheet.CellError]:
        """A Lastgang names no meter, so two at one Messlokation would overwrite each other at the NB."""
        melo_ids = {a.melo_id for series in changed for a in series.assignments if a.metering == RLM}
        lastgang: dict[tuple[str, str], list[tuple[Assignment, Series]]] = {}
        for series in meters.by_melo(connection, melo_ids):
            for each in series.assignments:
                if each.metering == RLM:
                    lastgang.setdefault(
                        (each.melo_id, obis.hourly(series.obis).partition(":")[2]), []
                    ).append((each, series))
        for found in lastgang.values():
            for pair in pairwise(sorted(found, key=lambda entry: entry[0].valid_from)):
                if pair[0][0].overlaps(pair[1][0]):
                    row = max(self._rows.get((s.meter, s.obis), {}).get(a, 0) for a, s in pair)
                    names = " and ".join(f"{series.meter} ({series.obis})" for _, series in pair)
                    cause = (
                        f"{names} would both supply its hourly values; end the earlier, or `meters remove` it"
                    )
                    yield sheet.CellError(row, "melo_id", cause)
