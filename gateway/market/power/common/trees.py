"""The decision trees of GPKE Teil 3 (EBD 4.3), each with the answers that it can give.

A tree asks questions of fact until it reaches an answer code. The same code means something else in each tree, so
each has an enum of its own.
"""

from collections.abc import Mapping
from datetime import date
from enum import StrEnum
from typing import NamedTuple

from gateway.market.case import Case, Event, word
from gateway.market.due import day_of
from protocols.phrases import joined, phrase


class TreeNumber(StrEnum):
    """The number of a tree, which an answer names as its code list. It differs with the role that is answered."""

    REFUSED_INVOICE_OF_NB = "E_0516"
    REFUSED_INVOICE_OF_LF = "E_0520"
    REQUEST_OF_NB = "E_0524"
    ORDER_OF_NB = "E_0526"
    ORDER_OF_MSB = "E_0527"
    RESULT_FOR_MSB = "E_0528"
    RESULT_FOR_NB = "E_0529"
    REQUEST_OF_LF = "E_0531"
    ORDER_OF_LF = "E_0533"
    RESULT_FOR_LF = "E_0536"
    TERMINATION_OF_NB = "E_0538"
    TERMINATION_OF_MSB = "E_0539"
    TERMINATION_OF_LF = "E_0540"
    COMPLAINT_OF_NB = "E_0552"
    COMPLAINT_OF_LF = "E_0553"
    COMPLAINT_OF_MSB = "E_0554"


class AnyAnswer(StrEnum):
    """The one code that the trees below share."""

    OTHER_REFUSAL = "A99"  # the answer must describe the problem


END_OF_A99 = date(2027, 4, 1)

# The questions. They are the keys of the facts that a tree decides by.
IN_PLACE = phrase("Is it in place already?")
FREE = phrase("Is it free of charge?")
CHARGEABLE = phrase("Is it chargeable?")
HAS_ANOTHER = phrase("Does the sender have a chargeable configuration there?")
NAMES_IT = phrase("Does the request name that one?")
PRICED = phrase("Are its articles on the Preisblatt for that day?")
ALL_OURS = phrase("Are we the MSB of all its locations?")
POSSIBLE = phrase("Does the equipment allow it?")
IN_TIME = phrase("Was the lead time kept?")
OFFER_HOLDS = phrase("Is there an offer that still holds?")
UNKNOWN_DEFINITION = phrase("Does it need a definition that we do not have?")
OTHER_FAULT = phrase("Is anything else wrong?")
SET_UP = phrase("Was it set up at every location?")
CAN_END = phrase("Is it of a kind that can be ended?")
HAS_BEGUN = phrase("Has it begun?")
JUSTIFIED = phrase("Is the complaint justified?")
CORRECTABLE = phrase("Can it be corrected?")
AT_ONCE = phrase("Can that be done at once?")


class Row(NamedTuple):
    """A question, and what follows each answer to it: the number of another row, or a code."""

    question: str
    yes: int | str
    no: int | str


class Decision(NamedTuple):
    code: str
    tree_number: str


class Tree(NamedTuple):
    """A tree's rows by their numbers, and its own number for each role that is answered.

    `nearest` is the refusal that stands for A99 once its use has ended. The trees name no successor.
    """

    rows: Mapping[int, Row]
    numbers: Mapping[str, TreeNumber]
    nearest: str = AnyAnswer.OTHER_REFUSAL

    def other_refusal(self, case: Case) -> str:
        return AnyAnswer.OTHER_REFUSAL if day_of(case.now) < END_OF_A99 else self.nearest

    def decide(self, case: Case, facts: Mapping[str, object]) -> Decision:
        """Walk the tree, and note the path in the case. A fact that is text is a yes with its reason."""
        number, path = self.numbers[case.role], []
        at: int | str = next(iter(self.rows))
        while isinstance(at, int):
            row = self.rows[at]
            fact = facts[row.question]
            path.append(joined(" ", [at, row.question, _yes_or_no(fact)]))
            at = row.yes if fact else row.no
        answer = word(at) if at == RequestAnswer.OFFER else at
        case.note(
            phrase("{tree}: {path}; so {code}", tree=number, path=joined("; ", path), code=answer),
            Event.DECIDED,
        )
        code = self.other_refusal(case) if at == AnyAnswer.OTHER_REFUSAL else at
        if code != at:
            case.notify(
                phrase(
                    "refused with {code}, since {former} has ended; tell the partner why: {reason}",
                    code=code,
                    former=at,
                    reason=facts[OTHER_FAULT],
                )
            )
        return Decision(code, number)


