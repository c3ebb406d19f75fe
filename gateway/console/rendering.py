"""Templates, and how times, numbers and words look in each language."""

from collections.abc import Callable, Mapping
from datetime import date, datetime, timedelta
from functools import cache, partial
from urllib.parse import quote

import jinja2

from gateway.alarms import Kind
from gateway.console import chart, wording
from protocols import codes, times
from protocols.readings.model import RejectCode

_TIME_STYLES = {
    "minute": "%d.%m.%Y %H:%M",
    "second": "%d.%m.%Y %H:%M:%S",
    "clock": "%H:%M",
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
    if is_repeated:
        text += " MEZ" if local.fold else " MESZ"
    return text


def _number(number: object, language: str) -> str:
    if number is None:
        return ""
    return str(number).replace(".", ",") if language == "de" else str(number)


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
        "language": language,
        "chart": chart.of,
        "alarm_kinds": list(Kind),
        "reject_codes": list(RejectCode),
        "confirmations": list(codes.CONFIRMATIONS),
    }
    environment.filters |= {
        "said": partial(wording.said, language),
        "when": _when,
        "instant": times.utc,
        "iso": lambda moment: times.iso(int(moment.timestamp())),
        "part": lambda text: quote(str(text), safe=":"),
        "number": lambda number: _number(number, language),
        "code": lambda code: _code(code, translate),
        "day": lambda day, shift=0: date.isoformat(day + timedelta(days=shift)),
    }
    return environment


def render(template: str, language: str, values: Mapping[str, object]) -> str:
    return _environment(language).get_template(f"{template}.html").render(values)
