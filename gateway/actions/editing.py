"""Master data one row at a time. A row is imported as a file of that row would be, so the same rules hold."""

import io
from collections.abc import Callable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Annotated, Literal

import sqlalchemy as sa
from msgspec import Meta, Struct
from sqlalchemy import Connection

from gateway import alarms
from gateway.actions import imports, names, outlook
from gateway.actions.action import Context, NotFoundError, Role, in_steps, reads, writes
from gateway.actions.locations import ResourcePeriod, resource_period
from gateway.actions.shapes import Count, Id, Input, Number, Page, Paged, starting
from gateway.control import records
from gateway.control.commands import FINISHED
from gateway.registry import locations, meters, partners, resources, settlements
from gateway.registry import tables as registry
from gateway.registry.files import columns
from gateway.registry.files import locations as location_file
from gateway.registry.files import meters as meter_file
from gateway.registry.files.columns import Cells, cells_of
from gateway.registry.files.kinds import LAYOUTS, Kind
from gateway.registry.files.run import ImportRefusedError
from gateway.registry.files.summary import WORDED, Difference, Summary
from gateway.runtime.errors import UserError
from gateway.store import bulk
from protocols import ids
from protocols.phrases import joined, phrase
from protocols.tables import writing

WORDED_COLUMNS = WORDED
Row = Mapping[str, str]  # the text of each cell, by column
_SHORT_ID = 11  # characters of any location but a Messlokation
_Editable = Literal["partners", "resources", "meters", "locations"]
_OF_THE_DEVICE = ("box_id", "ship_id")
_YES_OR_NO = ("no", "yes")
_KEYS = {
    Kind.PARTNERS: ("mp_id",),
    Kind.RESOURCES: ("location_id",),
    Kind.METERS: ("meter_id", "obis"),
    Kind.LOCATIONS: ("location_id",),
}
# What a form offers for a column. The import takes further spellings.
_CHOICES: dict[str, Sequence[str]] = {
    "role": ("NB", "LF", "MSB"),
    "values_format": ("json", "bo4e"),
    "quantities": _YES_OR_NO,
    "metering": ("RLM", "SLP"),
    "lf_values": _YES_OR_NO,
    "turnus": ("monthly", "quarterly", "half-yearly", "yearly"),
    "direction": ("consumption", "production"),
    "mode": ("at-start", "ahead"),
    "voltage": ("low", "medium", "high"),
    "redispatch_only": _YES_OR_NO,
    "zero_kw": ("0", "1", "unable"),
}
_LISTS_OF_PARTNERS = ("permitted", "inform")


def as_row(kind: Kind, cells: Cells) -> dict[str, str]:
    """Stored cells as an operator would type them."""
    written = {
        name: columns.written(cells.get(name), column) for name, column in LAYOUTS[kind].columns.items()
    }
    return {
        name: f"{cell:f}".replace(".", ",") if isinstance(cell, Decimal) else "".join(str(cell))
        for name, cell in written.items()
    }


def meter_row(series: meters.Series, assignment: meters.Assignment) -> dict[str, str]:
    return as_row(Kind.METERS, {"meter_id": series.meter, "obis": series.obis} | meter_file.cells(assignment))


def import_rows(context: Context, connection: Connection, kind: Kind, rows: Sequence[Row]) -> Summary:
    """The rows have the same columns. A fault is told by its field, since nobody has seen a file."""
    file, titles = io.BytesIO(), list(rows[0])
    writing.write_csv(file, titles, ([row[name].strip() for name in titles] for row in rows))
    try:
        loaded = imports.read(kind, file.getvalue(), context.config, context.now)
        return imports.apply(connection, loaded, context.now, context.config)
    except ImportRefusedError as error:
        causes = (
            phrase("field {column}: {cause}", column=each.column, cause=each.cause)
            if each.column
            else each.cause
            for each in error.faults
        )
        raise UserError(joined("\n", dict.fromkeys(causes))) from None


class Proposal(Struct):
    """What a change would do. Nothing is stored yet. `sendings` go out at once, and `notes` say what follows later."""

    differences: list[Difference]
    warnings: list[str]
    sendings: list[outlook.Planned]
    notes: list[str]


def propose(
    context: Context, connection: Connection, change: Callable[[], Summary], places: set[str]
) -> Proposal:
    """Carry a change out, forward what it brings about at some locations, and take it all back."""
    with alarms.trial(connection):
        watch = outlook.Outlook(connection)
        summary = change()
        sendings = watch.sendings(places, context.now, context.config)
        notes = list(_consequences(connection, places))
    changed = (*summary.updates, *summary.first_added)
    return Proposal(
        [each for one in changed for each in one.differences()], summary.warnings, sendings, notes
    )