def _yes_or_no(fact: object) -> str:
    if not fact:
        return phrase("no")
    return phrase("yes ({reason})", reason=fact) if isinstance(fact, str) else phrase("yes")


class RequestAnswer(StrEnum):
    """The answers to a request for an offer."""

    ALREADY_IN_PLACE = "A01"
    NOT_CHARGEABLE = "A02"
    EXISTING_ONE_NOT_NAMED = "A03"
    ARTICLE_NOT_OFFERED = "A04"
    NOT_MSB_OF_ALL_LOCATIONS = "A05"
    NOT_POSSIBLE = "A06"
    LEAD_TIME_NOT_KEPT = "A07"
    OFFER = "offer"  # this end of the tree has no code, since the offer is the answer


ON_REQUEST = Tree(
    {
        10: Row(IN_PLACE, RequestAnswer.ALREADY_IN_PLACE, 20),
        20: Row(CHARGEABLE, 30, RequestAnswer.NOT_CHARGEABLE),
        30: Row(HAS_ANOTHER, 40, 50),
        40: Row(NAMES_IT, 50, RequestAnswer.EXISTING_ONE_NOT_NAMED),
        50: Row(PRICED, 60, RequestAnswer.ARTICLE_NOT_OFFERED),
        60: Row(ALL_OURS, 70, RequestAnswer.NOT_MSB_OF_ALL_LOCATIONS),
        70: Row(POSSIBLE, 75, RequestAnswer.NOT_POSSIBLE),
        75: Row(IN_TIME, 80, RequestAnswer.LEAD_TIME_NOT_KEPT),
        80: Row(OTHER_FAULT, AnyAnswer.OTHER_REFUSAL, RequestAnswer.OFFER),
    },
    {"NB": TreeNumber.REQUEST_OF_NB, "LF": TreeNumber.REQUEST_OF_LF},
    nearest=RequestAnswer.NOT_POSSIBLE,
)


class OrderAnswer(StrEnum):
    """The answers to the order of an NB or an LF."""

    ALREADY_IN_PLACE = "A01"
    EXISTING_ONE_NOT_NAMED = "A02"
    OFFER_NO_LONGER_VALID = "A04"
    EQUIPMENT_DOES_NOT_ALLOW_IT = "A05"
    UNKNOWN_CONFIGURATION = "A06"
    FEASIBLE = "A07"
    LEAD_TIME_NOT_KEPT = "A08"


ON_ORDER = Tree(
    {
        10: Row(IN_PLACE, OrderAnswer.ALREADY_IN_PLACE, 20),
        20: Row(FREE, 25, 30),
        25: Row(IN_TIME, 70, OrderAnswer.LEAD_TIME_NOT_KEPT),
        30: Row(HAS_ANOTHER, 40, 60),
        40: Row(NAMES_IT, 60, OrderAnswer.EXISTING_ONE_NOT_NAMED),
        60: Row(OFFER_HOLDS, 70, OrderAnswer.OFFER_NO_LONGER_VALID),
        70: Row(POSSIBLE, 80, OrderAnswer.EQUIPMENT_DOES_NOT_ALLOW_IT),
        80: Row(UNKNOWN_DEFINITION, OrderAnswer.UNKNOWN_CONFIGURATION, 90),
        90: Row(OTHER_FAULT, AnyAnswer.OTHER_REFUSAL, OrderAnswer.FEASIBLE),
    },
    {"NB": TreeNumber.ORDER_OF_NB, "LF": TreeNumber.ORDER_OF_LF},
    nearest=OrderAnswer.EQUIPMENT_DOES_NOT_ALLOW_IT,
)


