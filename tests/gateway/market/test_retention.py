from tests.support import data
from tests.support.data import MELO, NB
from tests.support.market import gas_day


def test_closed_cases_go_with_their_messages_and_what_they_settled_stays(gas):
    gas.open("customer-change", location=MELO, date="11.01.2027")
    gas.answer("customer-change", "close", reason="done")
    gas.open("turnus-request", location=MELO, date="11.01.2027", turnus="15.03.")
    gas.hear(NB, "44183", purpose="E02", location=MELO, reason="Z33", dates={"93": gas_day("01.03.2027")})
    gas.set("[retention]\ncases_days = 100\n")

    def left(when):
        gas.until(when)
        assert gas.cli("prune").code == 0
        return {each["use_case"]: bool(gas.show(each["use_case"])["events"]) for each in gas.cases()}

    assert left("01.04.2027") == {"customer-change": True, "turnus-request": True, "stilllegung": True}
    assert left("01.05.2027") == {"turnus-request": True, "stilllegung": True}
    assert left("01.07.2027") == {"turnus-request": True, "stilllegung": False}
    gas.load("meters", data.meter())
    assert gas.assignments()[-1].valid_until == gas_day("01.03.2027")
