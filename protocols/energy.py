"""From volume to energy (DVGW G 685, as grid operators describe it): E = V × z × Hs."""

from decimal import ROUND_HALF_UP, Decimal

NORMAL_KELVIN, NORMAL_MBAR = Decimal("273.15"), Decimal("1013.25")
BILLING_CELSIUS = Decimal(15)
MAX_MBAR_WITHOUT_K = 1000  # from here on the gas no longer counts as ideal


def rounded(value: Decimal, places: int) -> Decimal:
    return value.quantize(Decimal(1).scaleb(-places), ROUND_HALF_UP)


def air_pressure(height: Decimal) -> Decimal:
    """The air pressure in mbar at a height in metres. It is not rounded."""
    return 1016 - Decimal("0.12") * height


def zustandszahl(air: Decimal, gauge: Decimal, celsius: Decimal = BILLING_CELSIUS) -> Decimal:
    """The Zustandszahl, from the air pressure and the gas's pressure above it, both in mbar."""
    return rounded(NORMAL_KELVIN / (NORMAL_KELVIN + celsius) * (air + gauge) / NORMAL_MBAR, 4)


def kilowatt_hours(volume: Decimal, z: Decimal, brennwert: Decimal) -> Decimal:
    """The energy in a volume. Both factors are rounded before they are multiplied, but the result is not."""
    return volume * rounded(z, 4) * rounded(brennwert, 3)
