"""The codes of an interchange's envelope, and of the CONTRL and APERAK that answer it."""

from enum import StrEnum, unique


@unique
class Application(StrEnum):
    """UNB, data element 0026: the kind of values in a file of MSCONS."""

    ENERGIEMENGE = "EM"
    LASTGANG = "TL"
    ZAEHLERSTAND = "VL"


@unique
class AddressAgency(StrEnum):
    """UNB and UCI, data element 0007: who has issued an MP-ID."""

    GS1 = "14"
    BDEW = "500"
    DVGW = "502"


@unique
class TestFlag(StrEnum):
    """UNB, data element 0035."""

    TEST = "1"


@unique
class ContrlAction(StrEnum):
    """UCI and UCM, data element 0083."""

    REJECTED = "4"
    ACCEPTED = "7"


@unique
class ContrlError(StrEnum):
    """UCI, UCM, UCS and UCD, data element 0085: a fault of syntax."""

    SYNTAX_NOT_SUPPORTED = "2"
    WRONG_RECIPIENT = "7"
    INVALID_VALUE = "12"
    MISSING = "13"
    MISPLACED = "15"
    TOO_MANY_PARTS = "16"
    BAD_DECIMAL_NOTATION = "19"
    UNUSABLE_SEPARATOR = "20"
    INVALID_CHARACTER = "21"
    INVALID_SEPARATOR = "22"
    UNKNOWN_SENDER = "23"
    TEST_NOT_SUPPORTED = "25"
    DUPLICATE = "26"
    REFERENCES_DIFFER = "28"
    WRONG_COUNT = "29"
    EMPTY = "32"
    SEGMENT_REPEATED_TOO_OFTEN = "35"
    GROUP_REPEATED_TOO_OFTEN = "36"
    WRONG_KIND_OF_CHARACTER = "37"
    NO_LEADING_DIGIT = "38"
    TOO_LONG = "39"
    TOO_SHORT = "40"


@unique
class AperakError(StrEnum):
    """ERC, data element 9321: why a business case could not be processed."""

    UNKNOWN_ID = "Z10"
    OBJECT_NOT_FOUND = "Z14"
    OBJECT_AMBIGUOUS = "Z15"
    LEFT_THE_NETWORK = "Z16"
    SENDER_NOT_ASSIGNED = "Z17"
    RECIPIENT_NOT_ASSIGNED = "Z18"
    UNKNOWN_DEVICE = "Z19"
    UNKNOWN_OBIS = "Z20"
    WRONG_INTERNAL_REFERENCE = "Z21"
    UNKNOWN_TUPLE = "Z24"
    SENDER_NOT_ASSIGNED_TO_TUPLE = "Z25"
    RECIPIENT_NOT_ASSIGNED_TO_TUPLE = "Z26"
    TOO_MANY_DIGITS = "Z27"
    MISSING = "Z29"
    SERIES_INCOMPLETE = "Z30"
    USE_CASE_NOT_PROCESSED = "Z31"
    CASE_NOT_FOUND = "Z33"
    EMPTY_INTERVAL = "Z34"
    BROKEN_FORMAT = "Z35"
    SENDER_NOT_ALLOWED = "Z37"
    TOO_MANY_CODES = "Z38"
    CODE_NOT_ALLOWED = "Z39"
    REPEATED_TOO_OFTEN = "Z40"
    IMPLAUSIBLE_TIME = "Z41"
    UNKNOWN_CONFIGURATION = "Z42"
    PROPERTY_MISSING = "Z43"
    PROPERTY_DIFFERS = "Z44"
