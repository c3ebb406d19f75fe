import random

import pytest

from tests.fuzz.as4 import TARGETS, seeds


@pytest.mark.parametrize("target", TARGETS)
def test_damaged_input_gets_an_answer_and_no_crash(target):
    first, *_ = starts = seeds(target)
    assert TARGETS[target](first)
    chance, refused = random.Random(1), 0
    for _ in range(120):
        data = bytearray(chance.choice(starts))
        at, other = chance.randrange(len(data)), chance.randrange(len(data))
        data[at : at + chance.randrange(3)] = chance.choice(
            [b"", chance.randbytes(1), data[other : other + 30]]
        )
        refused += TARGETS[target](bytes(data)) is None
    assert refused > 30
