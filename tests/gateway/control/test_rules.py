import pytest

from tests.support.data import LF, LF2, LOCATION, MALO, NB, NB2, at, csv, location_id, resource
from tests.support.rig import Rig

CONFIRMED = ["vorlaeufigePositiveAntwort", "positiveAntwort"]
UNABLE = ["vorlaeufigeNegativeAntwort unable"]
TWO_MALOS = f"{MALO} 50999000025"


@pytest.mark.parametrize(
    ("changes", "order", "cause"),
    [
        ({}, {"location": location_id(7)}, "is not in the master data"),
        ({"valid_from": "2027-01-01"}, {}, "no validity period"),
        ({"permitted": LF}, {}, f"{NB} has no Steuererlaubnis"),
        ({"permitted": ""}, {}, f"{NB} has no Steuererlaubnis"),
        ({"permitted": NB2}, {"sender": NB2}, "is neither the NB"),
        ({"permitted": LF2}, {"sender": LF2}, "nor the LF"),
        ({"malo_ids": TWO_MALOS, "lf": f"{LF} {LF2}"}, {"sender": LF}, "LF of each of its Marktlokationen"),
        ({"malo_ids": TWO_MALOS, "lf": f"{LF} -"}, {"sender": LF}, "LF of each of its Marktlokationen"),
        ({"valid_until": "22.12.2026"}, {"until": 86_400}, "end at 22.12.2026 00:00:00"),
        ({"voltage": "medium"}, {}, "medium voltage"),
        ({"redispatch_only": "yes"}, {}, "Redispatch"),
        ({"zero_kw": "unable"}, {"kw": 0}, "cannot limit to 0 kW"),
        ({}, {"until": 0}, "end is not after its start"),
    ],
)
def test_a_broken_precondition_is_unable_and_the_operator_sees_why(desk, changes, order, cause):
    rig = Rig(desk, **changes)
    reference = rig.order(0, **{"kw": 4.2} | order)
    rig.run_until(10)
    assert rig.answers(reference) == UNABLE
    assert cause in rig.commands()[0]["cause"]
    assert (rig.sent, len(rig.calls())) == ([], 1)


def test_an_lf_of_every_marktlokation_may_order(desk):
    rig = Rig(desk, malo_ids=TWO_MALOS, lf=f"{LF} {LF}")
    assert rig.answers(rig.order(0, 1, sender=LF)) == CONFIRMED


def test_a_permission_may_span_several_periods(desk):
    rig = Rig(desk)
    desk.load("resources", resource(valid_from="22.12.2026", permitted=NB))
    assert rig.answers(rig.order(0, 1, until=86_400)) == CONFIRMED
    assert rig.answers(rig.order(0, 1, until=86_400, sender=LF)) == UNABLE


@pytest.mark.parametrize(("lead", "answers"), [(60, CONFIRMED), (59.999, UNABLE), (-5, UNABLE)])
def test_the_latest_arrival(desk, lead, answers):
    rig = Rig(desk)
    rig.jump_to(-lead)
    assert rig.answers(rig.order(0, 4.2)) == answers


@pytest.mark.parametrize(
    ("start", "earliest"),
    [
        ("2026-12-16T12:00+01:00", "2026-12-15T00:00+01:00"),  # a day, not 24 hours
        ("2026-12-16T00:00+01:00", "2026-12-15T00:00+01:00"),  # still the 15th in UTC
        ("2026-12-14T08:00+01:00", "2026-12-11T00:00+01:00"),  # Monday: from Friday
        ("2026-12-13T08:00+01:00", "2026-12-11T00:00+01:00"),  # Sunday
        ("2026-12-28T08:00+01:00", "2026-12-23T00:00+01:00"),  # Christmas, with the 24th
        ("2027-01-04T08:00+01:00", "2026-12-30T00:00+01:00"),  # New Year, with the 31st
        ("2027-01-07T08:00+01:00", "2027-01-05T00:00+01:00"),  # a holiday in three states
        ("2026-10-26T08:00+01:00", "2026-10-23T00:00+02:00"),  # the clocks go back
        ("2026-10-25T02:30+01:00", "2026-10-23T00:00+02:00"),  # in the repeated hour
        ("2027-03-30T08:00+02:00", "2027-03-25T00:00+01:00"),  # Easter, and the clocks go forward
    ],
)
def test_the_earliest_arrival_is_the_werktag_before(desk, start, earliest):
    desk.clock.time = at(earliest) - 0.001
    rig = Rig(desk)
    rig.T = at(start)
    assert rig.answers(rig.order(0, 4.2)) == UNABLE
    desk.clock.time = at(earliest)
    assert rig.answers(rig.order(0, 4.2)) == CONFIRMED


def test_too_many_open_commands_are_overload_but_a_release_gets_through(desk):
    desk.configure("control", max_open_commands=1)
    rig = Rig(desk)
    rig.order(0, 1)
    assert rig.answers(rig.order(0, 2)) == ["vorlaeufigeNegativeAntwort overload"]
    assert rig.answers(rig.order(0, 2, sender=LF)) == CONFIRMED
    assert rig.answers(rig.order(10)) == CONFIRMED


def test_the_other_entitled_parties_are_informed_of_success_only(desk):
    rig = Rig(desk, inform=NB2)
    rig.order(0, 4.2, until=60)
    rig.order(30, sender=LF)
    rig.order(-90, 1)
    found = [
        (to, call.partner, call.order.watts) for _, to, call in rig.calls() if call.operation == "information"
    ]
    assert found == [(LF, NB, 4200), (NB2, NB, 4200), (NB, LF, None), (NB2, LF, None)]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"location_id": "C1234848431"}, "column location_id: SR-ID C1234848431 has a wrong check digit"),
        ({"permitted": f"{NB} 9,8E+12"}, "column permitted: '9,8E+12' is an ID that Excel"),
        ({"permitted": "9800999000067"}, "column permitted: 9800999000067 is not a known partner"),
        ({"lf": f"{LF} {LF2}"}, "column lf: name one LF"),
        ({"box_id": "a/#"}, "column box_id"),
        ({"mode": "early"}, "column mode"),
    ],
)
def test_errors_in_the_resources_file(desk, changes, message):
    result = desk.try_import("resources", csv(resource(**changes)))
    assert (result.code, f"row 2, {message}" in result.err) == (1, True), result.err


def test_importing_resources_again(desk):
    assert (
        "1 added"
        in desk.load("resources", resource(location_id=LOCATION.lower(), permitted=f"{NB}, {LF}")).out
    )
    assert "1 unchanged" in desk.load("resources", resource(valid_from="01.01.2026 00:00")).out
