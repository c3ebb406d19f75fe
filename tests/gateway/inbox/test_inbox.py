"""EDIFACT from partners: their values, and our answers."""

import itertools
import re

import pytest

from gateway.inbox import processing
from protocols.edifact import aperak, interchange, mscons
from protocols.edifact.interchange import Envelope
from protocols.edifact.mscons import Line, Quantity
from tests.support.data import (
    HOUR,
    LF,
    MELO,
    METER,
    MSB,
    NB,
    NB2,
    OBIS,
    T0,
    entry,
    hourly,
    meter,
    meter_id,
)
from tests.support.incoming import ERSATZ, said

POWER_ID, POWER_NB = "9900999000015", "9900999000023"
_references = (f"IN{n}" for n in itertools.count())


def theirs(body, sender=NB):
    return mscons.write(
        Envelope(sender, MSB, next(_references), T0 + 9 * HOUR, mscons.application(body)), [body]
    )


def reading(quantity, sender=NB):
    return theirs(mscons.Zaehlerstand(T0 + 9 * HOUR, MELO, METER, OBIS, quantity), sender)


def storno(content, sender=NB):
    return theirs(mscons.Storno(T0 + 9 * HOUR, interchange.read(content)[0].document), sender)


def stored(desk):
    return [(row["value"], row["status"], row["reason"]) for row in desk.values()]


def recipients(deliveries):
    return [delivery.partner for delivery, _ in deliveries]


def test_the_nbs_ersatzwert_is_stored_passed_on_and_not_echoed(slp):
    assert said(slp.receive(ERSATZ)) == ["CONTRL 7"]
    assert stored(slp) == [("12350", "ersatz", "Z75")]
    assert slp.values("--history")[0]["by"] == f"partner {NB}"
    assert recipients(slp.forward()) == [LF]
    assert (slp.inbox()[0]["state"], slp.alarms()) == ("processed", [])
    assert slp.cli("inbox", "content", 1).out.encode() == ERSATZ
    slp.send(entry(T0, "12345"))
    slp.forward()
    assert [each.amount for each in slp.holdings(NB).readings.values()] == ["12345"]


def test_an_lfs_reading_goes_to_the_nb_only(slp):
    slp.receive(reading(Quantity(T0, "17.5", "220", hint="Z83"), LF))
    assert recipients(slp.forward()) == [NB]
    assert [(each.amount, each.hint) for each in slp.holdings(NB).readings.values()] == [("17.5", "Z83")]


def test_the_status_rules_hold_for_partners(slp):
    slp.send(entry(T0, "17"))
    assert (
        said(slp.receive(reading(Quantity(T0, "18", "220"), LF), reading(Quantity(T0, "18", "Z18"))))
        == ["CONTRL 7"] * 2
    )
    slp.cli("rejects", "retry")
    assert [reject["code"] for reject in slp.rejects()] == ["reason-missing", "transition-forbidden"]
    assert stored(slp) == [("17", "wahr", None)]


def test_a_storno_makes_the_value_unusable_until_another_comes(slp):
    slp.receive(ERSATZ, storno(ERSATZ))
    assert stored(slp) == [("12350", "fehlerhaft", "ZA7")]
    assert NB not in recipients(slp.forward())
    assert said(slp.receive(storno(ERSATZ))) == ["CONTRL 7", "APERAK Z33"]
    slp.receive(reading(Quantity(T0, "12350", "67", "Z95", reason="Z75")))
    assert stored(slp) == [("12350", "ersatz", "Z75")]


def test_a_storno_brings_back_our_own_value(slp):
    slp.send(entry(T0, "12345"))
    slp.forward()
    slp.receive(ERSATZ)
    assert said(slp.receive(storno(ERSATZ, LF))) == ["CONTRL 7", "APERAK Z33"]
    slp.receive(storno(ERSATZ))
    assert stored(slp) == [("12345", "wahr", "ZA7")]
    assert NB not in recipients(slp.forward())


