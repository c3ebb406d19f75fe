"""The groups and characteristics that describe locations, meters and definitions."""

from enum import StrEnum, unique


@unique
class Group(StrEnum):
    """SEQ, data element 1229: what the segments after it describe."""

    METER = "Z03"
    MELO = "Z18"
    MELO_PRODUCT = "Z19"
    METER_REGISTER = "Z20"
    ZAEHLZEIT_REGISTER = "Z41"
    ZAEHLZEIT = "Z42"
    ZAEHLZEIT_CHANGE = "Z43"
    SCHALTZEIT = "Z69"
    LEISTUNGSKURVE = "Z70"
    SCHALTZEIT_CHANGE = "Z73"
    LEISTUNGSKURVE_CHANGE = "Z74"


@unique
class CharacteristicClass(StrEnum):
    """CCI, data element 7059."""

    PRODUCT = "11"
    MELO_OPERATING_STATE = "Z32"
    REQUIRED_VALUE = "Z35"
    ZAEHLZEIT_REGISTER = "Z38"
    ZAEHLZEIT = "Z39"
    SCHALTZEIT = "Z52"
    LEISTUNGSKURVE = "Z53"
    SWITCHING_ACTION = "Z58"


@unique
class Characteristic(StrEnum):
    """CCI, data element 7037."""

    REGISTER_LABEL = "Z63"  # Bezeichnung des Zählwerks auf dem Gerät
    READING_METHOD = "E12"
    METER_TYPE = "E13"
    GAS_QUALITY = "Y02"
    MOUNTING = "Z28"
    DIGITS = "Z33"
    ASSIGNED_PARTNER = "ZB3"
    IN_NORMAL_OPERATION = "ZC3"
    METER = "ZD4"
    GRANULARITY = "ZE4"
    POWER_ON = "ZF4"
    POWER_OFF = "ZF5"


@unique
class ValueCode(StrEnum):
    """CAV, data element 7111: the value of the characteristic before it, or which of its properties follows."""

    READ_REMOTELY = "AMR"
    DIAPHRAGM_METER = "BGZ"
    ROTARY_METER = "DKZ"
    ELECTRONIC_HOUSEHOLD_METER = "EHZ"
    METER_BY_AGREEMENT = "IVA"
    MODERN_METER = "MME"
    NEW_GAS_METER = "NMG"
    TURBINE_METER = "TRZ"
    ULTRASONIC_METER = "UGZ"
    VORTEX_METER = "WGZ"
    H_GAS = "Y04"
    DEVICE_NUMBER = "Z30"
    ONE_PIPE = "Z31"
    TWO_PIPES = "Z32"
    NB = "Z88"
    MSB = "Z91"
    OLD_MSB = "ZB4"
    MONTHLY = "ZB7"
    SECOND_MEASUREMENT = "ZC9"
    PEAK_WINDOW = "ZD4"
    TRANSMISSIBILITY = "ZD5"
    YEARLY = "ZD9"
    TRANSMISSION_FREQUENCY = "ZE0"
    HALF_YEARLY = "ZE8"
    QUARTERLY = "ZE9"
    GMSB = "ZF0"


@unique
class ValueDetail(StrEnum):
    """CAV, data element 7110: the value of the property that data element 7111 names."""

    ABSENT = "Z07"
    BY_CONTRACT = "Z19"
    BY_WEITERVERPFLICHTUNG = "Z20"
    ELECTRONIC = "Z23"
    NOT_ELECTRONIC = "Z24"
    PEAK_WINDOW_USED = "Z25"
    SENT_ONCE = "Z33"
    SENT_YEARLY = "Z34"