def _consequences(connection: Connection, places: set[str]) -> Iterator[str]:
    for each in settlements.of(connection, places, settlements.Kind.UNANNOUNCED):
        yield phrase(
            "The NB has to be told of the meter first, and that needs more data. "
            "You get a task for it, and the values of {location} wait until it is done.",
            location=each.location,
        )
    lasting = (each for each in records.open_commands(connection, places) if each.state not in FINISHED)
    if numbers := [str(each.id) for each in lasting]:
        yield phrase(
            "Limits are open here, and follow the new master data. A new box gets them without having been asked "
            "whether it can, so watch these commands: {numbers}",
            numbers=", ".join(numbers[:20]),
        )


class Partner(Struct):
    """`way` is how its EDIFACT files reach it."""

    mp_id: str
    role: str
    name: str | None
    way: Literal["as4", "https", "spool"]
    values_url: str | None
    control_url: str | None


def _partner(stored: partners.Partner) -> Partner:
    shown = Partner(stored.mp_id, stored.role, stored.name, "spool", stored.values_url, stored.control_url)
    if stored.as4_certificate or stored.edifact_url:
        shown.way = "as4" if stored.as4_certificate else "https"
    return shown


@reads(Role.VIEWER)
def list_partners(context: Context, connection: Connection, given: Paged) -> Page[Partner]:
    """The market partners, by name."""
    found = sorted(partners.load(connection).values(), key=lambda each: (each.name or "").casefold())
    start = given.cursor or 0
    end = start + given.page_size
    return Page([_partner(each) for each in found[start:end]], end if end < len(found) else None)


class ResourceFilter(Paged):
    q: (
        Annotated[Id, Meta(description="The beginning of a location's or a box's ID, or words of an address")]
        | None
    ) = None


class Controllable(Struct):
    location: str
    name: str | None
    periods: list[ResourcePeriod]


class Controllables(Struct):
    total: int
    items: list[Controllable]
    next: int | None


def controllable(text: str | None) -> sa.Select[str]:
    """The IDs of the controllable locations that a search finds, in order."""
    place = registry.resources.c
    query = sa.select(place.location_id).distinct().order_by(place.location_id)
    if not text:
        return query
    is_no_melo = sa.func.length(registry.locations.c.location_id) == _SHORT_ID
    named = sa.select(names.locations_named(text).where(is_no_melo).cte())
    has_such_an_id = starting(place.location_id, text.upper()) | starting(place.box_id, text)
    return query.where(has_such_an_id | place.location_id.in_(named) | place.malo_ids.in_(named))


@reads(Role.VIEWER)
def list_resources(context: Context, connection: Connection, given: ResourceFilter) -> Controllables:
    """The controllable locations, each with the periods that have not ended, or else its last."""
    query, start = controllable(given.q), given.cursor or 0
    if given.q:  # the search is the slow part, so it is made once
        found = list(connection.scalars(query))
        total, shown = len(found), found[start : start + given.page_size]
    else:
        total = bulk.count(connection, query)
        shown = list(connection.scalars(query.offset(start).limit(given.page_size)))
    rows, labels = resources.rows_of(connection, shown), names.of_locations(connection, shown, context.now)
    items = []
    for name in shown:
        current = [each for each in rows[name] if context.now < each.valid_until] or rows[name][-1:]
        items.append(Controllable(name, labels.get(name), [resource_period(name, each) for each in current]))
    return Controllables(total, items, start + len(shown) if start + len(shown) < total else None)


def _stored_rows(connection: Connection, kind: Kind, name: str) -> list[dict[str, str]]:
    if kind is Kind.METERS:
        registers = meters.by_meter(connection, [name]).get(name, [])
        return [meter_row(series, each) for series in registers for each in series.assignments]
    found: list[Cells] = []
    if kind is Kind.PARTNERS:
        found = [cells_of(partner)] if (partner := partners.find(connection, name)) else []
    elif kind is Kind.RESOURCES:
        found = [
            {"location_id": name} | cells_of(each)
            for each in resources.rows_of(connection, [name]).get(name, ())
        ]
    else:
        periods = locations.imported(connection, [name]).get(name, ())
        found = [{"location_id": name} | location_file.cells(each) for each in periods]
    return [as_row(kind, each) for each in found]


class OfRow(Input, kw_only=True):
    kind: _Editable
    id: (
        Annotated[Id, Meta(description="The partner, meter or location. Leave it out for a new one")] | None
    ) = None
    row: Annotated[Number, Meta(description="Which of its rows, from 0; by default the last")] | None = None

    def stored(self, connection: Connection) -> tuple[list[dict[str, str]], int | None]:
        """Its rows, and the number of the one that is meant."""
        rows = _stored_rows(connection, Kind(self.kind), self.id.upper()) if self.id else []
        is_new = self.id is None or (self.kind == "locations" and not rows)
        number = len(rows) - 1 if self.row is None else self.row
        if not is_new and not 0 <= number < len(rows):
            raise NotFoundError(phrase("{name} is not in the master data", name=self.id))
        return rows, None if is_new else number


