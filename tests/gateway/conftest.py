import pytest

from tests.support.data import LF, meter


@pytest.fixture
def slp(desk):
    desk.load("meters", meter(metering="SLP", lf=LF, digits=6))
    return desk