def test_a_storno_after_an_erasure_spares_the_meter_that_has_taken_the_row(slp):
    slp.receive(ERSATZ)
    slp.dispatch()
    assert slp.cli("erase", MELO, "--yes").code == 0
    slp.load("meters", meter(metering="SLP", lf=LF))
    slp.receive(reading(Quantity(T0, "17", "220")))
    assert said(slp.receive(storno(ERSATZ))) == ["CONTRL 7", "APERAK Z33"]
    assert stored(slp) == [("17", "wahr", None)]


def test_a_storno_of_a_pruned_reading_changes_nothing(slp):
    slp.receive(ERSATZ)
    slp.set("[retention]\nreadings_days = 100\n")
    slp.clock.advance(102 * 24 * 3600)
    assert "1 readings" in slp.cli("prune").out
    assert (said(slp.receive(storno(ERSATZ))), stored(slp)) == (["CONTRL 7"], [])


def test_a_storno_leaves_a_later_value_alone(slp):
    slp.receive(ERSATZ)
    slp.send(entry(T0, "12345"))
    slp.receive(storno(ERSATZ))
    assert stored(slp) == [("12345", "wahr", None)]


def test_the_nbs_hours_are_kept_beside_the_readings(desk):
    desk.load("meters", meter())
    desk.send(*hourly(T0, 1, 2))
    desk.forward()
    for quantity in (Quantity(T0, "7", "67", "Z95", reason="Z81"), Quantity(T0, "8", "Z18")):
        desk.receive(theirs(mscons.Lastgang(T0 + 9 * HOUR, MELO, [Line("7-1:99.23.15", [quantity])])))
    assert [(row["obis"], row["value"]) for row in desk.values()] == [
        (OBIS, "1"),
        (OBIS, "2"),
        ("7-0:99.23.15", "7"),
    ]
    assert ([reject["code"] for reject in desk.rejects()], desk.forward()) == (["transition-forbidden"], [])


def test_the_nbs_correction_energy_and_its_storno(slp):
    line = Line(
        "7-0:33.86.0", [Quantity(T0 - 24 * HOUR, "-12.5", "67", "Z95", "Z81", reason="Z81", until=T0)]
    )
    content = theirs(mscons.Energiemenge(T0 + 9 * HOUR, MELO, [line]))
    slp.receive(content)
    assert (stored(slp), slp.forward()) == ([("-12.5", "ersatz", "Z81")], [])
    slp.receive(storno(content))
    assert stored(slp) == [("-12.5", "fehlerhaft", "ZA7")]


@pytest.mark.parametrize(
    ("old", "new", "answer"),
    [
        (MELO.encode(), MELO[:-1].encode() + b"7", "Z10"),
        (NB.encode(), NB2.encode(), "Z17"),
        (b"DTM+7:2026", b"DTM+7:2025", "Z18"),
        (METER.encode(), b"O?'Brien?+1", "Z19"),
        (b"3.0.0", b"3.1.0", "Z20"),
        (b"67:12350", b"67:1235000", "Z27"),
        (b"STS+Z32++Z95", b"STS+Z32", "Z29"),
        (b"DTM+7:", b"DTM+9:", "Z29"),
        (b"Z13:13002", b"Z13:13017", "Z31"),
        (b"67:12350", b"67:-1", "Z35"),
        (b"DTM+7:202612", b"DTM+7:202613", "Z35"),
        (b"Z95", b"Z88", "Z39"),
        (NB.encode(), LF.encode(), "Z39"),
        (b"DTM+7:2026", b"DTM+7:2027", "Z41"),
        (b"MSCONS:D:04B:UN:2.5", b"ALOCAT:D:07A:UN:5.11", "Z31"),
    ],
)
def test_a_faulty_message_gets_an_aperak_and_has_no_effect(slp, old, new, answer):
    assert said(slp.receive(ERSATZ.replace(old, new))) == ["CONTRL 7", f"APERAK {answer}"]
    assert (slp.values(), slp.alarms(), answer in slp.inbox()[0]["detail"]) == ([], ["file-refused"], True)


