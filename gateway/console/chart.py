"""Where the bars and lines of a chart go."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from gateway.actions.consumption import Sum
from gateway.actions.doubts import Reviewed
from gateway.actions.meters import Hour

WIDTH, HEIGHT, LEFT, TOP, BOTTOM = 960, 300, 110, 16, 260
_INSET = 40  # of the first and the last reading
_MIN_BAR = 3  # so that a zero can be seen


class Bar(NamedTuple):
    of: Hour | Sum
    x: float
    y: float
    width: float
    height: float


class GridLine(NamedTuple):
    y: float
    label: str


class Chart(NamedTuple):
    bars: list[Bar]
    lines: list[GridLine]


def _step(span: float) -> float:
    """A round number of which up to five cover the span."""
    power = 10.0 ** math.floor(math.log10(span / 5))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power * 5 >= span)


def bars(hours: Sequence[Hour | Sum]) -> Chart:
    """A time without an amount fills the whole height, so that it cannot pass for a zero."""
    amounts = [0, *(float(each.amount) for each in hours if each.amount)]
    step = _step(max(amounts) - min(amounts) or 1)
    low, high = math.floor(min(amounts) / step), max(math.ceil(max(amounts) / step), 1)

    def y(amount: float) -> float:
        return round(BOTTOM - (amount / step - low) / (high - low) * (BOTTOM - TOP), 1)

    slot, drawn = (WIDTH - LEFT) / len(hours), []
    for n, hour in enumerate(hours):
        top, bottom = sorted((y(0), y(float(hour.amount)))) if hour.amount else (TOP, BOTTOM)
        x = round(LEFT + n * slot + 2, 1)
        height = max(bottom - top, _MIN_BAR)
        drawn.append(Bar(hour, x, y=min(top, bottom - _MIN_BAR), width=round(slot - 4, 1), height=height))
    return Chart(drawn, [GridLine(y(n * step), f"{n * step:.10g}") for n in range(low, high + 1)])


class Dot(NamedTuple):
    """`measured_y` is for the value that came, where another has taken its place."""

    of: Reviewed
    x: float
    y: float
    measured_y: float | None


class Curve(NamedTuple):
    dots: list[Dot]
    lines: list[GridLine]


def curve(readings: Sequence[Reviewed]) -> Curve:
    """Readings over time. The axis spans only their range, since a register stands far from zero."""
    values = [float(text) for each in readings for text in (each.value, each.measured) if text]
    step = _step(max(values) - min(values) or 1)
    low = math.floor(min(values) / step)
    high = max(math.ceil(max(values) / step), low + 1)
    first, last = readings[0].time.timestamp(), readings[-1].time.timestamp()

    def y(value: float) -> float:
        return round(BOTTOM - (value / step - low) / (high - low) * (BOTTOM - TOP), 1)

    def dot(reading: Reviewed) -> Dot:
        share = (reading.time.timestamp() - first) / (last - first) if last > first else 0.5
        x = round(LEFT + _INSET + share * (WIDTH - LEFT - 2 * _INSET), 1)
        return Dot(
            reading, x, y(float(reading.value)), y(float(reading.measured)) if reading.measured else None
        )

    return Curve(
        [dot(each) for each in readings],
        [GridLine(y(n * step), f"{n * step:.10g}") for n in range(low, high + 1)],
    )
