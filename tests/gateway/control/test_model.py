"""Random orders and mishaps, judged by a simple model of which limit holds."""

from typing import NamedTuple

from hypothesis import example, given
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


NO_END = 99  # a slot after all others


class Stretch(NamedTuple):
    """A limit from one slot up to another."""

    start: int
    end: int
    kw: int | None


def paint(stretches, new):
    """A party's limits after one more of its orders. That ends each limit which it overlaps at its own start."""
    painted = []
    for old in stretches:
        if old.start < new.end and new.start < old.end:
            old = old._replace(end=new.start)
        if old.start < old.end:
            painted.append(old)
    if new.kw:
        painted.append(new)
    return painted


@example(story=[(1, None, None, NB), (0, 1, None, NB)], events=[None] * 15)
@given(st.lists(orders, min_size=1, max_size=6), st.lists(mishaps, min_size=15, max_size=15))
def test_the_box_always_has_the_limit_that_a_simple_model_gives(tmp_path_factory, story, events):
    """The model paints each party's slots of ten seconds, one command after the other."""
    rig = Rig(Desk(tmp_path_factory.mktemp("site")))
    painted = {NB: [], LF: []}
    for slot, kw, length, sender in story:
        end = slot + length if kw and length else NO_END
        rig.order(slot * 10, kw, None if end == NO_END else end * 10, sender)
        painted[sender] = paint(painted[sender], Stretch(slot, end, kw))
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
        holding = [each.kw for each in painted[NB] + painted[LF] if each.start <= slot < each.end]
        assert rig.kw() == min(holding, default=None)
    assert (set(rig.states()) - {"active", "ended", "done", "cancelled"}, rig.alarms()) == (set(), [])
    rig.desk.close()
