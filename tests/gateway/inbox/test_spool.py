"""Taking files from the incoming spool."""

from pathlib import Path

import pytest

from gateway.inbox import processing
from gateway.inbox.reader import InboxReader
from gateway.store.committer import Committer
from tests.support.incoming import ERSATZ, said


@pytest.fixture
async def reader(slp):
    store = Committer(slp.database)
    yield InboxReader(slp.clock, store, slp.config, lambda: None)
    await store.close()


async def round_of(reader):
    await reader.fetch()
    await reader.work()


async def test_a_half_written_file_is_left_until_it_is_whole(slp, reader):
    path = slp.path / "spool/in/a.txt"
    for name in (".hidden", "b.txt.part"):
        path.with_name(name).write_bytes(ERSATZ)
    for length in (0, 200, len(ERSATZ) - 1):
        path.write_bytes(ERSATZ[:length])
        await round_of(reader)
        slp.clock.advance(500)
        await round_of(reader)
        assert (path.exists(), slp.inbox()) == (True, [])
    path.write_bytes(ERSATZ)
    await round_of(reader)
    assert (sorted(each.name for each in path.parent.iterdir()), len(slp.values())) == (
        [".hidden", "b.txt.part"],
        1,
    )


async def test_an_abandoned_file_is_refused_at_last(slp, reader):
    (slp.path / "spool/in/a.txt").write_bytes(ERSATZ[:200])
    await round_of(reader)
    slp.clock.advance(600)
    await round_of(reader)
    assert said(slp.files()) == ["CONTRL 4/13"]


async def test_a_crash_before_the_removal_makes_no_duplicate(slp, reader, monkeypatch):
    (slp.path / "spool/in/a.txt").write_bytes(ERSATZ)
    with monkeypatch.context() as patch:
        patch.setattr(Path, "unlink", lambda _: None)
        await round_of(reader)
    await round_of(reader)
    assert (said(slp.files()), list((slp.path / "spool/in").iterdir())) == (["CONTRL 7"], [])


async def test_a_file_that_is_too_large_is_set_aside(slp, reader):
    (slp.path / "spool/in/a.txt").write_bytes(bytes(11 * 2**20))
    await round_of(reader)
    assert (len(list((slp.path / "spool/refused").iterdir())), slp.alarms()) == (1, ["file-refused"])


async def test_a_file_that_breaks_the_code_blocks_no_other(slp, reader, monkeypatch):
    parse = processing.parse
    monkeypatch.setattr(
        processing, "parse", lambda content, config: 1 / 0 if b"666" in content else parse(content, config)
    )
    (slp.path / "spool/in/a.txt").write_bytes(ERSATZ.replace(b"12350", b"666"))
    (slp.path / "spool/in/b.txt").write_bytes(ERSATZ)
    await round_of(reader)
    assert [file["state"] for file in slp.inbox()] == ["failed", "processed"]
