import pytest

from tests.support.data import LF, MALO, METER, meter


@pytest.fixture
def slp(desk):
    desk.load("meters", meter(metering="SLP", lf=LF, digits=6))
    return desk


@pytest.fixture
def site(desk):
    """A desk with two meters, and three values that an operator has entered."""
    desk.load("meters", meter(0, lf=LF, malo_id=MALO), meter(1, lf=LF))
    for n in range(3):
        desk.cli("values", "correct", METER, f"01.12.2026 {7 + n}:00", f"7771.{n}")
    return desk
