import pytest

from protocols.readings.model import Reading
from tests.fuzz.readings import CORPUS, TARGETS, check


@pytest.mark.parametrize("target", TARGETS)
def test_the_kept_inputs_give_readings_or_refusals(target):
    items = [
        item for path in sorted((CORPUS / target).iterdir()) for item in check(target, path.read_bytes())
    ]
    assert any(isinstance(item, Reading) for item in items), "no input gets through to a reading"
