"""`boxes`: what each control box should hold, and what it is known to."""

from typing import TYPE_CHECKING, Annotated

import msgspec
import typer

from gateway.cli import output
from gateway.cli.app import group
from gateway.cli.common import Json, site_of
from protocols import times

if TYPE_CHECKING:
    from datetime import datetime

    from gateway.actions.boxes import Box

app = group()

_TIMES = ("wanted_until", "known_until", "known_at", "differs_since")
_COLUMNS = ("box", "direction", "locations", "wanted", "known", "age", "differs_since", "cause")


def _record(box: "Box") -> dict[str, object]:
    return msgspec.structs.asdict(box) | {name: output.moment(getattr(box, name)) for name in _TIMES}


def _state(kilowatts: str | None, until: "datetime | None", failsafe: str | None) -> str:
    text = "no limit" if kilowatts is None else f"{kilowatts} kW"
    if until:
        text += f" until {times.shown(until.timestamp())}"
    return text if failsafe is None else f"{text}, failsafe {failsafe} kW"


def _in_words(box: "Box") -> dict[str, object]:
    is_known = box.age_seconds is not None
    return _record(box) | {
        "box": f"{box.box} {box.ship_id or ''}".strip(),
        "locations": " ".join(box.locations),
        "wanted": _state(box.wanted_kw, box.wanted_until, box.wanted_failsafe_kw),
        "known": _state(box.known_kw, box.known_until, box.known_failsafe_kw) if is_known else "unknown",
        "age": f"{box.age_seconds} s" if is_known else None,
    }


@app.command("list")
def list_boxes(
    context: typer.Context,
    box: Annotated[str | None, typer.Option(metavar="ID", help="Only this box.")] = None,
    differing: Annotated[bool, typer.Option("--differing", help="Only those that are not in step.")] = False,
    as_json: Json = False,
) -> None:
    """List each box with its wanted and its known state, their age, and since when they differ."""
    # Imported here to save start-up time, since it brings the rules of control with it.
    from gateway.actions import boxes

    found = site_of(context).all_pages(boxes.list_boxes, boxes.BoxFilter(box=box, differing=differing))
    output.listing(
        map(_record if as_json else _in_words, found), _COLUMNS, as_json=as_json, empty="No boxes."
    )
