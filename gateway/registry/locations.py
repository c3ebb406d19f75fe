"""A location's customer and address, and what the market processes need to know about it."""

from collections.abc import Collection, Iterator
from typing import Any

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.registry import periods, search_words, settlements
from gateway.registry.periods import FOREVER, Period
from gateway.registry.settlements import Kind, Settlement
from gateway.registry.tables import locations as table
from gateway.store import bulk
from protocols import ids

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

    @property
    def words(self) -> str:
        """What a search looks through."""
        parts = (self.customer, self.first_name, self.street, self.house_number, self.postcode, self.city)
        return search_words.of(" ".join(parts))


def any_id(text: str) -> str:
    """Parse the ID of a Messlokation, Marktlokation, Netzlokation or Steuerbare Ressource."""
    compact = "".join(text.split())
    if len(compact) > 20:
        return ids.melo_id(text)
    if compact[:1].isalpha():
        return ids.location_id(text)
    return ids.malo_id(text)


_DECODER = msgspec.json.Decoder(Location)


def _load(connection: Connection, condition: sa.ColumnElement[bool]) -> dict[str, list[Location]]:
    found: dict[str, list[Location]] = {}
    for row in connection.execute(sa.select(table).where(condition).order_by(table.c.valid_from)):
        found.setdefault(row.location_id, []).append(_DECODER.decode(row.facts))
    return found


def imported(connection: Connection, names: Collection[str]) -> dict[str, list[Location]]:
    """The periods of some locations as they are stored, in time order."""
    return _load(connection, bulk.among(table.c.location_id, names))


def listing(connection: Connection) -> Iterator[tuple[str, Location]]:
    rows = connection.execute(sa.select(table).order_by(table.c.location_id, table.c.valid_from))
    return ((row.location_id, _DECODER.decode(row.facts)) for row in rows)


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


def save(connection: Connection, changed: dict[str, list[Location]]) -> None:
    connection.execute(table.delete().where(bulk.among(table.c.location_id, changed)))
    rows = [
        (name, each.valid_from, each.malo_id or None, msgspec.json.encode(each).decode(), each.words)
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
    save(connection, {location: revised})


def settle(connection: Connection, it: Settlement, facts: dict[str, str]) -> None:
    """Change some facts in a case's name, in place of what earlier cases have settled of that kind."""
    for earlier in settlements.of(connection, [it.location], Kind(it.kind)):
        settlements.end(connection, earlier.case_id, Kind(it.kind), it.valid_from)
    if facts:
        revise(connection, it.location, it.valid_from, **facts)
        settlements.add(connection, msgspec.structs.replace(it, value=" ".join(facts)))
