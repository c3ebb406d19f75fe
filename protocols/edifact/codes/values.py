"""What an MSCONS for gas says about a value: how good it is, and how and why it was replaced (AHB 3.2)."""

from enum import StrEnum, unique


@unique
class Quality(StrEnum):
    """QTY, data element 6063, in MSCONS. Ersatzwert and vorläufiger Wert are the NB's alone."""

    UNUSABLE = "20"
    SUBSTITUTE = "67"  # Ersatzwert
    PROPOSED = "201"  # Vorschlagswert
    TRUE = "220"
    PROVISIONAL = "Z18"  # vorläufiger Wert


@unique
class Method(StrEnum):
    """STS+Z32, data element 9013: the Ersatzwertbildungsverfahren."""

    COMPARISON = "Z89"
    FROM_VERIFIED_DEVICE = "Z90"
    FROM_UNVERIFIED_DEVICE = "Z91"
    INTERPOLATED = "Z92"
    HELD = "Z93"
    NETWORK_BALANCE = "Z94"
    HISTORICAL = "Z95"
    APPORTIONED = "ZQ8"
    DISTURBANCE_REGISTER = "ZQ9"
    MAINTENANCE_QUANTITIES = "ZR0"


@unique
class Hint(StrEnum):
    """STS+Z33, data element 9013: the Plausibilisierungshinweis, as far as we give one."""

    READ_BY_CUSTOMER = "Z83"
    VACANCY = "Z84"
    ROLLOVER = "Z85"
    CONTROL_READING = "Z86"
    CONFIRMED_BY_CUSTOMER = "Z87"


@unique
class Reason(StrEnum):
    """STS+Z34 and STS+Z40, data element 9013: the Korrekturgrund and the Grund der Ersatzwertbildung."""

    NO_ACCESS = "Z74"
    COMMUNICATION_FAULT = "Z75"
    MAINS_FAILURE = "Z76"
    DEVICE_CHANGE = "Z78"
    OUTSIDE_OPERATING_CONDITIONS = "Z80"
    METER_FAULTY = "Z81"
    MEASUREMENT_IN_DOUBT = "Z82"
    DISTURBANCE_REGISTER = "Z98"
    CONVERSION_INCOMPLETE = "Z99"
    CLOCK_SET = "ZA0"
    IMPLAUSIBLE = "ZA1"
    MISREAD = "ZA4"
    CALCULATION_CHANGED = "ZA5"
    MELO_REBUILT = "ZA6"
    DATA_PROCESSING_ERROR = "ZA7"
    BRENNWERT_CORRECTED = "ZA8"
    Z_ZAHL_CORRECTED = "ZA9"
    TECHNICAL_FAULT = "ZB0"
    TOO_FEW_PULSES = "ZC4"
    UNPAIRED_INTERVAL = "ZJ9"
    MAINTENANCE_VERIFIED_DEVICE = "ZR1"
    FLAGGED_BY_DEVICE = "ZR2"
    MAINTENANCE_ASSESSED_DEVICE = "ZR3"
    CONSISTENCY_CHECK_FAILED = "ZR4"
    ORDERED_FOR_THE_PAST = "ZT8"
