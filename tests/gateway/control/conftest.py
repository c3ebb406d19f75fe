import pytest

from tests.support.rig import Rig


@pytest.fixture
def rig(desk):
    return Rig(desk)


@pytest.fixture
def ahead(desk):
    return Rig(desk, mode="ahead")
