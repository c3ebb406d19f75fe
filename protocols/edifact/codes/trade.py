"""What is offered, ordered and billed: positions, quantities, prices and taxes."""

from enum import StrEnum, unique


@unique
class ItemKind(StrEnum):
    """LIN, data element 1229: what a position is about."""

    TRANCHE_PRODUCT = "Z16"
    MELO_PRODUCT = "Z19"
    ZAEHLZEIT_DEFINITION = "Z42"
    MALO_PRODUCT = "Z54"
    SCHALTZEIT_PRODUCT = "Z64"
    LEISTUNGSKURVE_PRODUCT = "Z65"
    STEUERKANAL_PRODUCT = "Z66"
    VALUES_FROM_BACKEND = "Z67"
    VALUES_FROM_SMGW = "Z68"
    SCHALTZEIT_DEFINITION = "Z69"
    LEISTUNGSKURVE_DEFINITION = "Z70"


@unique
class ProductFunction(StrEnum):
    """PIA, data element 4347."""

    IDENTIFICATION = "5"
    ARTICLE = "Z02"


@unique
class NumberKind(StrEnum):
    """LIN and PIA, data element 7143: what kind of number names an article or a product."""

    OBIS = "SRW"
    ARTIKELNUMMER = "Z01"
    ARTIKEL_ID = "Z09"
    PRODUCT = "Z11"
    VERWENDUNGSZWECK = "Z16"


@unique
class Feature(StrEnum):
    """IMD, data element 7081."""

    CONFIGURATION_INVOICE = "KON"
    WIM_INVOICE = "WIM"
    PURCHASE = "Z07"
    RENT = "Z08"
    CANNOT_BE_OFFERED = "Z09"
    READING = "Z13"
    DIRECTION = "Z14"
    CHANGE_EVENT = "Z48"
    CHANGED_CONFIGURATION = "Z55"
    ZAEHLZEIT_CANCELLED = "Z57"
    ALL_DEVICES_EXCHANGED = "Z58"
    SOME_DEVICES_EXCHANGED = "Z59"
    MESSPRODUKT_CANCELLED = "Z60"
    NEW_CONFIGURATION = "Z64"
    MALO_DORMANT = "Z66"  # it lies dormant within a Kundenanlage
    MALO_REACTIVATED = "Z67"


@unique
class Direction(StrEnum):
    """IMD++Z14, data element 7009: the Lieferrichtung."""

    GENERATION = "Z06"
    CONSUMPTION = "Z07"


@unique
class QuantityKind(StrEnum):
    """QTY, data element 6063, outside MSCONS."""

    SHARE = "11"  # of a Tranche
    INVOICED = "47"
    DURATION = "136"  # the time that a price is charged for
    UPPER_THRESHOLD = "Z40"


@unique
class Unit(StrEnum):
    """QTY, PRI and RNG, data element 6411."""

    DAY = "DAY"
    PIECE = "H87"
    PERCENT = "P1"


@unique
class PriceKind(StrEnum):
    """PRI, data element 5125."""

    CALCULATION = "CAL"


@unique
class PriceGroup(StrEnum):
    """PGI, data element 5379."""

    NONE = "9"


@unique
class RangeKind(StrEnum):
    """RNG, data element 6167."""

    YEARLY_QUANTITY = "10"


@unique
class Amount(StrEnum):
    """MOA, data element 5025."""

    DUE = "9"
    PAID = "12"
    TOTAL = "77"
    NET = "125"
    TAX = "161"
    ITEM = "203"
    VAT_PERCENT = "VAT"  # not of MOA: the rate in a TAX segment, which is kept among the amounts


@unique
class TaxFunction(StrEnum):
    """TAX, data element 5283."""

    TAX = "7"


@unique
class TaxKind(StrEnum):
    """TAX, data element 5153."""

    VAT = "VAT"


@unique
class TaxCategory(StrEnum):
    """TAX, data element 5305."""

    STANDARD_RATE = "S"


@unique
class CurrencyUse(StrEnum):
    """CUX, data element 6347."""

    REFERENCE = "2"


@unique
class Currency(StrEnum):
    """CUX, data element 6345."""

    EURO = "EUR"


@unique
class CurrencyKind(StrEnum):
    """CUX, data element 6343."""

    OF_INVOICE = "4"
    OF_PRICE_LIST = "8"
    OF_PAYMENT = "11"


@unique
class PaymentTerms(StrEnum):
    """PYT, data element 4279."""

    FIXED_DATE = "3"


@unique
class LineAction(StrEnum):
    """DLI, data element 1073."""

    INCLUDED = "1"