class FurtherOrderAnswer(StrEnum):
    """The answers of a further MSB to the order for its part."""

    ALREADY_IN_PLACE = "A01"
    EQUIPMENT_DOES_NOT_ALLOW_IT = "A02"
    FEASIBLE = "A03"


ON_FURTHER_ORDER = Tree(
    {
        10: Row(IN_PLACE, FurtherOrderAnswer.ALREADY_IN_PLACE, 20),
        20: Row(POSSIBLE, 30, FurtherOrderAnswer.EQUIPMENT_DOES_NOT_ALLOW_IT),
        30: Row(OTHER_FAULT, AnyAnswer.OTHER_REFUSAL, FurtherOrderAnswer.FEASIBLE),
    },
    {"MSB": TreeNumber.ORDER_OF_MSB},
    nearest=FurtherOrderAnswer.EQUIPMENT_DOES_NOT_ALLOW_IT,
)


class ResultAnswer(StrEnum):
    """How the setting up of a configuration has ended."""

    NOT_SET_UP_EVERYWHERE = "A01"
    SET_UP_EVERYWHERE = "A02"


ON_RESULT = Tree(
    {
        10: Row(SET_UP, 20, ResultAnswer.NOT_SET_UP_EVERYWHERE),
        20: Row(OTHER_FAULT, AnyAnswer.OTHER_REFUSAL, ResultAnswer.SET_UP_EVERYWHERE),
    },
    {"NB": TreeNumber.RESULT_FOR_NB, "LF": TreeNumber.RESULT_FOR_LF, "MSB": TreeNumber.RESULT_FOR_MSB},
)


class TerminationAnswer(StrEnum):
    """The answers to an order to end a configuration."""

    CANNOT_BE_ENDED = "A02"
    CONFIRMED = "A03"
    LEAD_TIME_NOT_KEPT = "A04"


ON_TERMINATION = Tree(
    {
        15: Row(IN_TIME, 20, TerminationAnswer.LEAD_TIME_NOT_KEPT),
        20: Row(CHARGEABLE, 40, 30),
        30: Row(CAN_END, 40, TerminationAnswer.CANNOT_BE_ENDED),
        40: Row(OTHER_FAULT, AnyAnswer.OTHER_REFUSAL, TerminationAnswer.CONFIRMED),
    },
    {
        "NB": TreeNumber.TERMINATION_OF_NB,
        "LF": TreeNumber.TERMINATION_OF_LF,
        "MSB": TreeNumber.TERMINATION_OF_MSB,
    },
    nearest=TerminationAnswer.CANNOT_BE_ENDED,
)


class ComplaintAnswer(StrEnum):
    """The answers to a Reklamation of a configuration."""

    NOT_BEGUN = "A02"
    UNFOUNDED = "A03"
    CANNOT_BE_CORRECTED = "A04"  # the answer must describe the problem
    CORRECTED_AT_ONCE = "A05"
    CORRECTED_LATER = "A06"  # the answer must say when


ON_COMPLAINT = Tree(
    {
        20: Row(HAS_BEGUN, 30, ComplaintAnswer.NOT_BEGUN),
        30: Row(JUSTIFIED, 40, ComplaintAnswer.UNFOUNDED),
        40: Row(CORRECTABLE, 50, ComplaintAnswer.CANNOT_BE_CORRECTED),
        50: Row(AT_ONCE, ComplaintAnswer.CORRECTED_AT_ONCE, ComplaintAnswer.CORRECTED_LATER),
    },
    {"NB": TreeNumber.COMPLAINT_OF_NB, "LF": TreeNumber.COMPLAINT_OF_LF, "MSB": TreeNumber.COMPLAINT_OF_MSB},
)


class RefusedInvoiceAnswer(StrEnum):
    """The answer to the refusal of our invoice. Its tree has one question, which an operator answers."""

    INVOICE_IS_RIGHT = "A99"  # the answer must say why
