"""A few hundred histories. `make simulate` runs 100,000."""

import ast
from pathlib import Path

import pytest

from tests.simulation.control.planted import FAULTS
from tests.simulation.control.play import play
from tests.simulation.control.world import HISTORIES_PER_SITE, make_site

pytestmark = pytest.mark.sqlite

SEED = 1


def _site_of(history):
    number = history // HISTORIES_PER_SITE
    return make_site(SEED, number, range(number * HISTORIES_PER_SITE, (number + 1) * HISTORIES_PER_SITE))


@pytest.mark.parametrize("site", range(4))
def test_boxes_answers_and_alarms_agree(site):
    assert [str(each) for each in play(make_site(SEED, site, range(site * 100, site * 100 + 100)))] == []


@pytest.mark.parametrize(
    "number",
    [
        pytest.param(8123, id="a replacement acts before its answer is stored"),
        pytest.param(31243, id="a failsafe value waits behind many limits"),
        pytest.param(42719, id="a limit follows the lifting at a box that was taken out"),
        pytest.param(43310, id="a late limit is late after the clock has stepped back"),
        pytest.param(71154, id="a limit set up ahead is hidden behind one that is on its way"),
        pytest.param(94330, id="a limit is called off just before the next begins"),
        pytest.param(95283, id="a busy box turns a limit away after a long back-off"),
    ],
)
def test_rare_histories_agree(number):
    site = _site_of(number)
    site.histories = [site.histories[number % HISTORIES_PER_SITE]]
    assert [str(each) for each in play(site)] == []


@pytest.mark.parametrize("name", FAULTS)
def test_a_planted_fault_is_found(name):
    fault, mishap = FAULTS[name]
    kinds = {each.kind for each in play(make_site(SEED, 0, range(25), mishap), fault)}
    assert kinds - {"crash"}


@pytest.mark.parametrize("mishap", sorted({mishap for _, mishap in FAULTS.values()}))
def test_the_same_histories_pass_without_a_planted_fault(mishap):
    assert play(make_site(SEED, 0, range(25), mishap)) == []


def test_a_seed_replays_a_history():
    def logs():
        site = make_site(SEED, 1, range(5))
        play(site)
        return [device.log for history in site.histories for device in history.devices]

    assert logs() == logs()


def test_only_the_driver_imports_the_product():
    def imports_it(path):
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        modules = [each.module or "" for each in nodes if isinstance(each, ast.ImportFrom) and not each.level]
        return any(each.partition(".")[0] in ("gateway", "protocols", "certs") for each in modules)

    assert [path.name for path in Path(__file__).parent.glob("*.py") if imports_it(path)] == ["driver.py"]
