"""The fields that operators fill in when they start a case or answer a task."""

import re
from collections.abc import Callable
from datetime import date

from gateway.market.case import either
from gateway.market.due import midnight
from gateway.market.steps import Field
from gateway.registry.files import parsers
from protocols import gasday, ids, times
from protocols.errors import FormatError, quoted
from protocols.phrases import phrase


def matching(pattern: str, what: str) -> Callable[[str], str]:
    def parse(text: str) -> str:
        if not re.fullmatch(pattern, text.upper()):
            raise FormatError(phrase("{text} is not {what}", text=quoted(text), what=what))
        return text.upper()

    return parse


def _day(text: str) -> date:
    if not 2000 <= (day := times.parse_date(text)).year < 2200:
        raise FormatError(phrase("{text} is too far away", text=quoted(text)))
    return day


def gas_day(name: str, text: str) -> Field:
    return Field(name, lambda typed: gasday.start_of(_day(typed)), text)


def day(name: str, text: str) -> Field:
    return Field(name, lambda typed: midnight(_day(typed)), text)


def moment(name: str, text: str) -> Field:
    """Ask for a time to the minute. A date alone means the start of its gas day."""

    def parse(typed: str) -> int:
        _day(typed)  # raises if it is too far away
        return times.parse_typed(typed, gasday.START) // 60 * 60

    return Field(name, parse, text)


def one_of(name: str, options: dict[str, str]) -> Field:
    return Field(name, parsers.choice(options, either(options)), " or ".join(options))


def code_of(*codes: str) -> Field:
    shown = phrase("one of {codes}", codes=", ".join(codes))
    return Field("code", parsers.choice({each.lower(): each for each in codes}, shown), shown)


CASE = Field("case", parsers.whole_number(1, 999_999_999), "the number of the case that it is about")
MELO = Field("location", ids.melo_id, "the Messlokation")
PARTNER = Field("partner", ids.mp_id, "the partner's MP-ID")
METER = Field("meter", ids.meter_id, "the meter's ID")
REMARK = Field("remark", str, "what the partner is told")
CODE = Field("code", matching("[A-Z0-9]{1,3}", phrase("a code")), "the code from the market's list")
PRICE = Field("price", parsers.amount, "the net price in euros")
ARTICLE = Field(
    "article", matching("[0-9]{13}", phrase("an Artikelnummer of 13 digits")), "the Artikelnummer"
)
