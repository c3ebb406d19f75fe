"""Registers that a payload has on several channels, as a gateway has after a meter was paired again.

The channel of an OBIS code means nothing for gas, and is ignored as long as there is only one. Among several, one may
be dead and repeat an old value, so the master data have to name the live one.
"""

from collections.abc import Sequence
from itertools import combinations

import msgspec

from protocols import obis
from protocols.readings.model import Item, Reading
from protocols.times import MINUTE

_NEAR = 30 * MINUTE
_MAX_CHANNELS = 65  # that a gas register can have


def marked(items: list[Item]) -> list[Item]:
    """The items, in which each reading names the channels that have values for the same time as its own."""
    if len({item.obis for item in items if type(item) is Reading}) < 2:
        return items
    stamps: dict[tuple[str, str], dict[str, list[int]]] = {}
    for item in items:
        if isinstance(item, Reading) and item.obis:
            stamps.setdefault(_register(item), {}).setdefault(item.obis, []).append(item.time)
    rivals = {
        key: tuple(codes)[:_MAX_CHANNELS] for key, codes in stamps.items() if _overlap(list(codes.values()))
    }
    return [
        msgspec.structs.replace(item, channels=rivals[_register(item)])
        if isinstance(item, Reading) and _register(item) in rivals
        else item
        for item in items
    ]


def _register(reading: Reading) -> tuple[str, str]:
    return reading.meter, obis.without_channel(reading.obis)


def _overlap(stamps: Sequence[list[int]]) -> bool:
    spans = [(min(each), max(each)) for each in stamps[:_MAX_CHANNELS]]
    return any(a[0] - _NEAR < b[1] and b[0] - _NEAR < a[1] for a, b in combinations(spans, 2))
