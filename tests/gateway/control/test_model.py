"""Random orders and mishaps, judged by a simple model of which limit holds."""

from hypothesis import given
from hypothesis import strategies as st

from protocols.control.clseedi import DeviceStatus, Read
from tests.support.data import LF, NB
from tests.support.desk import Desk
from tests.support.rig import Rig

orders = st.tuples(
    st.integers(0, 8),
    st.sampled_from([None, 1, 2, 3]),
    st.sampled_from([None, 1, 2, 5]),
    st.sampled_from([NB, LF]),
)
mishaps = st.sampled_from([None, None, "daemon", "broker", "box", "read"])


@given(st.lists(orders, min_size=1, max_size=6), st.lists(mishaps, min_size=15, max_size=15))
def test_the_box_always_has_the_limit_that_a_simple_model_gives(tmp_path_factory, story, events):
    """The model paints each party's slots of ten seconds, one command after the other."""
    rig = Rig(Desk(tmp_path_factory.mktemp("site")))
    painted = {NB: [], LF: []}
    for slot, kw, length, sender in story:
        end = slot + length if kw and length else 99
        rig.order(slot * 10, kw, None if end == 99 else end * 10, sender)
        painted[sender] = [(a, min(b, slot) if a < end and slot < b else b, k) for a, b, k in painted[sender]]
        painted[sender] = [(a, b, k) for a, b, k in painted[sender] if a < b] + [(slot, end, kw)] * bool(kw)
    for slot, event in enumerate(events):
        rig.run_until(slot * 10 + 2)
        if event == "daemon":
            rig.start_daemon()
        elif event == "broker":
            rig.link(False)
            rig.link(True)
        elif event:
            rig.box.lose_memory()
            rig.says(Read() if event == "read" else DeviceStatus(True, 1))
        holding = [k for periods in painted.values() for a, b, k in periods if a <= slot < b]
        assert rig.kw() == min(holding, default=None)
    assert (set(rig.states()) - {"active", "ended", "done", "cancelled"}, rig.alarms()) == (set(), [])
    rig.desk.close()