@pytest.mark.parametrize(
    ("old", "new", "code", "state"),
    [
        (MSB.encode(), NB2.encode(), "7", "refused"),
        (NB.encode(), b"9800999000991", "23", "refused"),
        (b"++VL", b"++VL++++1", "25", "test"),
        (b"UNZ+1+GAS0000003", b"UNZ+1+X", "28", "refused"),
        (b"UNT+17", b"UNT+16", "29", "refused"),
        (b"RFF+Z13:13002", b"RFF+Z14:1", "13", "refused"),
        (b"67:12350", b"67:1E3", "37", "refused"),
        (b"UNZ+1+GAS0000003'", b"", "13", "refused"),
    ],
)
def test_a_faulty_file_gets_a_negative_contrl(slp, old, new, code, state):
    assert said(slp.receive(ERSATZ.replace(old, new))) == [f"CONTRL 4/{code}"]
    assert (slp.values(), slp.inbox()[0]["state"]) == ([], state)
    assert said(slp.receive(ERSATZ)) == ["CONTRL 7"]


def test_a_duplicate_is_not_processed(slp):
    assert said(slp.receive(ERSATZ, ERSATZ.replace(b"12350", b"12351"))) == ["CONTRL 7", "CONTRL 4/26"]
    assert len(slp.values("--history")) == 1


@pytest.mark.parametrize("content", [b"", b"hello", ERSATZ.replace(NB.encode(), b"../../x")])
def test_what_cannot_be_answered_is_kept_with_an_alarm(slp, content):
    assert (slp.receive(content), slp.inbox()[0]["state"], slp.alarms()) == ([], "refused", ["file-refused"])


def test_a_long_file_is_taken_in_steps_and_only_its_faulty_message_is_refused(slp, monkeypatch):
    monkeypatch.setattr(processing, "STEP_CHARACTERS", 1)
    bodies = [
        mscons.Zaehlerstand(
            T0, MELO, meter_id(n % 2), OBIS, Quantity(T0 - (3 - n) * 24 * HOUR, str(n), "220")
        )
        for n in range(3)
    ]
    assert said(slp.receive(mscons.write(Envelope(NB, MSB, "R", T0, "VL"), bodies))) == [
        "CONTRL 7",
        "APERAK Z19",
    ]
    assert [value for value, _, _ in stored(slp)] == ["0", "2"]


def test_electricity_has_no_positive_contrl(desk):
    desk.configure("operator", power_id=POWER_ID)
    desk.load("partners", {"mp_id": POWER_NB, "role": "NB"})
    content = ERSATZ.replace(MSB.encode(), POWER_ID.encode()).replace(NB.encode(), POWER_NB.encode())
    answers = desk.receive(content, content)
    assert said(answers) == ["APERAK Z31", "CONTRL 4/26"]
    assert [delivery.awaits for delivery, _ in answers] == [None, None]
    positive = aperak.write(
        Envelope(POWER_NB, POWER_ID, "P", T0), [aperak.Answer(interchange.read(answers[0][1])[0])]
    )
    assert (desk.receive(positive), desk.deliveries()[0]["state"]) == ([], "accepted")


def test_a_reading_that_the_nb_has_cancelled_meets_no_deadline(slp):
    def states():
        return [e["state"] for e in slp.deadlines("--all", "--from", "2026-12-01")]

    slp.receive(sent := reading(Quantity(T0, "100", "220")))
    assert states() == ["met"]
    slp.receive(storno(sent))
    assert states() == ["missed"]


def test_a_value_that_is_too_long_is_a_fault_of_syntax(slp):
    [(_, answer)] = slp.receive(re.sub(rb"(BGM\+7\+)[^+]*", rb"\g<1>" + b"9" * 513, ERSATZ))
    assert (b"'UCS+2'UCD+39+3'" in answer, slp.inbox()[0]["state"], slp.values()) == (True, "refused", [])
