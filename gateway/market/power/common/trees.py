"""The decision trees of GPKE Teil 3 (EBD 4.3). A row is its number, its question, and what follows a yes and a no."""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

from gateway.market.case import Case, Event
from gateway.market.due import day_of

Tree = Mapping[int, tuple[str, int | str, int | str]]

IN_PLACE = "Is it in place already?"
FREE = "Is it free of charge?"
CHARGEABLE = "Is it chargeable?"
HAS_ANOTHER = "Does the sender have a chargeable configuration there?"
NAMES_IT = "Does the request name that one?"
PRICED = "Are its articles on the Preisblatt for that day?"
ALL_OURS = "Are we the MSB of all its locations?"
POSSIBLE = "Does the equipment allow it?"
IN_TIME = "Was the lead time kept?"
OFFER_HOLDS = "Is there an offer that still holds?"
UNKNOWN_DEFINITION = "Does it need a definition that we do not have?"
OTHER_FAULT = "Is anything else wrong?"
SET_UP = "Was it set up at every location?"
CAN_END = "Is it of a kind that can be ended?"
HAS_BEGUN = "Has it begun?"
JUSTIFIED = "Is the complaint justified?"
CORRECTABLE = "Can it be corrected?"
AT_ONCE = "Can that be done at once?"
OFFER = "offer"
END_OF_A99 = date(2027, 4, 1)

REQUEST: Tree = {
    10: (IN_PLACE, "A01", 20),
    20: (CHARGEABLE, 30, "A02"),
    30: (HAS_ANOTHER, 40, 50),
    40: (NAMES_IT, 50, "A03"),
    50: (PRICED, 60, "A04"),
    60: (ALL_OURS, 70, "A05"),
    70: (POSSIBLE, 75, "A06"),
    75: (IN_TIME, 80, "A07"),
    80: (OTHER_FAULT, "A99", OFFER),
}
ORDER: Tree = {
    10: (IN_PLACE, "A01", 20),
    20: (FREE, 25, 30),
    25: (IN_TIME, 70, "A08"),
    30: (HAS_ANOTHER, 40, 60),
    40: (NAMES_IT, 60, "A02"),
    60: (OFFER_HOLDS, 70, "A04"),
    70: (POSSIBLE, 80, "A05"),
    80: (UNKNOWN_DEFINITION, "A06", 90),
    90: (OTHER_FAULT, "A99", "A07"),
}
FURTHER_ORDER: Tree = {10: (IN_PLACE, "A01", 20), 20: (POSSIBLE, 30, "A02"), 30: (OTHER_FAULT, "A99", "A03")}
RESULT: Tree = {10: (SET_UP, 20, "A01"), 20: (OTHER_FAULT, "A99", "A02")}
TERMINATION: Tree = {
    15: (IN_TIME, 20, "A04"),
    20: (CHARGEABLE, 40, 30),
    30: (CAN_END, 40, "A02"),
    40: (OTHER_FAULT, "A99", "A03"),
}
COMPLAINT: Tree = {
    20: (HAS_BEGUN, 30, "A02"),
    30: (JUSTIFIED, 40, "A03"),
    40: (CORRECTABLE, 50, "A04"),
    50: (AT_ONCE, "A05", "A06"),
}


class Trees(NamedTuple):
    """One tree, which has a number of its own for each role that is answered.

    `nearest` is the refusal that stands for A99 once its use has ended. The trees name no successor.
    """

    tree: Tree
    numbers: Mapping[str, str]
    nearest: str = "A99"

    def other_refusal(self, case: Case) -> str:
        return "A99" if day_of(case.now) < END_OF_A99 else self.nearest

    def decide(self, case: Case, facts: Mapping[str, object]) -> tuple[str, str]:
        """Returns the code and the tree's number, and keeps the path. A fact that is text is a yes with its reason."""
        number, path = self.numbers[case.role], []
        at: int | str = next(iter(self.tree))
        while isinstance(at, int):
            question, yes, no = self.tree[at]
            fact = facts[question]
            path.append(
                f"{at} {question} {'yes' if fact else 'no'}"
                + f" ({fact})" * bool(fact and isinstance(fact, str))
            )
            at = yes if fact else no
        case.note(f"{number}: {'; '.join(path)}; so {at}", Event.DECIDED)
        if at == "A99" and (at := self.other_refusal(case)) != "A99":
            case.notify(f"refused with {at}, since A99 has ended; tell the partner why: {facts[OTHER_FAULT]}")
        return at, number


ON_REQUEST = Trees(REQUEST, {"NB": "E_0524", "LF": "E_0531"}, "A06")
ON_ORDER = Trees(ORDER, {"NB": "E_0526", "LF": "E_0533"}, "A05")
ON_FURTHER_ORDER = Trees(FURTHER_ORDER, {"MSB": "E_0527"}, "A02")
ON_RESULT = Trees(RESULT, {"NB": "E_0529", "LF": "E_0536", "MSB": "E_0528"})
ON_TERMINATION = Trees(TERMINATION, {"NB": "E_0538", "LF": "E_0540", "MSB": "E_0539"}, "A02")
ON_COMPLAINT = Trees(COMPLAINT, {"NB": "E_0552", "LF": "E_0553", "MSB": "E_0554"})
