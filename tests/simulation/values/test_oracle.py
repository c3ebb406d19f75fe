"""When an alarm excuses a difference, and when it is a finding. The alarms and the lost files are made up here."""

import pytest

from tests.simulation.values import oracle
from tests.simulation.values.evidence import Evidence
from tests.simulation.values.findings import Kind
from tests.simulation.values.oracle import VALUE_IN_DOUBT, VALUES_DIFFER, Alarm
from tests.simulation.values.play import play
from tests.simulation.values.world import make_site

pytestmark = pytest.mark.sqlite


def hourly_site(*stories):
    site = make_site(1, 0, range(1), only=list(stories))
    return site, site.histories[0].location


def kinds(site, files, *alarms):
    [verdict] = oracle.judge(site, files, set(alarms), [])
    return {finding.problem.kind for finding in verdict.findings}


def doubt(location):
    return Alarm(VALUE_IN_DOUBT, f"{location.meters[0].id} {location.obis}")


@pytest.mark.parametrize(
    ("story", "is_settled"),
    [
        ("first-zero", True),
        ("highs-alternating", True),
        ("rollover", True),
        ("first-cold-day", True),
        ("high-at-the-end", False),
        ("slightly-false", False),
    ],
)
def test_whether_the_readings_settle_the_matter(story, is_settled):
    site, location = hourly_site(story)
    assert Evidence(location.meters[0], site.histories[0].readings).is_settled == is_settled


def test_doubt_excuses_missing_values_where_the_readings_cannot_decide():
    site, location = hourly_site("high-at-the-end")
    assert kinds(site, []) == {Kind.MISSING, Kind.SILENCE}
    assert kinds(site, [], doubt(location)) == set()


def test_doubt_is_no_way_out_where_they_can():
    site, location = hourly_site()
    assert kinds(site, [], doubt(location)) == {Kind.MISSING, Kind.NEEDLESS_ALARM}


def test_values_differ_excuses_surplus_json_only():
    site, location = hourly_site()
    files, [period] = play(site).files, location.periods
    to_nb, to_lf = (Alarm(VALUES_DIFFER, f"{each.mp_id} {location.melo}") for each in (period.nb, period.lf))
    assert kinds(site, files, to_lf) == {Kind.NEEDLESS_ALARM}

    location.meters[0].removed = site.grid[20]  # The product never hears of it.
    site.histories[0].readings = site.histories[0].readings[:21]
    assert kinds(site, files, to_nb, to_lf) == {Kind.SURPLUS}
    [verdict] = oracle.judge(site, files, {to_nb, to_lf}, [])
    assert all(period.nb.mp_id in finding.problem.text for finding in verdict.findings)
