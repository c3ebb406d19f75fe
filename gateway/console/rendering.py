"""Templates, and how times, numbers and words look in each language."""

import re
from collections.abc import Callable, Mapping
from datetime import date, datetime, timedelta
from functools import cache, partial

import jinja2

from gateway.actions.editing import WORDED_COLUMNS
from gateway.actions.fleet import MeterState
from gateway.actions.shapes import part
from gateway.alarms import Kind
from gateway.console import chart, visit, wording
from protocols import codes, ids, times
from protocols.readings.model import RejectCode

_SUBJECTS = {
    r"command (\d+)": "Command {name}",
    r"case (\d+)(?: \w+)?": "Case {name}",
    r"file (\d+)": "File {name}",
    r"group (\d+)": "Group {name}",
    r"gateway (\S+)": "Gateway {name}",
    r"operator (.+)": "Operator {name}",
    r"partner (\d+)": "Partner {name}",
    r"head-end (.+)": "Head-end {name}",
    r"since (\S+)": "since {name}",
    r"AS4 partner (\d+)": "AS4 partner {name}",
    r"(\d+) for good": "{name}, for good",
}
_TIME_STYLES = {
    "minute": "%d.%m.%Y %H:%M",
    "second": "%d.%m.%Y %H:%M:%S",
    "clock": "%H:%M",
    "day": "%d.%m.%Y",
    "clock and second": "%H:%M:%S",
    "exact": "%H:%M:%S.%f",
}


def _when(moment: datetime | None, style: str = "minute") -> str:
    """In German time. The hour that a clock change repeats says which one it is."""
    if moment is None:
        return ""
    local = moment.astimezone(times.GERMANY)
    if style == "minute" and local.second:
        style = "second"
    text = local.strftime(_TIME_STYLES[style])
    if style == "exact":
        text = text[:-3]  # milliseconds
    is_repeated = local.replace(fold=1 - local.fold).utcoffset() != local.utcoffset()
    if is_repeated and style != "day":
        text += " MEZ" if local.fold else " MESZ"
    return text


def _number(number: object, language: str) -> str:
    if number is None:
        return ""
    return str(number).replace(".", ",") if language == "de" else str(number)


def _amount(number: object, language: str) -> str:
    """A sum or a count, in groups of three. A narrow space between them cannot be taken for a decimal mark."""
    whole, mark, fraction = _number(number, language).partition("," if language == "de" else ".")
    if len(whole) > 4:
        whole = re.sub(r"(?<=\d)(?=(\d{3})+$)", "\u202f", whole)
    return whole + mark + fraction


@jinja2.pass_context
def _about(context: jinja2.runtime.Context, subject: str) -> str:
    """The subject of an alarm or an audit entry. It is a key, and so is stored in English."""
    translate: Callable[..., str] = context["_"]
    for pattern, words in _SUBJECTS.items():
        if match := re.fullmatch(pattern, subject):
            name = match[1]
            return translate(words, name=context["partners"].get(name, name))
    first, blank, rest = subject.partition(" ")
    if first in context["partners"]:
        return f"{context['partners'][first]}{blank}{rest}"
    return translate(subject)


@jinja2.pass_context
def _named(context: jinja2.runtime.Context, text: str) -> str:
    """A sentence with the names of partners in place of their MP-IDs."""
    return re.sub(r"\b\d{13}\b", lambda match: context["partners"].get(match[0], match[0]), text)


def _kind_of_location(name: str) -> str:
    if name.isdecimal():
        return "Marktlokation"
    return "controllable location" if ids.LOCATION.fullmatch(name) else "Messlokation"


def _code(code: str | None, translate: Callable[..., str]) -> str:
    """A method, a hint or a reason, with its meaning."""
    if not code:
        return ""
    meaning = codes.METHODS.get(code) or codes.CONFIRMATIONS.get(code)
    if not meaning and code in codes.REASONS:
        meaning = codes.REASONS[code].meaning
    return f"{code} {translate(meaning)}"


@cache
def _environment(language: str) -> jinja2.Environment:
    loader, translate = jinja2.PackageLoader("gateway.console"), partial(wording.text, language)
    environment = jinja2.Environment(
        loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True, auto_reload=False
    )
    environment.globals |= {
        "_": translate,
        "has_text": wording.catalogue(language).__contains__,
        "language": language,
        "chart": chart,
        "worded_columns": WORDED_COLUMNS,
        "meter_states": list(MeterState),
        "alarm_kinds": list(Kind),
        "reject_codes": list(RejectCode),
        "confirmations": list(codes.CONFIRMATIONS),
    }
    environment.filters |= {
        "said": partial(wording.said, language),
        "when": _when,
        "instant": times.utc,
        "iso": lambda moment: times.iso(int(moment.timestamp())),
        "part": part,
        "typed": lambda moment: f"{moment.astimezone(times.GERMANY):%Y-%m-%dT%H:%M}",
        "named": _named,
        "local": visit.local,
        "kind_of_location": _kind_of_location,
        "about": _about,
        "amount": lambda number: _amount(number, language),
        "date": lambda day: f"{day:%d.%m.%Y}",
        "month": lambda day: f"{translate(f'month {day.month}')} {day.year}",
        "number": lambda number: _number(number, language),
        "code": lambda code: _code(code, translate),
        "day": lambda day, shift=0: date.isoformat(day + timedelta(days=shift)),
    }
    return environment


def render(template: str, language: str, values: Mapping[str, object]) -> str:
    return _environment(language).get_template(f"{template}.html").render(values)
