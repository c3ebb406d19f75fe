"""B1 to B8."""

import pytest

from gateway.market.power.common import library
from protocols.edifact.market.document import Change, Listed
from tests.support.data import HOUR
from tests.support.market import POWER_LF, POWER_NB, brief, day

NEW_YEAR, NEXT_YEAR = day("01.01.2027"), day("01.01.2028")


def overview(desk, *listed, pid="25006", sender=POWER_NB, version=NEW_YEAR, **more):
    return desk.hear(sender, pid, dates={"157": NEW_YEAR, "293": version}, listed=list(listed), **more)


def definition(
    desk, *changes, pid="25008", code="S1", version=NEW_YEAR, sender=POWER_NB, year=NEW_YEAR, **more
):
    days = 366 if year == NEXT_YEAR else 365
    dates = {"Z34": year, "Z35": year + days * 24 * HOUR, "293": version}
    changes = [Change(*each) for each in changes or [(year, "ZF4")]]
    return desk.hear(sender, pid, definition=code, dates=dates, changes=changes, **more)


def complaint(sent):
    [it] = sent
    return it.pid, it.items[0].complaint, it.items[0].definition


@pytest.mark.parametrize("sender", [POWER_NB, POWER_LF])
def test_every_version_is_kept_and_none_is_answered(power, sender):
    assert overview(power, Listed("S1"), sender=sender) == []
    assert [definition(power, version=NEW_YEAR + n, sender=sender) for n in (5, 2)] == [[], []]
    assert [each["outcome"] for each in power.cases("definition")] == [
        "stored, but not the highest version",
        "stored",
    ]
    assert [each["code"] for each in power.cli("cases", "definitions", "--json").records] == ["", "S1", "S1"]
    assert (power.errors, power.until("30.09.2027")) == ([], [])


@pytest.mark.parametrize(
    ("pid", "changes", "words"),
    [
        ("25008", [(NEW_YEAR + HOUR, "ZF4")], "Zum Beginn"),
        ("25008", [(NEW_YEAR, "ZF4"), (NEW_YEAR, "ZF5")], "mehrfach"),
        ("25008", [(NEW_YEAR, "ZF4"), (NEXT_YEAR + HOUR, "ZF5")], "außerhalb"),
        ("25008", [(NEW_YEAR, "ZF9")], "Schalthandlung"),
        ("25009", [(NEW_YEAR, "101")], "Schwellwert"),
        ("25009", [(NEW_YEAR, "NaN")], "Schwellwert"),
        ("25005", [(NEW_YEAR, "XT")], "Register"),
    ],
)
def test_an_implausible_definition_is_complained_about(power, pid, changes, words):
    listed = Listed("S1", registers=["HT", "NT"] if pid == "25005" else [])
    overview(
        power,
        listed,
        pid={"25005": "25004", "25008": "25006", "25009": "25007"}[pid],
        is_valid=pid != "25005",
    )
    [it] = definition(power, *changes, pid=pid, is_valid=False, is_old=True)
    assert (complaint([it]), it.refs["TN"]) == (("17122", "Z10", "S1"), power.heard.transaction)
    assert words in it.items[0].text


def test_a_higher_version_answers_a_complaint(power):
    overview(power, Listed("S1"))
    assert complaint(definition(power, code="S2")) == ("17122", "Z10", "S2")
    [it] = overview(power, Listed("S1"), Listed("S1"), version=NEW_YEAR + 1, is_valid=False)
    assert (complaint([it]), it.refs["ACW"]) == (("17122", "Z08", ""), power.heard.number)
    overview(power, Listed("S1"), Listed("S2"), version=NEW_YEAR + 2)
    definition(power, code="S2", version=NEW_YEAR + 1)
    assert [each["state"] for each in power.cases("definition-complaint")] == ["closed", "closed"]


def test_a_missing_overview_is_complained_about_to_an_nb_only(power):
    assert definition(power, sender=POWER_LF) == []
    assert complaint(definition(power)) == ("17122", "Z07", "")
    assert definition(power, code="S2") == []