class RowField(Struct):
    """With `is_list`, several of the choices may be given, separated by blanks. A key cannot be changed."""

    name: str
    value: str
    is_required: bool
    is_key: bool
    choices: list[str]
    is_list: bool


class RowForm(Struct):
    rows: list[dict[str, str]]
    row: int | None
    fields: list[RowField]


@reads(Role.VIEWER)
def show_row(context: Context, connection: Connection, given: OfRow) -> RowForm:
    """The rows of a partner, a meter or a location, and the fields with which one of them is changed."""
    kind, (rows, number) = Kind(given.kind), given.stored(connection)
    values = {_KEYS[kind][0]: given.id or ""} if number is None else rows[number]
    known, fields = partners.load(connection).values(), []
    for name, column in LAYOUTS[kind].columns.items():
        value, is_list = values.get(name, ""), name in _LISTS_OF_PARTNERS
        choices = list(_CHOICES.get(name, ())) or [each.mp_id for each in known if each.role in column.roles]
        if not set(value.split() if is_list else [value]) <= {
            "",
            *choices,
        }:  # such as an LF for each Marktlokation
            choices, is_list = [], False
        is_required = column.is_required and not column.may_be_empty
        fields.append(
            RowField(name, value, is_required, bool(value) and name in _KEYS[kind], choices, is_list)
        )
    return RowForm(rows, number, fields)


class RowChange(OfRow, kw_only=True):
    """`values` are by the import's columns. The stored `valid_from` corrects a period; a later one begins the next."""

    values: Annotated[dict[Id, Annotated[str, Meta(max_length=2000)]], Meta(max_length=40)]

    def rows(self, connection: Connection) -> list[Row]:
        """The row, completed from the stored one. A location's other devices go with it, or it would lose them."""
        kind, (stored, number) = Kind(self.kind), self.stored(connection)
        if unknown := self.values.keys() - LAYOUTS[kind].columns.keys():
            raise UserError(phrase("there is no column {column}", column=min(unknown)))
        if number is None:
            row = dict.fromkeys(LAYOUTS[kind].columns, "") | self.values
            name = "".join(row[_KEYS[kind][0]].upper().split())
            if kind is not Kind.METERS and _stored_rows(connection, kind, name):
                raise UserError(
                    phrase("{name} is in the master data already; open it to change it", name=name)
                )
            return [row]
        old = stored[number]
        row = old | self.values
        if any(row[name] != old[name] for name in _KEYS[kind]):
            raise UserError(phrase("the ID cannot be changed"))
        others = [
            each for each in stored if each is not old and each.get("valid_from") == old.get("valid_from")
        ]
        if kind is not Kind.RESOURCES:
            return [row]
        return [row, *(row | {name: each[name] for name in _OF_THE_DEVICE} for each in others)]


def _store(context: Context, connection: Connection, given: RowChange) -> Summary:
    """A Messlokation whose ID is corrected keeps its customer."""
    (stored, number), rows = given.stored(connection), given.rows(connection)
    summary = import_rows(context, connection, Kind(given.kind), rows)
    if given.kind == "meters" and number is not None:
        old, new = stored[number]["melo_id"], ids.melo_id(rows[0]["melo_id"])
        facts = _stored_rows(connection, Kind.LOCATIONS, old)
        is_renamed = not meters.by_melo(connection, [old]) and not _stored_rows(
            connection, Kind.LOCATIONS, new
        )
        if facts and is_renamed:
            moved = import_rows(
                context, connection, Kind.LOCATIONS, [each | {"location_id": new} for each in facts]
            )
            locations.save(connection, {old: []})
            summary.first_added += moved.first_added
    return summary


@in_steps(Role.OPERATOR, audit=None)
async def preview_row(context: Context, given: RowChange) -> Proposal:
    """What changing or adding a row would do, and what would be sent to whom. Nothing is stored."""

    def trial(connection: Connection) -> Proposal:
        rows = given.rows(connection)
        named = (
            row.get("melo_id") or row.get("location_id") for row in (*rows, *given.stored(connection)[0])
        )
        places = {"".join(each.upper().split()) for each in named if each}
        return propose(context, connection, lambda: _store(context, connection, given), places)

    return await context.host.write(trial, bulk=True)


@writes(Role.OPERATOR, audit="edit {kind}")
def change_row(context: Context, connection: Connection, given: RowChange) -> Count:
    """Change or add a row of master data. It counts what has changed."""
    summary = _store(context, connection, given)
    changed = (*summary.updates, *summary.first_added)
    if not changed:
        context.changed_nothing()
        return Count(0)
    fields = dict.fromkeys(each.field for one in changed for each in one.differences() if each.field)
    context.audit(
        connection, changed[0].name, joined("; ", filter(None, (summary.sentence, ", ".join(fields))))
    )
    return Count(len(changed))
