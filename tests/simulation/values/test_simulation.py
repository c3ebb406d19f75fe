"""A few hundred histories. `make simulate` runs 100,000."""

import ast
from pathlib import Path

import pytest

from tests.simulation.values import replay
from tests.simulation.values.planted import FAULTS
from tests.simulation.values.play import play
from tests.simulation.values.runs import Run
from tests.simulation.values.world import make_site

pytestmark = pytest.mark.sqlite

SEED = 1
SITES = range(8)
PRODUCT = {"gateway", "protocols", "certs"}


def findings(verdicts):
    return [str(finding) for verdict in verdicts for finding in verdict.findings]


@pytest.mark.parametrize("site", SITES)
def test_each_partner_ends_with_the_truth(site):
    assert findings(Run(SEED).play_site(site)) == []


@pytest.mark.parametrize("site", range(4))
def test_histories_without_a_story_have_no_finding(site):
    verdicts = play(make_site(SEED, site, range(5), only=[])).verdicts
    assert findings(verdicts) == []
    assert all(verdict.counts["right"] and not verdict.counts["refused"] for verdict in verdicts)


STORY_THAT_MEETS = {
    "resend-does-nothing": "file-refused",
    "nothing-is-taken-back": "removal-late",
    "rejects-are-not-retried": "exchange-late",
    "radio-readings-stay-with-the-old-meter": "exchange-late-radio",
    "later-readings-have-no-vote": "first-high",
    "any-advance-is-ordinary": "high-at-the-end",
    "nobody-is-asked": "dropped-digit",
    "doubts-are-never-cleared": "spike",
    "an-old-file-gives-no-warning": "first-file-again",
    "misfit-substitutes-stay": "substitute-too-high",
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_planted_fault_is_found(name):
    """It must fail histories that pass without it. They all have one story, so that a few are enough."""

    def site():
        return make_site(SEED, 0, range(6), only=[STORY_THAT_MEETS[name]])

    assert findings(play(site(), FAULTS[name]).verdicts)
    assert findings(play(site()).verdicts) == []


def test_a_seed_replays_a_history():
    def account():
        site = make_site(SEED, 0, range(1), only=["exchange", "spike", "late"])
        lines = replay.account(site.histories[0], play(site))
        return [line.partition("[")[0] for line in lines]  # The product's document numbers are random.

    assert account() == account()


def test_only_the_driver_imports_the_product():
    def packages(path):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module.partition(".")[0]

    paths = Path(__file__).parent.rglob("*.py")
    assert [path.name for path in paths if PRODUCT.intersection(packages(path))] == ["driver.py"]
