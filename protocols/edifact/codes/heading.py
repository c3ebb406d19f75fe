"""What a message is, and the dates, references, parties, places and texts that any type of message can have."""

from enum import StrEnum, unique


@unique
class Purpose(StrEnum):
    """BGM, data element 1001: the kind of document. An ORDRSP repeats that of its order."""

    INSPECTION_REPORT = "4"
    PROCESS_DATA = "7"
    PAYMENT_REFUSAL = "239"
    OFFER = "310"
    REQUEST_FOR_OFFER = "311"
    ACKNOWLEDGEMENT = "312"  # the positive APERAK
    ERROR_REPORT = "313"  # the negative APERAK
    INVOICE = "380"
    DEBIT_ADVICE = "456"
    INVOICE_STORNO = "457"
    PAYMENT_ADVICE = "481"
    ANMELDUNG = "E01"
    ABMELDUNG = "E02"
    CHANGE_NOTICE = "E03"
    KUENDIGUNG = "E35"
    WIM_NOTICE = "Z09"
    TAKEOVER = "Z10"
    WEITERVERPFLICHTUNG = "Z11"
    GERAETEWECHSELABSICHT = "Z13"
    LOCATION_MASTER_DATA = "Z14"
    GAS_QUALITY = "Z21"
    DEVICE_CONFIGURATION_CHANGE = "Z31"
    AUFFORDERUNG = "Z40"
    DEFINITION_COMPLAINT = "Z55"
    INDIVIDUAL_CONFIGURATION_CHANGE = "Z56"
    ZAEHLZEIT_DEFINITION = "Z59"
    ZAEHLZEIT_OVERVIEW = "Z60"
    MELO_MASTER_DATA = "Z62"
    CHANGE = "Z68"
    CONFIGURATION_END = "Z72"
    CONFIGURATION_ORDER = "Z73"
    CONFIGURATION_OFFER = "Z74"
    CONFIGURATION_COMPLAINT = "Z76"
    CONFIGURATION_PREISBLATT = "Z77"
    SCHALTZEIT_OVERVIEW = "Z78"
    LEISTUNGSKURVE_OVERVIEW = "Z79"
    SCHALTZEIT_DEFINITION = "Z80"
    LEISTUNGSKURVE_DEFINITION = "Z81"
    SETUP_FOR_LF = "Z92"


@unique
class MessageFunction(StrEnum):
    """BGM, data element 1225."""

    CANCELLATION = "1"
    ORIGINAL = "9"


@unique
class DocumentStatus(StrEnum):
    """BGM, data element 1373."""

    NOT_AVAILABLE = "11"


@unique
class DocumentKind(StrEnum):
    """DOC, data element 1001: the kind of a Vorgang in INSRPT, or of the invoice that a message is about."""

    QUERY = "21"
    ANSWER = "22"
    STATUS_INFORMATION = "23"
    INSPECTION_REPORT = "293"
    INVOICE = "380"
    INVOICE_STORNO = "457"


@unique
class ObjectKind(StrEnum):
    """IDE, data element 7495."""

    TRANSACTION = "24"


@unique
class Section(StrEnum):
    """UNS, data element 0081: the section that follows."""

    DETAIL = "D"
    SUMMARY = "S"


@unique
class Date(StrEnum):
    """DTM, data element 2005: what a date or a period means."""

    VALID_AT = "7"  # in MSCONS the Nutzungszeitpunkt
    PROCESSED = "9"  # in MSCONS the time of the reading
    DEVICE_CHANGED = "60"
    PLANNED_START = "76"
    CONTRACT_START = "92"
    CONTRACT_END = "93"
    MANUFACTURED = "94"
    CREATED = "137"
    BILLED_FROM = "155"
    BILLED_UNTIL = "156"
    VALID_FROM = "157"
    PERIOD_START = "163"
    PERIOD_END = "164"
    REFERENCE = "171"  # that of the document which is cited
    EXECUTION = "203"
    PAYMENT_DUE = "265"
    PLANNED_COMPLETION = "292"
    COMPLETED = "293"  # also the version of a definition
    STATUS_CHANGED = "334"
    NEXT_POSSIBLE_END = "471"
    TURNUS = "752"
    NOTICE_PERIOD = "Z01"
    POSTPONED_END = "Z02"
    YEAR_BUILT = "Z03"
    CALIBRATED_UNTIL = "Z04"
    ZAEHLZEIT_CHANGE = "Z33"
    DEFINITION_START = "Z34"
    DEFINITION_END = "Z35"
    SCHALTZEIT_CHANGE = "Z44"
    LEISTUNGSKURVE_CHANGE = "Z45"


