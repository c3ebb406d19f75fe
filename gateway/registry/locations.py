"""What only the market processes need to know about a location, and its import."""

from collections.abc import Callable, Collection, Iterator
from typing import Any

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.registry import partners, periods, settlements, sheet
from gateway.registry.partners import Role
from gateway.registry.periods import FOREVER, Period
from gateway.registry.settlements import Kind, Settlement
from gateway.registry.tables import locations as table
from gateway.store import bulk
from protocols import gasday, ids, times
from protocols.edifact.codes import ValueCode

IMS, RLM, KME = "ims", "rlm", "kme"


class Location(Period, frozen=True, omit_defaults=True):
    """One row of the locations file."""

    customer: str = ""
    first_name: str = ""
    street: str = ""
    house_number: str = ""
    postcode: str = ""
    city: str = ""

    # Electricity. `msb` is empty where we are the MSB.
    nb: str = ""
    lf: str = ""
    msb: str = ""
    malo_id: str = ""
    equipment: str = ""
    balancing: str = ""
    rated_kw: str = ""

    # Gas: the gMSB, the contract, and the meter that is there.
    gmsb: str = ""
    notice_months: int | None = None
    bound_until: int = 0
    contract_end: int = 0
    meter_type: str = ""
    mounting: str = ""
    built: int = 0
    calibrated_until: int = 0


def any_id(text: str) -> str:
    """Parse the ID of a Messlokation, Marktlokation, Netzlokation or Steuerbare Ressource."""
    compact = "".join(text.split())
    if len(compact) > 20:
        return ids.melo_id(text)
    if compact[:1].isalpha():
        return ids.location_id(text)
    return ids.malo_id(text)


def _one_of(*options: str) -> Callable[[str], str]:
    return sheet.choice({each.lower(): each for each in options}, f"one of {', '.join(options)}")


def _gas_day(text: str) -> int:
    return gasday.start_of(times.parse_date(text))


equipment, balancing = _one_of(IMS, "mme", KME, RLM), _one_of("profile", "quarter-hour")
_METER_TYPES = (
    ValueCode.DIAPHRAGM_METER,
    ValueCode.ROTARY_METER,
    ValueCode.TURBINE_METER,
    ValueCode.ULTRASONIC_METER,
    ValueCode.VORTEX_METER,
    ValueCode.ELECTRONIC_HOUSEHOLD_METER,
    ValueCode.NEW_GAS_METER,
    ValueCode.METER_BY_AGREEMENT,
)
meter_type = _one_of(*(each.value for each in _METER_TYPES))
_MOUNTINGS = {"1": ValueCode.ONE_PIPE.value, "2": ValueCode.TWO_PIPES.value}
mounting = sheet.choice(
    _MOUNTINGS | {code.lower(): code for code in _MOUNTINGS.values()}, "1 or 2, the number of its pipes"
)
_PARSERS: dict[str, Callable[[str], Any]] = {
    **dict.fromkeys(("customer", "first_name", "street", "house_number", "city"), sheet.words),
    "postcode": sheet.postcode,
    **dict.fromkeys(("nb", "lf", "msb", "gmsb"), ids.mp_id),
    "malo_id": ids.malo_id,
    "equipment": equipment,
    "balancing": balancing,
    "rated_kw": sheet.amount,
    "notice_months": sheet.whole_number(0, 99),
    **dict.fromkeys(("bound_until", "contract_end"), _gas_day),
    "meter_type": meter_type,
    "mounting": mounting,
    **dict.fromkeys(("built", "calibrated_until"), sheet.whole_number(1950, 2200)),
}
COLUMNS = sheet.Columns(required=("location_id",), optional=("valid_from", "valid_until", *_PARSERS))
_DECODER = msgspec.json.Decoder(Location)


def _load(connection: Connection, condition: sa.ColumnElement[bool]) -> dict[str, list[Location]]:
    found: dict[str, list[Location]] = {}
    for row in connection.execute(sa.select(table).where(condition).order_by(table.c.valid_from)):
        found.setdefault(row.location_id, []).append(_DECODER.decode(row.facts))
    return found


def of(connection: Connection, location: str) -> list[Location]:
    """A location's periods in time order, with the LFs that market processes have settled."""
    settled = settlements.of(connection, [location], Kind.LF)
    found = []
    for whole in _load(connection, table.c.location_id == location).get(location, ()):
        later = [each for each in settled if each.valid_from >= whole.valid_from]
        for part in periods.cut(whole, [each.valid_from for each in later]):
            lfs = [part.lf, *(each.value for each in later if each.overlaps(part))]
            found.append(msgspec.structs.replace(part, lf=lfs[-1]))
    return found


def at(connection: Connection, location: str, time: float) -> Location | None:
    return next((each for each in of(connection, location) if each.holds_at(time)), None)


