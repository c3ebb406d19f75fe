"""Templates, and how times, numbers and words look in each language."""

import tomllib
from collections.abc import Callable, Mapping
from datetime import date, datetime, timedelta
from functools import cache
from importlib import resources
from urllib.parse import quote

import jinja2

from gateway.alarms import Kind
from gateway.console import chart
from gateway.console.operation import Operation
from protocols import codes, times
from protocols.readings.model import RejectCode


@cache
def texts() -> dict[str, dict[str, str]]:
    """Under `de`, the German for each English text. Under `en`, the words for a code."""
    return tomllib.loads((resources.files("gateway.console") / "texts.toml").read_text(encoding="utf-8"))


@cache
def translator(language: str) -> Callable[..., str]:
    english, german = texts()["en"], texts()["de"]

    def translate(text: str | None, **parts: object) -> str:
        key = str(text or "")
        found = (german.get(key) if language == "de" else None) or english.get(key, key)
        return found.format(**parts) if parts else found

    return translate


def _when(moment: datetime | None, style: str = "minute") -> str:
    """In German time. The hour that a clock change repeats says which one it is."""
    if moment is None:
        return ""
    local = moment.astimezone(times.GERMANY)
    patterns = {
        "minute": "%d.%m.%Y %H:%M",
        "second": "%d.%m.%Y %H:%M:%S",
        "clock": "%H:%M",
        "exact": "%H:%M:%S.%f",
    }
    text = f"{local:{patterns['second' if style == 'minute' and local.second else style]}}"
    is_repeated = local.replace(fold=1 - local.fold).utcoffset() != local.utcoffset()
    return (text[:-3] if style == "exact" else text) + f" {'MEZ' if local.fold else 'MESZ'}" * is_repeated


def _code(code: str | None, translate: Callable[..., str]) -> str:
    words = codes.METHODS.get(code or "") or codes.CONFIRMATIONS.get(code or "")
    return f"{code} {translate(words or getattr(codes.REASONS.get(code), 'meaning', ''))}" if code else ""


@cache
def _environment(language: str) -> jinja2.Environment:
    loader, translate = jinja2.PackageLoader("gateway.console"), translator(language)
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
        "when": _when,
        "instant": times.utc,
        "iso": lambda moment: times.iso(int(moment.timestamp())),
        "part": lambda text: quote(str(text), safe=":"),
        "number": lambda text: (
            "" if text is None else str(text).replace(".", "," if language == "de" else ".")
        ),
        "code": lambda code: _code(code, translate),
        "day": lambda day, shift=0: date.isoformat(day + timedelta(days=shift)),
    }
    return environment


def template_of(operation: Operation) -> str:
    return f"{operation.run.__module__.rpartition('.')[2]}/{operation.run.__name__}"


def render(template: str, language: str, values: Mapping[str, object]) -> str:
    return _environment(language).get_template(f"{template}.html").render(values)
