"""Takes back what a partner holds and should not, in the way that the market has for each form."""

from collections.abc import Iterator, Sequence

from gateway.values.forwarding import files, given
from gateway.values.forwarding.entitlements import Form
from gateway.values.forwarding.files import Message, MsconsFiles
from gateway.values.forwarding.given import Entry, Held
from gateway.values.forwarding.shelves import Shelf
from protocols import codes, gasday, obis
from protocols.codes import Status
from protocols.edifact import mscons
from protocols.edifact.codes import Application, Reason
from protocols.edifact.mscons import Quantity
from protocols.readings.model import Reading
from protocols.times import HOUR

REASON = Reason.DATA_PROCESSING_ERROR
_APPLICATIONS = {
    Form.ZAEHLERSTAND: Application.ZAEHLERSTAND,
    Form.BILLING_READING: Application.ZAEHLERSTAND,
    Form.QUANTITY: Application.ENERGIEMENGE,
    Form.BILLING_ENERGY: Application.ENERGIEMENGE,
}


def has_storno(form: int) -> bool:
    return form in _APPLICATIONS


def cancel(filer: MsconsFiles, surplus: Sequence[Held]) -> list[Message]:
    """The Stornos for readings and quantities. That they were given is forgotten."""
    given.forget(filer.connection, [each.slot for each in surplus])
    return [storno for each in surplus for storno in filer.storno(each.given, _APPLICATIONS[Form(each.form)])]


def _entry(held: Held) -> Entry:
    return Entry(held.slot, given.WITHDRAWN, (1, 1), held.given, is_usable=False)


def _unusable(held: Held, code: str) -> Quantity:
    """An hour is noted under its start, and a mean under its end."""
    start, end = held.time, held.time + HOUR
    if period := obis.mean_over(code):
        start, end = period.around(held.time - 1)
    quantity = Quantity(start, "0", codes.UNUSABLE, until=end)
    return quantity if held.form == Form.QUALITY else files.corrected(quantity, [REASON], is_interval=True)


def earliest_date(filer: MsconsFiles, held: Held, code: str) -> int:
    """From when an interval may be overwritten."""
    return filer.earliest_date(_unusable(held, code).end, held.given)


def overwrite(filer: MsconsFiles, location: str, code: str, surplus: Sequence[Held]) -> Iterator[Message]:
    """Intervals have no Storno, so they are sent again as unusable. They are of one shelf, form and partner."""
    runs: list[list[Held]] = []
    end = None
    for held in sorted(surplus, key=lambda each: each.time):
        quantity = _unusable(held, code)
        if quantity.time != end or gasday.is_start(quantity.time):
            runs.append([])
        runs[-1].append(held)
        end = quantity.end
    for run in runs:
        kind = mscons.GasQuality if run[0].form == Form.QUALITY else mscons.Lastgang
        dated = filer.series_date(max(earliest_date(filer, each, code) for each in run))
        line = mscons.Line(code, [_unusable(each, code) for each in run])
        yield kind(dated, location, [line]), [_entry(each) for each in run]


def declare_unusable(filer: MsconsFiles, shelf: Shelf, surplus: Sequence[Held], *, is_bo4e: bool) -> None:
    """An LF's JSON readings are sent again as fehlerhaft. They have the value 0, since it is not owed the number."""
    lines = []
    for held in surplus:
        reading = Reading(shelf.meter, shelf.obis, held.time, "0", Status.FEHLERHAFT, REASON)
        lines.append(files.JsonLine(reading, shelf.location, None, _entry(held)))
    filer.file_json(surplus[0].partner, lines, is_bo4e=is_bo4e)
