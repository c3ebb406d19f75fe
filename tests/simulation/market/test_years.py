import pytest

from gateway.market.gas import master_data
from tests.simulation.market.year import Year


@pytest.mark.parametrize("seed", range(1, 5))
def test_both_sides_end_with_the_same_master_data(tmp_path, seed):
    assert Year(tmp_path / "site", seed).play() == []


def test_an_exchange_that_is_not_announced_is_found_out(tmp_path, monkeypatch):
    monkeypatch.setattr(master_data, "follow_meters", lambda *_: None)
    assert any("Z19" in each for each in Year(tmp_path / "site", 2).play())
