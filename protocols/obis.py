"""OBIS codes, and what the gas market does with each (EDI@Energy Codeliste der OBIS-Kennzahlen 2.5c)."""

import re
from functools import lru_cache

from protocols.errors import FormatError, quoted

_WRITTEN = re.compile(
    r"(\d{1,3})[-.](\d{1,3})(?:\??:|\.)(\d{1,3})\.(\d{1,3})\.(\d{1,3})(?:[*.&]255)?", re.ASCII
)
_HEX = re.compile(r"(?:0x)?([0-9a-f]{10})ff", re.IGNORECASE)

# Registers that may be sent as a Zählerstand (MSCONS 13002).
_READINGS = frozenset({"3.0.0", "3.1.0", "3.2.0", "13.2.0", "6.0.0", "6.1.0", "6.2.0", "16.2.0"})

# Register -> its hourly difference (MSCONS 13008). n counts undisturbed, disturbed and total,
# first for offtake and then for injection.
_HOURLY = {
    register: difference
    for n in range(1, 7)
    for registers, difference in (
        ((f"{n}.0.0", f"99.2{n}.0"), f"99.2{n}.15"),  # operating volume
        ((f"1{n}.2.0", f"99.2{n}.2"), f"99.2{n}.17"),  # standard volume
        ((f"3{n}.2.0", f"99.3{n}.2"), f"99.3{n}.17"),  # energy
        ((f"6{n}.0.0", f"99.6{n}.0"), f"99.6{n}.15"),  # mass
    )
    for register in registers
} | {"3.2.0": "99.23.17", "6.2.0": "99.26.17"}

# The code list has no hourly code for temperature-compensated volume. Calling it operating volume would have
# it compensated twice, so it keeps the code of its own difference.
_HOURLY_BY_AGREEMENT = {"3.1.0": "3.22.0", "6.1.0": "6.22.0"}


def parse(text: str) -> str:
    """Return the canonical spelling, such as 7-0:3.0.0."""
    code = _canonical(text) if len(text) <= 40 else None
    if code is None:
        raise FormatError(f"{quoted(text)} is not an OBIS code such as 7-0:3.0.0")
    return code


@lru_cache(maxsize=256)
def _canonical(text: str) -> str | None:
    compact = "".join(text.split())
    if match := _HEX.fullmatch(compact):
        groups = list(bytes.fromhex(match[1]))
    elif match := _WRITTEN.fullmatch(compact):
        groups = [int(group) for group in match.groups()]
    return "{}-{}:{}.{}.{}".format(*groups) if match and max(groups) <= 255 else None


@lru_cache(maxsize=256)
def unit(code: str) -> str | None:
    """The market's unit for a gas register that we know."""
    quantity = _quantity(code)
    if not code.startswith("7-") or quantity not in _HOURLY | _HOURLY_BY_AGREEMENT:
        return None
    return {"99.3": "kWh", "99.6": "kg"}.get(_HOURLY.get(quantity, "")[:4], "m³")


def gas_register(text: str) -> str:
    """Parse the code of a gas register that counts up."""
    code = parse(text)
    if unit(code) is None or int(code.partition(":")[0].partition("-")[2]) > 64:
        raise FormatError(f"{code} is not a gas register; usual ones are 7-0:3.0.0, 7-0:3.1.0 and 7-0:13.2.0")
    return code


def _quantity(code: str) -> str:
    return code.partition(":")[2]


def same_register(one: str, other: str) -> bool:
    """Whether two codes differ in the channel at most, which carries no meaning for gas."""
    return one.partition("-")[0] == other.partition("-")[0] and _quantity(one) == _quantity(other)


def is_operating_volume(code: str) -> bool:
    """Whether a register counts the volume that passes the meter, if need be compensated for temperature."""
    return unit(code) == "m³" and not hourly(code).endswith(".17")


def is_market_reading(code: str) -> bool:
    return _quantity(code) in _READINGS


def hourly_needs_agreement(code: str) -> bool:
    return _quantity(code) in _HOURLY_BY_AGREEMENT


@lru_cache(maxsize=256)
def hourly(code: str) -> str:
    """The code of a gas register's hourly difference, on the same channel."""
    channel, _, quantity = code.partition(":")
    return f"{channel}:{_HOURLY.get(quantity) or _HOURLY_BY_AGREEMENT[quantity]}"
