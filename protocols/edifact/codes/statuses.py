"""How a process stands, why it was begun, and how a request is answered."""

from enum import StrEnum, unique


@unique
class StatusCategory(StrEnum):
    """STS, data element 9015: what a status is about."""

    TRANSACTION_REASON = "7"
    ANSWER = "E01"
    DEVICE_CONDITION = "Z06"  # in INSRPT
    MSB_CHANGE = "Z10"
    READING = "Z12"
    CITED_DOCUMENT = "Z20"
    ORDER = "Z21"
    DEVICE = "Z26"  # in IFTSTA
    SUBSTITUTION_METHOD = "Z32"
    PLAUSIBILITY_HINT = "Z33"
    KORREKTURGRUND = "Z34"
    USE_OF_DEFINITIONS = "Z36"
    SUBSTITUTION_REASON = "Z40"


@unique
class StatusCode(StrEnum):
    """STS, data element 4405."""

    ENDED = "105"
    PLANNED = "209"
    SOUND = "Z09"
    FAULTY = "Z10"
    FAILED = "Z13"
    SUCCEEDED = "Z14"
    REFUSED = "Z32"
    REMOVED = "Z35"
    CONFIRMED = "Z43"
    DEFINITIONS_IN_USE = "Z45"
    DEFINITIONS_NOT_IN_USE = "Z46"


@unique
class TransactionReason(StrEnum):
    """STS+7, data element 9013: the Transaktionsgrund of a UTILMD."""

    LOCATION_DROPPED = "ZE4"  # from a Netzbetreiberwechsel
    MOVE = "E01"
    NEW_BUILDING = "E02"
    CHANGE = "E03"
    STORNIERUNG = "E05"
    STILLLEGUNG = "Z33"
    CHANGE_BY_NB = "ZE7"
    CHANGE_WITH_DEPENDENCIES = "ZE8"
    QUERY_TO_NB = "ZF4"
    CHANGE_WITHOUT_DEPENDENCIES = "ZG7"


@unique
class FaultReason(StrEnum):
    """STS+Z06, data element 9013: the cause of a fault, or how the search for it has ended."""

    COMMUNICATION_FAULT = "Z75"
    DEVICE_CHANGE = "Z78"
    METER_FAULTY = "Z81"
    NO_FAULT_FOUND = "ZB8"
    CANNOT_BE_REPAIRED = "ZC1"
    REPAIRED = "ZS1"


@unique
class AnswerCode(StrEnum):
    """STS, data element 9013: an answer in a UTILMD, INSRPT or IFTSTA for gas."""

    OTHER_REFUSAL = "E14"
    AGREED = "E15"
    TOO_LATE = "E17"
    AGREED_WITH_OTHER_DATE = "Z01"
    NOT_ENTITLED = "Z07"
    BOUND_BY_CONTRACT = "Z12"
    NO_CONTRACT = "Z29"
    ALREADY_TERMINATED = "Z34"
    FAILURE_REPORTED = "Z66"
    NO_FAULT_FOUND = "ZB8"
    VALID_RESULT = "ZG2"


@unique
class OrderAnswerCode(StrEnum):
    """AJT, data element 4465: an answer in an ORDRSP for gas."""

    TOO_LATE = "E17"
    NOT_ENTITLED = "Z07"
    AGREED = "Z13"
    AGREED_WITH_OTHER_DATE = "Z14"
    WEITERVERPFLICHTUNG_TOO_LONG = "Z22"
    MORE_THAN_OFFERED = "Z32"
    OLD_MSB_REMOVES = "ZB4"
    OLD_MSB_DOES_NOT_REMOVE = "ZB5"


@unique
class InvoiceAnswerCode(StrEnum):
    """AJT, data element 4465: why a REMADV refuses an invoice for gas."""

    WRONG_PRICE_OR_CALCULATION = "5"
    WRONG_PERIOD = "9"
    UNKNOWN_LOCATION = "14"
    OTHER = "28"
    BILLED_TWICE = "53"
    WRONG_START = "Z01"
    WRONG_END = "Z02"
    ARTICLE_NOT_AGREED = "Z06"
    NUMBER_USED_BEFORE = "Z08"
    WRONG_REVERSE_CHARGE = "Z40"
    INVALID_DATE = "Z43"


@unique
class CodeList(StrEnum):
    """STS, data element 1131, and AJT, data element 1082: the list that an answer for gas is taken from."""

    STORNIERUNG_REFUSED = "G_0003"
    STORNIERUNG_CONFIRMED = "G_0004"
    CHANGE_BY_NB = "G_0016"
    CHANGE_BY_MSB = "G_0026"
    CUSTOMER_QUERY = "G_0043"
    METER_QUERY = "G_0044"
    KUENDIGUNG_REFUSED = "G_0051"
    KUENDIGUNG_CONFIRMED = "G_0052"
    ANMELDUNG_CONFIRMED = "G_0054"
    MSB_CHANGE_FAILED = "G_0055"
    ABMELDUNG_CONFIRMED = "G_0058"
    GERAETEWECHSELABSICHT_CONFIRMED = "G_0059"
    GERAETEWECHSELABSICHT_REFUSED = "G_0060"
    TAKEOVER_CONFIRMED = "G_0061"
    VERPFLICHTUNG_CONFIRMED = "G_0070"
    VERPFLICHTUNG_REFUSED = "G_0071"
    WEITERVERPFLICHTUNG_CONFIRMED = "G_0072"
    WEITERVERPFLICHTUNG_REFUSED = "G_0073"
    TAKEOVER_REFUSED = "G_0074"
    VALUES_REQUEST_REFUSED = "G_0075"
    READING_FAILED = "G_0077"
    INVOICE_REFUSED = "G_0084"
    INVOICE_STORNO_REFUSED = "G_0086"
