"""A Messlokation's period as a file: every value, with what a partner was given."""

from collections.abc import AsyncGenerator, Mapping
from datetime import timedelta
from functools import partial
from typing import Literal

from gateway.actions.action import Context, Role, in_steps
from gateway.actions.consumption import OfPeriod, Question, question
from gateway.actions.shapes import Download
from gateway.values.statement import Holding, Line
from protocols import obis, times
from protocols.codes import Status
from protocols.tables import writing
from protocols.tables.writing import Cell, Verbatim

# With their German titles. Times are German time, but for the last two, which tell the hours of a clock change apart.
_COLUMNS = {
    "location": "Messlokation",
    "meter": "Zähler",
    "kind": "Art",
    "from": "Von",
    "until": "Bis",
    "value": "Wert",
    "unit": "Einheit",
    "status": "Status",
    "partner": "Partner",
    "holding": "Beim Partner",
    "reference": "Referenz",
    "sent": "Gesendet",
    "acknowledged": "Bestätigt",
    "as4_receipt": "AS4-Empfangsbestätigung",
    "from_utc": "Von (UTC)",
    "until_utc": "Bis (UTC)",
}
_GERMAN_WORDS: dict[str, str] = {
    "values": "Werte",
    "reading": "Zählerstand",
    "quantity": "Menge",
    "missing": "fehlt",
    "yes": "ja",
    Status.ERSATZ: "Ersatzwert",
    Status.VORLAEUFIG: "vorläufig",
    Holding.ACCEPTED: "angenommen",
    Holding.SENT: "gesendet",
    Holding.WITHDRAWN: "zurückgenommen",
    Holding.PENDING: "im Ausgang",
    Holding.OUTDATED: "veraltet",
    Holding.UNSENT: "nicht gesendet",
    Holding.REJECTED: "abgelehnt",
}


class OfFile(OfPeriod):
    format: Literal["xlsx", "csv"] = "xlsx"
    language: Literal["en", "de"] = "en"


def _german(instant: int | None) -> Cell:
    return times.german(instant).replace(tzinfo=None) if instant else ""


def _row(asked: Question, line: Line, words: Mapping[str, str]) -> list[Cell]:
    def word(english: object) -> str:
        return words.get(str(english), str(english)) if english else ""

    sending = line.sending
    return [
        asked.melo_id,
        line.meter,
        word("reading" if line.is_reading else "quantity"),
        _german(line.start),
        _german(line.end),
        "" if line.amount is None else line.amount,
        obis.unit(asked.code) or "",
        word(line.status or "missing"),
        asked.partner if line.holding else "",
        word(line.holding),
        sending.reference if sending else "",
        _german(sending.sent_at) if sending else "",
        _german(sending.answered_at) if sending else "",
        word("yes" if sending and sending.has_receipt else None),
        Verbatim(times.iso(line.start)),
        Verbatim(times.iso(line.end)),
    ]


async def _chunks(context: Context, asked: Question, given: OfFile) -> AsyncGenerator[bytes, None]:
    """A month is read at a time, and written in small steps, so that neither holds the daemon up."""
    host, words = context.host, _GERMAN_WORDS if given.language == "de" else {}
    titles = list(_COLUMNS.values() if words else _COLUMNS)
    with await host.compute(
        lambda: writing.stream(given.format, words.get("values", "values"), titles)
    ) as stream:
        for piece in asked.pieces():
            async with host.in_a_lull():
                lines = await host.read(partial(asked.lines, piece=piece))
            for start in range(0, len(lines), writing.ROWS_AT_ONCE):
                rows = (_row(asked, each, words) for each in lines[start : start + writing.ROWS_AT_ONCE])
                async with host.in_a_lull():
                    chunk = await host.compute(partial(stream.add, rows))
                if chunk:
                    yield chunk
        while chunk := await host.compute(stream.rest):
            yield chunk


@in_steps(Role.VIEWER, audit=None)
async def export_consumption(context: Context, given: OfFile) -> Download:
    """Every value of a period, with what a partner was given, as .xlsx or CSV."""
    asked = await context.host.read(lambda connection: question(connection, given, context.now))
    name = f"{asked.melo_id}_{asked.days[0]}_{asked.days[-1] - timedelta(days=1)}.{given.format}"
    return Download(name, writing.CONTENT_TYPES[given.format], _chunks(context, asked, given))