def messlokationen(connection: Connection, malo_id: str, time: int) -> dict[str, Location]:
    """The Messlokationen that belong to a Marktlokation at a time, by their IDs."""
    found = {}
    for name, group in _load(connection, table.c.malo_id == malo_id).items():
        for each in group:
            if each.holds_at(time):
                found[name] = each
    return found


def _save(connection: Connection, changed: dict[str, list[Location]]) -> None:
    connection.execute(table.delete().where(bulk.among(table.c.location_id, changed)))
    rows = [
        (name, each.valid_from, each.malo_id or None, msgspec.json.encode(each).decode())
        for name, group in changed.items()
        for each in group
    ]
    bulk.insert(connection, table, rows)


def revise(connection: Connection, location: str, since: int, **facts: Any) -> None:
    """Change some facts from a time on."""
    stored = _load(connection, table.c.location_id == location).get(location) or [Location(0, FOREVER)]
    revised = []
    for whole in stored:
        for part in periods.cut(whole, [since]):
            revised.append(msgspec.structs.replace(part, **facts) if part.valid_from >= since else part)
    _save(connection, {location: revised})


def settle(connection: Connection, it: Settlement, facts: dict[str, str]) -> None:
    """Change some facts in a case's name, in place of what earlier cases have settled of that kind."""
    for earlier in settlements.of(connection, [it.location], Kind(it.kind)):
        settlements.end(connection, earlier.case_id, Kind(it.kind), it.valid_from)
    if facts:
        revise(connection, it.location, it.valid_from, **facts)
        settlements.add(connection, msgspec.structs.replace(it, value=" ".join(facts)))


def _row(row: sheet.Row) -> tuple[str, Location]:
    name = row.required("location_id", any_id)
    facts = {column: row.required(column, parse) for column, parse in _PARSERS.items() if row.cells[column]}
    if row.cells["valid_from"] or row.cells["valid_until"]:
        return name, Location(*row.period(times.MIDNIGHT), **facts)
    return name, Location(0, FOREVER, **facts)


class LocationImport:
    """A file that has been read and checked by itself. `apply` checks it against the store and writes it."""

    def __init__(self, data: bytes, progress: sheet.Progress | None = None) -> None:
        self.summary = sheet.Summary()
        self._rows: dict[str, dict[Location, int]] = {}
        for number, (name, location) in sheet.parse(data, COLUMNS, _row, self.summary, progress):
            self._rows.setdefault(name, {}).setdefault(location, number)
        sheet.refuse_overlaps(self._rows.items())

    def apply(self, connection: Connection) -> Collection[str]:
        """Returns the locations that are new or changed."""
        partners.refuse_misfits(connection, self._named_partners())
        stored = _load(connection, bulk.among(table.c.location_id, self._rows))
        for it in settlements.of(connection, self._rows, Kind.DEVICE, Kind.CUSTOMER):
            if held := next((each for each in stored.get(it.location, ()) if each.overlaps(it)), None):
                self._keep_settled_facts(
                    connection, it, {name: getattr(held, name) for name in it.value.split()}
                )
        after = {name: periods.overlay(stored.get(name, ()), list(rows)) for name, rows in self._rows.items()}
        changed = {
            name: new for name, new in after.items() if self.summary.count(name, stored.get(name), new)
        }
        _save(connection, changed)
        return changed.keys()

    def _keep_settled_facts(self, connection: Connection, it: Settlement, facts: dict[str, str]) -> None:
        """Put the facts that a case has settled into the file's rows, unless a row may replace them.

        A row that starts later may describe another meter, and any row may know the customer better.
        """
        rows, kept = self._rows[it.location], {}
        for row in periods.by_start(rows):
            differing = [name for name, value in facts.items() if getattr(row, name) not in ("", value)]
            if differing and row.overlaps(it):
                said = f"what case {it.case_id} has settled ({', '.join(differing)})"
                if it.kind == Kind.CUSTOMER or row.valid_from > it.valid_from:
                    self.summary.warnings.append(f"row {rows[row]} replaces {said}")
                    settlements.end(connection, it.case_id, Kind(it.kind), row.valid_from)
                    it = msgspec.structs.replace(it, valid_until=row.valid_from)
                else:
                    self.summary.warnings.append(f"row {rows[row]} differs from {said}, which stays")
            for part in periods.cut(row, (it.valid_from, it.valid_until)):
                kept[msgspec.structs.replace(part, **facts) if part.overlaps(it) else part] = rows[row]
        self._rows[it.location] = kept

    def _named_partners(self) -> Iterator[partners.Mention]:
        for rows in self._rows.values():
            for location, number in rows.items():
                for role in Role:
                    if mp_id := getattr(location, role.lower()):
                        yield partners.Mention(number, role.lower(), mp_id, (role,))
                if location.gmsb:
                    yield partners.Mention(number, "gmsb", location.gmsb, (Role.MSB,))
