"""The errors of ebMS 3."""

from enum import Enum

from protocols.errors import FormatError
from protocols.phrases import phrase


class Code(Enum):
    """Each with its number, its short description and its category."""

    INCONSISTENT = "EBMS:0003", "ValueInconsistent", "Content"
    OTHER = "EBMS:0004", "Other", "Content"
    MIME = "EBMS:0007", "MimeInconsistency", "Unpackaging"
    HEADER = "EBMS:0009", "InvalidHeader", "Unpackaging"
    MISMATCH = "EBMS:0010", "ProcessingModeMismatch", "Processing"
    AUTHENTICATION = "EBMS:0101", "FailedAuthentication", "Processing"
    DECRYPTION = "EBMS:0102", "FailedDecryption", "Processing"
    POLICY = "EBMS:0103", "PolicyNoncompliance", "Processing"
    DELIVERY = "EBMS:0202", "DeliveryFailure", "Communication"
    MISSING_RECEIPT = "EBMS:0301", "MissingReceipt", "Communication"
    INVALID_RECEIPT = "EBMS:0302", "InvalidReceipt", "Communication"
    DECOMPRESSION = "EBMS:0303", "DecompressionFailure", "Communication"

    def __init__(self, number: str, short: str, category: str) -> None:
        self.number = number
        self.short = short
        self.category = category


class Fault(FormatError):
    """A message or an answer is refused."""

    def __init__(self, code: Code, cause: str) -> None:
        super().__init__(
            phrase("{number} {short}: {cause}", number=code.number, short=code.short, cause=cause)
        )
        self.code = code
        self.cause = cause
