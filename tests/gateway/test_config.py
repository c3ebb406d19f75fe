"""Settings that are refused."""

import pytest


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("[console]", '[console]\nhost = "0.0.0.0"', "needs TLS"),
        ("[api]", '[alarms]\nwebhook_url = "http://example.org"\n[api]', "https"),
    ],
)
def test_nothing_leaves_the_machine_unencrypted(desk, old, new, cause):
    (desk.path / "gateway.toml").write_text((desk.path / "gateway.toml").read_text().replace(old, new))
    assert cause in desk.cli("status").err
