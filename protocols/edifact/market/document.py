"""One business case on the wire: a message, or one Vorgang of it. Qualifiers and codes are the market's own."""

import msgspec

from protocols.edifact.codes import Pid, Ref
from protocols.errors import FormatError
from protocols.phrases import phrase

# By the first two digits of the Prüfidentifikator.
TYPES = {
    "15": "QUOTES",
    "17": "ORDERS",
    "19": "ORDRSP",
    "21": "IFTSTA",
    "23": "INSRPT",
    "25": "UTILTS",
    "27": "PRICAT",
    "29": "COMDIS",
    "31": "INVOIC",
    "33": "REMADV",
    "35": "REQOTE",
    "44": "UTILMD",
}
# The messages that must name a person to contact.
WITH_CONTACT = (
    Pid.TAKEOVER_OFFER,
    Pid.CONFIGURATION_OFFER,
    Pid.TAKEOVER_ORDER,
    Pid.DATA_REQUEST_TO_POWER_NB,
    Pid.TAKEOVER_CONFIRMED,
    Pid.TAKEOVER_REFUSED,
    Pid.DATA_REQUEST_REFUSED_BY_POWER_NB,
    Pid.FAULT_REPORT,
    Pid.INVOICE_UPHELD,
    Pid.TAKEOVER_REQUEST,
    Pid.CONFIGURATION_REQUEST,
)


class IncompleteError(FormatError):
    def __init__(self, segment: str) -> None:
        super().__init__(phrase("{name} is missing", name=segment))
        self.segment = segment


class Part(msgspec.Struct, omit_defaults=True):
    """A Document or a part of one. It is stored as JSON, without its empty fields."""


class Address(Part):
    """A name and an address: a person's if it has a first name, and otherwise a company's."""

    name: str = ""
    first_name: str = ""
    street: str = ""
    number: str = ""
    postcode: str = ""
    city: str = ""


class Device(Part):
    """A gas meter. `registers` are OBIS codes."""

    number: str = ""
    type: str = ""
    size: str = ""
    mounting: str = ""
    reading: str = ""
    registers: list[str] = []
    granularity: str = ""
    digits: str = ""
    built: str = ""
    calibrated_until: str = ""


class Item(Part):
    """A position. `details` are segments that are passed on as they came."""

    kind: str = ""
    product: str = ""
    definition: str = ""
    location: str = ""
    position: str = ""  # of the offer, in its order
    purposes: list[str] = []  # Verwendungszwecke
    articles: list[str] = []
    feature: str = ""
    complaint: str = ""
    text: str = ""
    device: Device | None = None
    dates: dict[str, int] = {}
    status: str = ""
    reason: str = ""
    quantity: str = ""
    days: str = ""
    price: str = ""
    amount: str = ""
    vat_percent: str = ""
    details: list[str] = []


class Assigned(Part):
    """A party in a role, and the Marktlokation (Z18), Tranche (Z20) or Kundenanlage (Z59) for which it has it."""

    role: str
    mp_id: str
    kind: str = ""
    location: str = ""


class Listed(Part):
    """A definition as its Übersicht names it."""

    code: str
    is_yearly: bool = False
    is_electronic: bool = True
    is_peak_window: bool = False
    registers: list[str] = []


class Change(Part, array_like=True):
    """A definition's value from `at` on, which is an instant or, if it repeats daily, the second of the day."""

    at: int
    value: str = ""


class Document(Part, kw_only=True):
    """One business case. Each dict is keyed by its segment's qualifier: `dates` by Date, `refs` by Ref, and so on."""

    pid: str
    number: str = ""
    transaction: str = ""
    purpose: str = ""  # of BGM
    sender: str = ""
    recipient: str = ""
    location: str = ""
    refs: dict[str, str] = {}
    dates: dict[str, int] = {}
    terms: dict[str, str] = {}  # of DTM segments that name no instant
    features: list[str] = []  # of IMD
    status: str = ""
    reason: str = ""  # the Transaktionsgrund
    codes: list[str] = []  # of the answer
    code_list: str = ""
    remark: str = ""
    contact: tuple[str, str] | None = None  # name and e-mail
    parties: dict[str, str] = {}
    assigned: list[Assigned] = []
    tranchen: list[str] = []
    addresses: dict[str, Address] = {}
    tax_ids: dict[str, str] = {}
    amounts: dict[str, str] = {}
    items: list[Item] = []
    devices: list[Device] = []
    master_data: list[str] = []  # the segments from the first SEQ on
    definition: str = ""
    listed: list[Listed] = []
    changes: list[Change] = []
    is_daily: bool = False

    @property
    def type(self) -> str:
        return TYPES.get(self.pid[:2], "")

    @property
    def key(self) -> str:
        """The number by which a later message cites this one."""
        if self.type == "IFTSTA":
            return f"{self.number}/{self.transaction}"
        return self.transaction or self.number

    @property
    def code(self) -> str:
        return self.codes[0] if self.codes else ""

    def date(self, qualifier: str) -> int:
        if qualifier not in self.dates:
            raise IncompleteError(f"DTM+{qualifier}")
        return self.dates[qualifier]

    def ref(self, qualifier: str) -> str:
        if not self.refs.get(qualifier):
            raise IncompleteError("DOC" if qualifier == Ref.DOCUMENT else f"RFF+{qualifier}")
        return self.refs[qualifier]

    def amount(self, qualifier: str) -> str:
        if qualifier not in self.amounts:
            raise IncompleteError(f"MOA+{qualifier}")
        return self.amounts[qualifier]
