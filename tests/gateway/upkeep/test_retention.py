"""Pruning what is older than its retention period."""

from gateway import config
from gateway.mock.recipient import Recipient
from protocols.times import DAY
from tests.support.data import (
    HOUR,
    NB,
    T0,
    entry,
)
from tests.support.rig import Rig


def test_retention(site):
    rig = Rig(site)
    rig.order(0, 1, until=10)
    rig.order(20, 1, until=30)
    rig.run_until(60)
    site.publish(b"a", b"b", b"c")
    site.cli("rejects", "dismiss", 1)
    site.dispatch({NB: Recipient()})
    assert "everything is kept" in site.cli("prune").err
    site.set("[retention]\n" + "".join(f"{name} = 100\n" for name in config.Retention.__struct_fields__))
    assert "nothing" in site.cli("prune").out
    site.clock.advance(102 * DAY)
    recent = int(site.clock.now()) // HOUR * HOUR
    site.send(entry(recent, "9000"))
    assert "3 readings" in site.cli("prune").out
    assert ([row["value"] for row in site.values()], len(site.rejects("--all")), len(rig.commands())) == (
        ["9000"],
        2,
        1,
    )
    assert "retention period" in site.cli("deliveries", "content", site.deliveries()[0]["reference"]).err
    assert site.send(entry(T0 + HOUR, "7771.0")) == {"implausible-time": 1}
    assert (site.audit()[2]["detail"], site.cli("audit", "verify").code) == (None, 0)
