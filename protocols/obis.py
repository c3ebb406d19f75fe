"""OBIS codes, and what the gas market does with each (EDI@Energy Codeliste der OBIS-Kennzahlen 2.5c)."""

import re
from functools import lru_cache

from protocols.errors import FormatError, quoted
from protocols.gasday import Period
from protocols.phrases import phrase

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

# Means, which have a value for each period instead of counting up. `ee` is 16, 20 or 22: hour, day or month.
_CONDITIONS = {"99.41.16": "°C", "99.42.16": "bar", "53.0.16": None, "55.0.16": None}  # MSCONS 13008
_QUALITY = re.compile(
    r"(?:54\.0|99\.84|70\.(?:[89]|1[0-689]|[67]\d|8[0-4]|9[0-2]))\.(16|20|22)|99\.45\.([467])[23]"
)
_PERIODS = {
    "16": Period.HOUR,
    "20": Period.DAY,
    "22": Period.MONTH,
    "4": Period.HOUR,
    "6": Period.DAY,
    "7": Period.MONTH,
}

# What an NB sends an LF.
ENERGY_BALANCING, ENERGY_BILLING, ENERGY = "7-10:99.33.17", "7-20:99.33.17", "7-0:33.86.0"
BRENNWERT_HOURLY, BRENNWERT, ZUSTANDSZAHL = "7-0:54.0.16", "7-0:54.0.22", "7-0:52.0.22"


def parse(text: str) -> str:
    """Return the canonical spelling, such as 7-0:3.0.0."""
    code = _canonical(text) if len(text) <= 40 else None
    if code is None:
        raise FormatError(phrase("{text} is not an OBIS code such as 7-0:3.0.0", text=quoted(text)))
    return code


@lru_cache(maxsize=256)
def _canonical(text: str) -> str | None:
    compact = "".join(text.split())
    if match := _HEX.fullmatch(compact):
        groups = list(bytes.fromhex(match[1]))
    elif match := _WRITTEN.fullmatch(compact):
        groups = [int(group) for group in match.groups()]
    else:
        return None
    return "{}-{}:{}.{}.{}".format(*groups) if max(groups) <= 255 else None


@lru_cache(maxsize=256)
def unit(code: str) -> str | None:
    """The market's unit for a gas register that we know."""
    quantity = _quantity(code)
    if is_condition(code):
        return _CONDITIONS[quantity]
    if not code.startswith("7-") or quantity not in _HOURLY | _HOURLY_BY_AGREEMENT:
        return None
    return {"99.3": "kWh", "99.6": "kg"}.get(_HOURLY.get(quantity, "")[:4], "m³")


def gas_register(text: str) -> str:
    """Parse the code of a gas register that counts up, or of a mean."""
    code = parse(text)
    if not (unit(code) or mean_over(code)) or _channel(code) > 64:
        raise FormatError(
            phrase(
                "{code} is not a gas register; usual ones are 7-0:3.0.0, 7-0:3.1.0 and 7-0:13.2.0", code=code
            )
        )
    return code


def _channel(code: str) -> int:
    """The 0 of 7-0:3.1.2."""
    _medium, _, rest = code.partition("-")
    return int(rest.partition(":")[0])


def _quantity(code: str) -> str:
    """The 3.1.2 of 7-0:3.1.2."""
    return code.partition(":")[2]


def is_condition(code: str) -> bool:
    """Whether it is a temperature, pressure or factor that goes with the hourly volumes."""
    return code.startswith("7-") and _quantity(code) in _CONDITIONS


@lru_cache(maxsize=256)
def mean_over(code: str) -> Period | None:
    """The period that each value of a condition or of the gas quality stands for. A register has none."""
    if is_condition(code):
        return Period.HOUR
    match = _QUALITY.fullmatch(_quantity(code)) if code.startswith("7-") else None
    return _PERIODS[match[1] or match[2]] if match else None


def is_quality(code: str) -> bool:
    return mean_over(code) is not None and not is_condition(code)


def is_signed(code: str) -> bool:
    """Whether a value may be negative, as temperatures and dew points may."""
    return code.startswith("7-") and _quantity(code).startswith(("99.41.", "70.16.", "70.18."))


def decimals(code: str) -> int:
    """How many decimal places MSCONS allows for a register's values."""
    return 4 if mean_over(code) and unit(code) != "bar" else 3


def difference(code: str) -> str:
    """The code under which the advance of a Zählerstand's register goes out as 13009."""
    channel, _, quantity = code.partition(":")
    first, kind, _ = quantity.split(".")
    advance = 21 + int(kind) if len(first) == 1 else 21
    return f"{channel}:{first}.{advance}.0"


def billing_rank(code: str) -> int | None:
    """Of a Messlokation's offtake registers, the one with the lowest rank is billed."""
    return {"13.2.0": 0, "3.2.0": 1, "3.1.0": 2, "3.0.0": 3}.get(_quantity(code))


def without_channel(code: str) -> str:
    return f"{code.partition('-')[0]}:{_quantity(code)}"


def same_register(one: str, other: str) -> bool:
    """Whether two codes differ in the channel at most, which carries no meaning for gas."""
    return without_channel(one) == without_channel(other)


@lru_cache(maxsize=256)
def is_operating_volume(code: str) -> bool:
    """Whether a register counts the volume that passes the meter, if need be compensated for temperature."""
    return unit(code) == "m³" and not hourly(code).endswith(".17")


@lru_cache(maxsize=256)
def is_market_reading(code: str) -> bool:
    return _quantity(code) in _READINGS


def hourly_needs_agreement(code: str) -> bool:
    return _quantity(code) in _HOURLY_BY_AGREEMENT


@lru_cache(maxsize=256)
def hourly(code: str) -> str:
    """The code of a gas register's hourly difference, on the same channel. A mean keeps its own."""
    if mean_over(code):
        return code
    channel, _, quantity = code.partition(":")
    return f"{channel}:{_HOURLY.get(quantity) or _HOURLY_BY_AGREEMENT[quantity]}"