def test_missing_definitions_after_five_werktage_and_for_next_year(power):
    overview(power, Listed("S1", is_yearly=True), Listed("P1", is_electronic=False))
    assert power.until("18.01.2027 23:59") == []
    assert complaint(power.until("19.01.2027")) == ("17122", "Z09", "S1")
    definition(power)
    assert power.until("30.09.2027 23:00") == []
    assert complaint(power.until("01.10.2027")) == ("17122", "Z09", "S1")
    definition(power, year=NEXT_YEAR)
    assert (power.until("02.11.2027"), power.case("definition-complaint")["state"]) == ([], "closed")


def test_an_operators_complaint_its_refusal_and_no_answer(power):
    overview(power, Listed("S1"))
    definition(power)
    assert (
        "none is stored"
        in power.try_start(
            "definition-complaint", partner=POWER_NB, kind="schaltzeit", code="X", remark="?"
        ).err
    )
    [it] = power.open(
        "definition-complaint", partner=POWER_NB, kind="schaltzeit", code="S1", remark="Nachts+aus: gewollt?"
    )
    assert it.items[0].text == "Nachts+aus: gewollt?"
    power.hear(POWER_NB, "19123", purpose="Z55", refs={"ON": it.number}, codes=["A08"], code_list="E_0549")
    assert (power.case("definition-complaint")["outcome"], power.alarms()) == ("refused", ["case-notice"])
    assert brief(power.open("definition-complaint", partner=POWER_NB, kind="leistungskurve")) == ["17122"]
    power.until("12.01.2027 23:59")
    assert power.overdue() == []
    power.until("13.01.2027")
    assert power.overdue() == [("definition-complaint", "refusal")]


@pytest.mark.parametrize(("sender", "tree"), [(POWER_NB, "E_0545"), (POWER_LF, "E_0547")])
def test_a_complaint_about_an_overview_is_answered_late_and_refused(power, sender, tree):
    [it] = overview(power, Listed("S1"), Listed("S1"), sender=sender, is_valid=False)
    power.until("13.01.2027")
    assert (it.recipient, power.overdue()) == (sender, [("definition-complaint", "refusal")])
    power.hear(
        sender, "19123", purpose="Z55", refs=it.refs | {"ON": it.number}, codes=["A01"], code_list=tree
    )
    assert (power.case("definition-complaint")["outcome"], power.overdue()) == ("refused", [])


def test_an_nb_owes_its_overviews_a_werktag_after_edifact_works(power):
    overview(power, pid="25007", status="Z46", is_valid=False)
    assert power.until("20.01.2027 12:00") == []
    power.dispatch()
    for delivery, _ in power.files():
        power.cli("deliveries", "settle", delivery.reference, "--accepted")
    assert power.until("21.01.2027 23:59") == []
    assert [(e.recipient, e.items[0].kind, e.items[0].complaint) for e in power.until("22.01.2027")] == [
        (POWER_NB, "Z42", "Z07"),
        (POWER_NB, "Z69", "Z07"),
    ]
    assert power.until("01.03.2027") == []


def test_a_definition_that_next_years_overview_drops_is_not_missed(power):
    overview(power, Listed("S1"))
    definition(power)
    power.hear(POWER_NB, "25006", dates={"157": NEXT_YEAR, "293": NEW_YEAR + 1}, status="Z46", is_valid=False)
    assert power.until("02.11.2027") == power.until("02.01.2028") == []


def test_the_highest_version_holds_whenever_it_begins(power):
    def daily(start, version, **end):
        dates = {"Z34": start, "293": NEW_YEAR + version} | end
        power.hear(POWER_LF, "25008", definition="S1", dates=dates, changes=[Change(0, "ZF4")], is_daily=True)

    def version_at(text):
        with power.database.reading() as connection:
            return library.at(connection, POWER_LF, "schaltzeit", "S1", day(text)).dates["293"] - NEW_YEAR

    daily(NEW_YEAR, 1)
    daily(NEXT_YEAR, 2, Z35=day("01.01.2029"))
    assert [version_at(f"01.06.{year}") for year in (2027, 2028, 2029)] == [1, 2, 1]
    daily(NEW_YEAR, 3)
    assert [version_at(f"01.06.{year}") for year in (2027, 2028, 2029)] == [3, 3, 3]
