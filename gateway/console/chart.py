"""Where the bars and lines of a gas day's chart go."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from gateway.actions.meters import Hour

WIDTH, HEIGHT, LEFT, TOP, BOTTOM = 960, 300, 70, 16, 260
_MIN_BAR = 3  # so that a zero can be seen


class Bar(NamedTuple):
    hour: Hour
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


def of(hours: Sequence[Hour]) -> Chart:
    """An hour without an amount fills the whole height, so that it cannot pass for a zero."""
    amounts = [0, *(float(each.amount) for each in hours if each.amount)]
    step = _step(max(amounts) - min(amounts) or 1)
    low, high = math.floor(min(amounts) / step), max(math.ceil(max(amounts) / step), 1)

    def y(amount: float) -> float:
        return round(BOTTOM - (amount / step - low) / (high - low) * (BOTTOM - TOP), 1)

    slot, bars = (WIDTH - LEFT) / len(hours), []
    for n, hour in enumerate(hours):
        top, bottom = sorted((y(0), y(float(hour.amount)))) if hour.amount else (TOP, BOTTOM)
        x = round(LEFT + n * slot + 2, 1)
        height = max(bottom - top, _MIN_BAR)
        bars.append(Bar(hour, x, y=min(top, bottom - _MIN_BAR), width=round(slot - 4, 1), height=height))
    return Chart(bars, [GridLine(y(n * step), f"{n * step:.10g}") for n in range(low, high + 1)])
