"""OBIS codes, and what the gas market does with each (EDI@Energy Codeliste der OBIS-Kennzahlen 2.5c)."""

import re
from functools import lru_cache

from protocols.errors import FormatError, quoted

_WRITTEN = re.compile(r"(\d{1,3})-(\d{1,3}):(\d{1,3})\.(\d{1,3})\.(\d{1,3})(?:[*.]255)?", re.ASCII)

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
    match = _WRITTEN.fullmatch("".join(text.split()))
    if not match or max(groups := [int(group) for group in match.groups()]) > 255:
        return None
    return "{}-{}:{}.{}.{}".format(*groups)


def gas_register(text: str) -> str:
    """Parse the code of a gas register that counts up."""
    code = parse(text)
    medium, channel = code.partition(":")[0].split("-")
    if medium != "7" or int(channel) > 64 or _quantity(code) not in _HOURLY | _HOURLY_BY_AGREEMENT:
        raise FormatError(f"{code} is not a gas register; usual ones are 7-0:3.0.0, 7-0:3.1.0 and 7-0:13.2.0")
    return code


def _quantity(code: str) -> str:
    return code.partition(":")[2]


def same_register(one: str, other: str) -> bool:
    """Whether two codes differ in the channel at most, which carries no meaning for gas."""
    return one.partition("-")[0] == other.partition("-")[0] and _quantity(one) == _quantity(other)


def is_market_reading(code: str) -> bool:
    return _quantity(code) in _READINGS


def hourly_needs_agreement(code: str) -> bool:
    return _quantity(code) in _HOURLY_BY_AGREEMENT


@lru_cache(maxsize=256)
def hourly(code: str) -> str:
    """The code of a gas register's hourly difference, on the same channel."""
    channel, _, quantity = code.partition(":")
    return f"{channel}:{_HOURLY.get(quantity) or _HOURLY_BY_AGREEMENT[quantity]}"
