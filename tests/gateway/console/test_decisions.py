"""Deciding about doubtful readings, one or a span."""

import pytest

from protocols import times
from tests.support.data import HOUR, METER, OBIS, T0, hourly, meter

REVIEW = f"/meters/{METER}/review"
WRONG = [times.iso(T0 + n * HOUR) for n in (4, 5, 6)]
SPAN = {"first": times.iso(T0), "last": times.iso(T0 + 9 * HOUR)}


@pytest.fixture(autouse=True)
def jump(desk):
    desk.clock.time = T0 + 6 * HOUR + 60
    desk.load("meters", meter(size="G4"))
    desk.send(*hourly(T0, 100, 101, 102, 103, 904, 905, 906))


def stored(desk):
    return [(float(each["value"]), each["status"]) for each in desk.values()[3:]]


async def test_each_is_shown_beside_its_neighbours_with_the_reason(api):
    [review] = (await api.get("/reviews"))["items"]
    assert review == await api.get(REVIEW)
    assert [each["is_doubtful"] for each in review["readings"]] == [False] * 4 + [True] * 3
    assert "more than a G4 meter can pass" in review["readings"][4]["cause"]


async def test_a_span_is_confirmed_also_after_substitutes_have_taken_its_place(desk, api):
    desk.watch(16 * 60)
    assert (await api.get(REVIEW))["readings"][4]["measured"] == "904"
    assert (await api.post(REVIEW, decision="confirm", hint="Z86", **SPAN))["count"] == 3
    assert stored(desk) == [(103, "wahr"), (904, "wahr"), (905, "wahr"), (906, "wahr")]
    assert (api.last_entry(), (await api.get("/work"))["total"]) == (
        ("token erp", "values confirm", METER),
        0,
    )


async def test_a_span_is_substituted_at_once_and_the_nb_gets_that(desk, api):
    assert (await api.post(REVIEW, decision="substitute", reason="ZA1", times=WRONG))["count"] == 3
    assert [status for _, status in stored(desk)] == ["wahr", "ersatz", "ersatz", "ersatz"]
    assert [qualifier for _, qualifier in desk.hours()] == ["220"] * 3 + ["201"] * 3
    assert (api.last_entry()[1], (await api.get("/work"))["total"]) == ("values substitute", 0)


async def test_a_true_reading_that_is_ticked_is_substituted_too(desk, api):
    await api.post(REVIEW, decision="substitute", reason="ZA1", times=[times.iso(T0 + HOUR)])
    assert [(each["value"], each["status"]) for each in desk.values()[1:3]] == [
        ("101.000", "ersatz"),
        ("102", "wahr"),
    ]


async def test_it_is_said_if_no_substitute_can_be_formed(api):
    done = await api.post(REVIEW, decision="substitute", reason="ZA1", times=[times.iso(T0)])
    assert (done["is_complete"], done["count"]) == (False, 0)


async def test_corrections_are_taken_all_or_none(desk, api):
    before = stored(desk)
    slip = dict(zip(WRONG, ("104", "1050", "106"), strict=True))
    assert "1050 at 01.12.2026 11:00:00 is implausible" in await api.post(
        REVIEW, 409, decision="correct", values=slip
    )
    assert stored(desk) == before
    await api.post(REVIEW, decision="correct", values=slip | {WRONG[1]: "105"})
    assert stored(desk) == [(103, "wahr"), (104, "wahr"), (105, "wahr"), (106, "wahr")]
    assert api.last_entry()[1] == "values correct"


@pytest.mark.parametrize(
    ("decision", "refusal"),
    [
        ({"decision": "confirm"}, "no reading is chosen"),
        ({"decision": "confirm", "times": [times.iso(T0)]}, "nothing to confirm"),
        ({"decision": "confirm", "times": WRONG, "values": {WRONG[0]: "104"}}, "you have typed values"),
        ({"decision": "correct", "times": WRONG}, "type the right value"),
        ({"decision": "correct", "values": {WRONG[0]: "1,04"}}, "without a thousands separator"),
        ({"decision": "substitute", "times": WRONG}, "choose one of these reasons"),
        (
            {"decision": "substitute", "reason": "ZA1", "times": ["2026-12-02T00:00Z"]},
            "there is no reading at",
        ),
    ],
)
async def test_a_slip_changes_nothing(desk, api, decision, refusal):
    before = stored(desk)
    assert (refusal in await api.post(REVIEW, 409, obis=OBIS, **decision), stored(desk)) == (True, before)