@unique
class DateFormat(StrEnum):
    """DTM, data element 2379."""

    DAY = "102"  # CCYYMMDD
    WEEKS_OF_MONTHS = "104"  # MMWW-MMWW
    MONTH_AND_DAY = "106"  # MMDD
    MINUTE = "303"  # CCYYMMDDHHMMZZZ
    SECOND = "304"  # CCYYMMDDHHMMSSZZZ
    TIME_OF_DAY = "401"  # HHMM
    YEAR = "602"  # CCYY
    NOTICE_PERIOD = "Z01"  # ZZRB: a count, its unit and the day that it runs to


@unique
class Ref(StrEnum):
    """RFF, data element 1153: what a reference names."""

    OFFER = "AAG"
    REQUEST = "AAV"
    RELATED_DOCUMENT = "ACE"
    PREVIOUS_MESSAGE = "ACW"
    NOTICE = "ADY"  # the Vorgang of an IFTSTA
    APPLICATION = "AGI"  # Beantragungsnummer: the message that gave rise to this one
    ORIGINAL_DOCUMENT = "AGO"  # in an APERAK
    TAX_NUMBER = "FC"
    METER = "MG"
    ORIGINAL_INVOICE = "OI"
    ORDER = "ON"
    TRANSACTION = "TN"
    VAT_ID = "VA"
    OFFER_POSITION = "Z03"
    SUCCESSOR_NB = "Z08"
    DEVICE = "Z09"
    PID = "Z13"
    MALO = "Z18"
    MELO = "Z19"
    TRANCHE = "Z20"
    ZAEHLZEIT = "Z27"
    COUNTING_REGISTER = "Z28"
    ANMELDUNG = "Z41"
    CONFIRMATION_MESSAGE = "Z42"  # the answer that confirmed a configuration
    CONFIRMATION_TRANSACTION = "Z43"  # the Vorgang of that answer
    KUNDENANLAGE = "Z59"
    DOCUMENT = "DOC"  # not of RFF: the number in a DOC segment, which is kept among the references


@unique
class Party(StrEnum):
    """NAD, data element 3035: whose ID or address it is."""

    NB = "DDM"
    MSB = "DEB"
    DELIVERY_ADDRESS = "DP"
    RECIPIENT = "MR"
    SENDER = "MS"
    LF = "SU"
    OTHER = "VY"
    MELO_ADDRESS = "Z03"
    READING_CARD_ADDRESS = "Z05"
    CUSTOMER = "Z07"
    CUSTOMER_POSTAL_ADDRESS = "Z08"
    OLD_DEVICES_ADDRESS = "Z22"
    NB_CUSTOMER = "Z25"
    NB_CUSTOMER_POSTAL_ADDRESS = "Z26"
    UENB = "Z31"


@unique
class NameFormat(StrEnum):
    """NAD, data element 3045."""

    PERSON = "Z01"
    COMPANY = "Z02"


@unique
class Agency(StrEnum):
    """NAD, data element 3055: who has issued an MP-ID."""

    GS1 = "9"
    BDEW = "293"
    DVGW = "332"


@unique
class Country(StrEnum):
    """NAD, data element 3207."""

    GERMANY = "DE"


@unique
class ContactFunction(StrEnum):
    """CTA, data element 3139."""

    INFORMATION = "IC"


@unique
class ContactChannel(StrEnum):
    """COM, data element 3155."""

    EMAIL = "EM"


@unique
class Location(StrEnum):
    """LOC, data element 3227."""

    MELDEPUNKT = "172"
    DEFINITION = "Z09"


@unique
class Text(StrEnum):
    """FTX, data element 4451: what a free text is about."""

    ERROR_DESCRIPTION = "AAO"
    ANSWER = "AAP"
    DISCREPANCY = "ABO"
    ADDITIONAL_INFORMATION = "ACB"
    REASON = "ACD"
    FAULTY_SEGMENT = "Z02"


@unique
class Complaint(StrEnum):
    """FTX, data element 4451, in the position of a Reklamation: what is wrong."""

    OVERVIEW_MISSING = "Z07"
    OVERVIEW_IMPLAUSIBLE = "Z08"
    DEFINITION_MISSING = "Z09"
    DEFINITION_IMPLAUSIBLE = "Z10"
    NO_EFFECT = "Z19"
    PARTIAL_EFFECT = "Z20"
    WRONG_VALUES = "Z21"


@unique
class AgreementKind(StrEnum):
    """AGR, data element 7431."""

    CONTRACT = "9"


@unique
class Agreement(StrEnum):
    """AGR, data element 7433."""

    CUSTOMER_WITH_MSB = "Z04"
