"""Tells one history from its beginning: the truth, all that came in, all that went out, and the findings."""

from collections.abc import Iterator
from datetime import datetime

from . import edifact
from .gas_time import show
from .holdings import json_values, mscons_values
from .model import History, Location, Reading, Row, cubic_metres
from .partners import File
from .play import Outcome

Line = tuple[datetime, str]


def account(history: History, outcome: Outcome) -> Iterator[str]:
    site = history.site
    yield f"History {history.number} of seed {site.seed}: {', '.join(history.stories) or 'no story'}"
    yield f"Site {site.number}: {site.pace.value}" + (", in the NB role" if site.has_nb_role else "")
    for location in history.locations:
        yield from _truth(location)
    lines = [(site.grid[0], f"import  {_row(row)}") for row in history.first_rows]
    lines += [(_tick(history, each.arrives), f"reading {_reading(each)}") for each in history.readings]
    lines += [
        (_tick(history, each.at), f"import  {_row(row)}") for each in history.imports for row in each.rows
    ]
    lines += [(time, note) for time, number, note in outcome.notes if number == history.number]
    if site.prunes_at:
        lines.append((site.prunes_at, f"prune   what is older than {site.retention_days} days"))
    lines += _sent(history, outcome.files)
    for time, text in sorted(lines, key=lambda line: line[0]):
        yield f"{show(time)} {text}"
    names = _location_ids(history) | {meter.id for location in history.locations for meter in location.meters}
    for alarm in sorted(outcome.alarms, key=str):
        if names.intersection(alarm.subject.split()):
            yield f"Open alarm: {alarm.kind} {alarm.subject}"


def _truth(location: Location) -> Iterator[str]:
    yield f"Location {location.melo} ({location.malo}), {location.obis}, Turnus {location.turnus}"
    for row in location.rows():
        yield f"  in truth {_row(row)}"


def _tick(history: History, time: datetime) -> datetime:
    return min(tick for tick in history.site.ticks if tick >= time)


def _row(row: Row) -> str:
    partners = f"NB {row.nb.mp_id} LF {row.lf.mp_id if row.lf else None}"
    where = f"{row.meter.id} at …{row.location.melo[-6:]}"
    return (
        f"{where} {show(row.start)} to {show(row.end)} {partners} digits {row.meter.digits} size {row.size}"
    )


def _reading(reading: Reading) -> str:
    text = f"{reading.meter.id} at {show(reading.time)}: {cubic_metres(reading.litres)} by {reading.channel.value}"
    if reading.is_substitute:
        text += ", a substitute"
    if reading.is_correction:
        text += ", a correction"
    truth = reading.meter.shows(reading.time)
    return text if reading.litres == truth else f"{text}   <-- the truth is {cubic_metres(truth)}"


def _location_ids(history: History) -> set[str]:
    return {name for location in history.locations for name in (location.melo, location.malo)}


def _sent(history: History, files: list[File]) -> Iterator[Line]:
    locations, documents = _location_ids(history), set()
    for file in files:
        if file.interchange is None:
            yield from (
                (file.sent_at, f"  sent  {held}") for held in json_values(file) if held.location in locations
            )
            continue
        for message in file.interchange.messages:
            remark = f"[{message.document}]" + (" REFUSED" if message.reference in file.refused else "")
            if message.use_case == edifact.STORNO and message.cancels in documents:
                yield file.sent_at, f"  sent  {file.partner} Storno of {message.cancels} {remark}"
            elif message.location in locations:
                documents.add(message.document)
                for value, held in mscons_values(file, message):
                    codes = " ".join(value.statuses.values())
                    yield (
                        file.sent_at,
                        f"  sent  {held} {codes} at …{held.location[-6:]} as of {held.made_at:%H:%M} {remark}",
                    )
