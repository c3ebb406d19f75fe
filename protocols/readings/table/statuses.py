"""What a row says about its value. Of several statements, the weakest counts."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from protocols import codes
from protocols.codes import STRENGTH, Status
from protocols.errors import FormatError, quoted
from protocols.phrases import phrase
from protocols.readings import status_words
from protocols.readings.model import Verdict
from protocols.readings.table.columns import Cells
from protocols.tables import Table
from protocols.tables.titles import key


class _Word(NamedTuple):
    status: Status
    hint: str | None = None


def _words(meaning: _Word, text: str) -> dict[str, _Word]:
    return dict.fromkeys(map(key, text.split(", ")), meaning)


_TRUE, _ERSATZ = _Word(Status.WAHR), _Word(Status.ERSATZ)
_PROVISIONAL, _UNUSABLE = _Word(Status.VORLAEUFIG), _Word(Status.FEHLERHAFT)

# These mean the same in whatever column they stand.
_NOT_TRUE = {
    **_words(
        _ERSATZ,
        "Ersatzwert, Vorschlagswert, Schätzung, Schätzwert, geschätzt, geschätzter Wert, maschinelle Schätzung, "
        "maschinell geschätzt, errechnet, berechnet, rechnerisch ermittelt, hochgerechnet, Hochrechnung, "
        "interpoliert, Prognosewert, substitute, substitute value, substituted, proposed value, estimate, estimated, "
        "estimated reading, calculated, interpolated",
    ),
    **_words(_PROVISIONAL, "vorläufig, vorläufiger Wert, provisional, provisional value, preliminary"),
    **_words(
        _UNUSABLE, "fehlerhaft, nicht verwendbarer Wert, ungültig, gestört, unusable, unusable value, invalid"
    ),
}
_WORDS = {
    **_NOT_TRUE,
    **_words(_ERSATZ, f"Ersatz, E, {codes.SUBSTITUTE}, {codes.PROPOSED}"),
    **_words(_PROVISIONAL, f"V, {codes.PROVISIONAL}"),
    **_words(_UNUSABLE, f"F, Fehler, error, faulty, {codes.UNUSABLE}"),
    **_words(
        _TRUE,
        f"wahr, Wahrer Wert, W, {codes.TRUE}, true, true value, gemessen, Messwert, Messung, abgelesen, "
        "abgelesener Wert, Ablesung, echt, Echtwert, Istwert, gültig, ok, measured, actual, actual reading, read, "
        "valid, real, msb, Messstellenbetreiber, Ablesung MSB, Ablesung durch Messstellenbetreiber, nb, "
        "Netzbetreiber, Netzbetreiberablesung, Ablesung durch Netzbetreiber, lf, Lieferant, Versorger, Ableser, "
        "Ablesedienst, Dienstleister, Monteur, Techniker, manual, manuell, Fernablesung, Fernauslesung, Funk, "
        "Turnusablesung, Zwischenablesung, Kontrollablesung, remote, smart, smart meter, meter reader, technician",
    ),
    **_words(
        _Word(Status.WAHR, codes.READ_BY_CUSTOMER),
        "Kunde, Kundenablesung, Selbstablesung, Kundenselbstablesung, Ablesung Kunde, Ablesung durch Kunde, "
        "Ablesung durch Kunden, Kundenangabe, Ablesekarte, Online-Ablesung, customer, customer reading, "
        "customer read, self read, self reading",
    ),
}
_ESTIMATED = re.compile(r"(?i)schätz|errechn|berechn|ersatzw|estimat")
_NEGATED = re.compile(r"(?i)\b(nicht|kein|not?\b|un|ohne)")
_YES = _words(_ERSATZ, "yes, y, ja, j, true, wahr, 1, x") | _words(_TRUE, "no, n, nein, false, falsch, 0")


class Statement(NamedTuple):
    verdict: Verdict
    method: str | None
    hint: str | None


def _word(text: str) -> _Word:
    if word := _WORDS.get(key(text)):
        return word
    if _ESTIMATED.search(text) and not _NEGATED.search(text):
        return _ERSATZ
    raise FormatError(
        phrase(
            "{text} is none of wahr, ersatz, vorlaeufig and fehlerhaft, nor a usual word for one",
            text=quoted(text),
        )
    )


def _yes_or_no(text: str) -> _Word:
    if word := _YES.get(key(text)):
        return word
    raise FormatError(phrase("{text} is not yes or no", text=quoted(text)))


def in_header(table: Table) -> _Word | None:
    """What a header such as "Zählerstand (geschätzt)" says about all values."""
    return _NOT_TRUE.get(key(table.notes["value"])) if "value" in table.notes else None


def _said(table: Table, cells: Cells) -> Iterator[_Word | None]:
    yield in_header(table)
    yield cells.parsed("status", _word)
    yield cells.parsed("reading_type", _word)
    yield cells.parsed("is_estimated", _yes_or_no)
    if source := cells.text["source"]:
        yield _WORDS.get(key(source))
        if key(source) not in _WORDS:  # such as a person's name
            cells.remark(
                phrase(
                    "column source has a word that is not known, so it does not count as the customer's reading"
                )
            )
    for title, cell in zip(table.unused_titles, cells.unused, strict=True):
        if 5 < len(cell) < 30 and (word := _NOT_TRUE.get(key(cell))):
            cells.remark(
                phrase(
                    "column {title} says {cell}, so the value counts as {status}",
                    title=quoted(title),
                    cell=quoted(cell),
                    status=word.status,
                )
            )
            yield word


def statement(table: Table, cells: Cells) -> Statement:
    """Without any word on it, a value is true."""
    words = [word for word in _said(table, cells) if word]
    verdicts = [Verdict(word.status) for word in words]
    if device := status_words.of_both(cells.text["status_fnn"][:40], cells.text["status_ptb"][:40]):
        verdicts.insert(0, device)
    verdict = min(verdicts, key=lambda each: STRENGTH[each.status], default=Verdict(Status.WAHR))
    if reason := cells.text["reason"].upper():
        verdict = verdict._replace(reason=reason)
    hint = next((word.hint for word in words if word.hint), None)
    return Statement(verdict, cells.text["method"].upper() or None, hint)
