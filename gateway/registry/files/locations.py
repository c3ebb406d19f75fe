"""The file of locations, with their customers and addresses, and what the market processes need to know."""

from collections.abc import Callable, Collection, Iterator
from decimal import Decimal
from functools import partial
from typing import NamedTuple

import msgspec
from sqlalchemy import Connection

from gateway.registry import locations, periods, settlements
from gateway.registry.files import columns, parsers, slips
from gateway.registry.files.columns import Cells, Column, Moment, cells_of
from gateway.registry.files.run import Run
from gateway.registry.files.sheet import Values
from gateway.registry.locations import IMS, KME, RLM, Location
from gateway.registry.partners import Role
from gateway.registry.periods import FOREVER
from gateway.registry.settlements import Kind, Settlement
from protocols import gasday, ids, measures, times
from protocols.edifact.codes import ValueCode
from protocols.phrases import phrase


def _one_of(*options: str) -> Callable[[str], str]:
    return parsers.choice(
        {each.lower(): each for each in options}, phrase("one of {options}", options=", ".join(options))
    )


def _gas_day(instant: int) -> int:
    return gasday.start_of(times.german(instant).date())


def _months(text: str, factor: Decimal) -> int:
    return parsers.whole_number(0, 99)(text) * int(factor)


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
mounting = parsers.choice(
    _MOUNTINGS | {code.lower(): code for code in _MOUNTINGS.values()},
    phrase("1 or 2, the number of its pipes"),
)
_year = parsers.whole_number(1950, 2200)
_DAYS = ("bound_until", "contract_end")

COLUMNS = {
    "location_id": Column(
        locations.any_id, "Lokation, Lokations-ID, Messlokation, location", is_required=True
    ),
    **columns.period(times.MIDNIGHT, is_required=False),
    "customer": Column(parsers.words, "Kunde, Nachname, Name"),
    "first_name": Column(parsers.words, "Vorname"),
    **parsers.ADDRESS_COLUMNS,
    "nb": Column(ids.mp_id, "Netzbetreiber", roles=(Role.NB,)),
    "lf": Column(ids.mp_id, "Lieferant", roles=(Role.LF,)),
    "msb": Column(ids.mp_id, "Messstellenbetreiber", roles=(Role.MSB,)),
    "malo_id": Column(ids.malo_id, parsers.MALO_NAMES),
    "equipment": Column(equipment, "Ausstattung, Messtechnik"),
    "balancing": Column(balancing, "Bilanzierung, Bilanzierungsverfahren"),
    "rated_kw": Column(parsers.amount, "Nennleistung, rated power", unit=measures.KW),
    "gmsb": Column(ids.mp_id, "grundzuständiger MSB", roles=(Role.MSB,)),
    "notice_months": Column(_months, "Kündigungsfrist, notice", unit=measures.MONTHS),
    "bound_until": Column(_gas_day, "Gebunden bis, Mindestlaufzeit bis", day_start=gasday.START),
    "contract_end": Column(_gas_day, "Vertragsende", day_start=gasday.START),
    "meter_type": Column(meter_type, "Zählertyp, Zählerart"),
    "mounting": Column(mounting, "Befestigung, Befestigungsart"),
    "built": Column(_year, "Baujahr"),
    "calibrated_until": Column(_year, "Geeicht bis, Eichgültigkeit"),
}


class Row(NamedTuple):
    name: str
    location: Location


def convert(values: Values) -> Row:
    name = values.pop("location_id")
    return Row(name, Location(values.pop("valid_from", 0), values.pop("valid_until", FOREVER), **values))


def cells(location: Location) -> Cells:
    found = cells_of(location)
    for column in _DAYS:
        found[column] = Moment(instant) if (instant := getattr(location, column)) else None
    return found | {
        "rated_kw": Decimal(location.rated_kw) if location.rated_kw else None,
        "built": location.built or None,
        "calibrated_until": location.calibrated_until or None,
    }


def apply(run: Run[Row]) -> Collection[str]:
    """Returns the locations that are new or changed."""
    listed: dict[str, dict[Location, int]] = {}
    for number, (name, location) in run.rows:
        listed.setdefault(name, {}).setdefault(location, number)
    for name, rows in listed.items():
        run.check_overlaps(name, rows)
    run.refuse_if_faulty()
    known, lacking, cuts = locations.imported(run.connection, listed), run.lacking(cells), {}
    for name, rows in listed.items():
        listed[name], cuts[name] = lacking.completed_periods(name, rows, known.get(name, ()))
    for it in settlements.of(run.connection, listed, Kind.DEVICE, Kind.CUSTOMER):
        if held := next((each for each in known.get(it.location, ()) if each.overlaps(it)), None):
            facts = {name: getattr(held, name) for name in it.value.split()}
            listed[it.location] = _with_settled_facts(run, listed[it.location], it, facts)
    changed = {}
    for name, rows in listed.items():
        before = known.get(name, [])
        after = periods.overlay(before, list(rows), cuts[name])
        if run.summary.count(name, before, after, partial(map, cells)):
            run.summary.warnings += slips.inclusive_ends(name, before, after, times.MIDNIGHT)
            changed[name] = after
    locations.save(run.connection, changed)
    return changed.keys()


def _with_settled_facts(
    run: Run[Row], rows: dict[Location, int], it: Settlement, facts: dict[str, str]
) -> dict[Location, int]:
    """Put the facts that a case has settled into the file's rows, unless a row may replace them.

    A row that starts later may describe another meter, and any row may know the customer better.
    """
    kept = {}
    for row in periods.by_start(rows):
        differing = [name for name, value in facts.items() if getattr(row, name) not in ("", value)]
        if differing and row.overlaps(it):
            said = phrase(
                "what case {case} has settled ({columns})", case=it.case_id, columns=", ".join(differing)
            )
            if it.kind == Kind.CUSTOMER or row.valid_from > it.valid_from:
                run.warn(phrase("row {row} replaces {what}", row=rows[row], what=said))
                settlements.end(run.connection, it.case_id, Kind(it.kind), row.valid_from)
                it = msgspec.structs.replace(it, valid_until=row.valid_from)
            else:
                run.warn(phrase("row {row} differs from {what}, which stays", row=rows[row], what=said))
        for part in periods.cut(row, (it.valid_from, it.valid_until)):
            kept[msgspec.structs.replace(part, **facts) if part.overlaps(it) else part] = rows[row]
    return kept


def stored(connection: Connection) -> Iterator[Cells]:
    for name, location in locations.listing(connection):
        yield {"location_id": name} | cells(location)
