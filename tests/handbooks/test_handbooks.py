import pytest

from protocols.edifact import versions
from protocols.edifact.handbook.books import TABLES
from tests.handbooks import generate, planting
from tests.support import validator


def test_the_tables_are_what_the_transcription_says(samples):
    folder = TABLES / versions.VERSIONS[0].name
    kept = {path.name: path.read_text(encoding="utf-8") for path in folder.iterdir()}
    assert generate.tables(samples / "market/ahb-mig-fv2610") == kept


def test_there_is_a_valid_message_for_all_that_we_process():
    assert {path.stem for path in planting.VALID} == generate.processed()
    for path in planting.VALID:
        assert (validator.faults(path.read_bytes()), planting.is_refused(path.read_bytes())) == ([], False), (
            path.stem
        )


def test_planted_faults_are_refused_and_valid_messages_are_not():
    counts, missed, wronged = planting.measure()
    faults = counts.total() - counts["valid"] - counts["undecided"]
    assert (faults > 7000, counts["valid"] > 80, wronged) == (True, True, [])
    assert len(missed) < 0.03 * faults


@pytest.mark.parametrize("folder", ["derived/skeletons-fv2610", "examples"])
def test_nothing_that_the_validator_passes_is_refused(samples, folder):
    checked = 0
    for path in sorted((samples / "market" / folder).rglob("*.*")):
        content = planting.as_of_today(path.read_bytes())
        if content and not validator.faults(content):
            checked += 1
            assert planting.faults_of(content) == [], path.name
    assert checked > 20
