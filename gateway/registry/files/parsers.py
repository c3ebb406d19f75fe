"""Readers of single cells. The market's forms use them too."""

import re
from collections.abc import Callable, Mapping
from datetime import date
from decimal import Decimal
from typing import TypeVar
from urllib.parse import urlsplit

from gateway.registry.files.columns import Column
from protocols import measures, times
from protocols.errors import FormatError, quoted
from protocols.phrases import phrase
from protocols.tables import Number

T = TypeVar("T")

MELO_NAMES = "Messlokation, Messlokations-ID, MeLo, Zählpunkt, Zählpunktbezeichnung"
MALO_NAMES = "Marktlokation, Marktlokations-ID, MaLo"
ZONE_NAMES = "Brennwertbezirk, Höhenzone"


def choice(options: Mapping[str, T], shown: str) -> Callable[[str], T]:
    """A parser for one of some words in any letter case. `options` has them in lower case."""

    def pick(text: str) -> T:
        if text.lower() not in options:
            raise FormatError(phrase("{text} is not {expected}", text=quoted(text), expected=shown))
        return options[text.lower()]

    return pick


yes_or_no = choice(
    dict.fromkeys(("yes", "y", "ja", "j", "true", "wahr", "1", "x"), True)
    | dict.fromkeys(("no", "n", "nein", "false", "falsch", "0"), False),
    phrase("yes or no"),
)


def https_url(text: str) -> str:
    try:
        url = urlsplit(text)
        usable = url.scheme == "https" and url.hostname and url.port != 0 and url.username is None
    except ValueError:
        usable = False
    if not usable or not text.isascii() or not text.isprintable() or " " in text:
        raise FormatError(
            phrase("{text} is not an https:// address (ASCII, no blanks, no password)", text=quoted(text))
        )
    return text


def label(text: str) -> str:
    """A name of any length, on one line."""
    return " ".join(re.sub(r"[\0-\x1f\ufffe\uffff]", " ", text).split())


def words(text: str) -> str:
    """Parse a name or a part of an address."""
    text = " ".join(text.rstrip("\0").split())
    if re.search(r"[\0-\x1f\x7f-\x9f]", text):
        raise FormatError(phrase("{text} has a control character", text=quoted(text)))
    if len(text) > 70:
        raise FormatError(phrase("{text} has more than 70 characters", text=quoted(text)))
    return text


def postcode(text: str) -> str:
    """Parse a postcode, and put back the leading zero that a spreadsheet drops."""
    if not re.fullmatch(r"[0-9]{4,5}", text):
        raise FormatError(phrase("{text} is not a German postcode", text=quoted(text)))
    return text.zfill(5)


ADDRESS_COLUMNS = {
    "street": Column(words, "Straße"),
    "house_number": Column(words, "Hausnummer, Hausnr"),
    "postcode": Column(postcode, "PLZ, Postleitzahl, postal code, zip"),
    "city": Column(words, "Ort, Stadt"),
}


def zone(text: str) -> str:
    """The name of an area with its own Brennwert or Zustandszahl."""
    name = " ".join(text.upper().split())
    if len(name) > 30 or not text.isprintable():  # so that it cannot be taken for a Messlokation
        raise FormatError(phrase("{text} is not a name of up to 30 characters", text=quoted(text)))
    return name


def turnus_date(text: str) -> date:
    return times.parse_date(text + "2000" if re.fullmatch(r"\d\d?\.\d\d?\.", text) else text)


def size(text: str) -> str:
    size = text.upper().replace(" ", "").replace(",", ".")
    if not re.fullmatch(r"G[1-9][0-9]{0,4}(\.[0-9])?", size):
        raise FormatError(phrase("{text} is not a meter size such as G4 or G2.5", text=quoted(text)))
    return size


def whole_number(least: int, most: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        match = re.fullmatch(r"([0-9]{1,9})([.,]0{1,2})?", text)
        if not match or not least <= int(match[1]) <= most:
            raise FormatError(
                phrase(
                    "{text} is not a whole number from {least} to {most}",
                    text=quoted(text),
                    least=least,
                    most=most,
                )
            )
        return int(match[1])

    return parse


def amount(text: str, factor: Decimal = Decimal(1)) -> str:
    """Parse euros or kilowatts, with either decimal mark."""
    bare = re.sub(r"(?i)\s*(€|eur|kw)\s*", "", text)
    if re.fullmatch(r"[1-9][0-9]{0,2}[.,][0-9]{3}", bare) and not isinstance(text, Number):
        raise FormatError(
            phrase(
                "{text} may mean thousands or decimals; add a 0, or leave out the separator",
                text=quoted(text),
            )
        )
    if re.fullmatch(r"[0-9]{1,3}(\.[0-9]{3})+,[0-9]+|[0-9]{1,3}(,[0-9]{3})+\.[0-9]+", bare):
        bare = re.sub(r"[.,](?=.*[.,])", "", bare)  # drop the thousands separators
    if re.fullmatch(r"[0-9]{1,12}([.,][0-9]{1,12})?", bare):
        bare = f"{Decimal(measures.scaled(bare.replace(',', '.'), factor)).normalize():f}"
    if not re.fullmatch(r"[0-9]{1,8}(\.[0-9]{1,6})?", bare):
        raise FormatError(
            phrase("{text} is not an amount such as 12.50, with six decimals at most", text=quoted(text))
        )
    return bare
