import os
from functools import partial
from pathlib import Path

import pytest
import sqlalchemy as sa
from hypothesis import HealthCheck, settings

from gateway.store.sqlite import Sqlite
from gateway.transport import ports
from protocols import phrases
from protocols.edifact import aperak, contrl, mscons
from protocols.edifact.market import formats
from tests.support import postgres, validator, wording
from tests.support.desk import Desk

settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=15 if postgres.IS_DEFAULT else 60,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(config, items):
    """On PostgreSQL, leave out what has no site and so no store, and what is about the SQLite file."""
    if postgres.IS_DEFAULT:
        has_site = {"desk", "new_site", "tmp_path_factory"}
        kept = [
            each
            for each in items
            if has_site & set(each.fixturenames) and not each.get_closest_marker("sqlite")
        ]
        kept = [
            each
            for each in kept
            if "tmp_path" not in each.fixturenames or {"desk", "new_site"} & set(each.fixturenames)
        ]
        config.hook.pytest_deselected(items=[each for each in items if each not in kept])
        items[:] = kept


@pytest.fixture(autouse=True, scope="session")
def statements_are_compiled_once():
    """Each command opens an engine of its own. Compiling their SQL anew would take a quarter of the tests' time."""
    create, models = sa.create_engine, {}

    def sharing(url, **options):
        engine = create(url, **options)
        shared = engine.dialect, engine._compiled_cache = models.get(
            url, (engine.dialect, engine._compiled_cache)
        )
        sa.event.listen(engine, "engine_connect", lambda _: models.setdefault(url, shared))
        return engine

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sa, "create_engine", sharing)
        yield


@pytest.fixture(autouse=True, scope="session")
def workers_pick_different_ports():
    """A port is free when it is picked, and opened seconds later."""
    count = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", "1"))
    own = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw")) % count
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ports, "CANDIDATES", ports.CANDIDATES[own::count])
        yield


@pytest.fixture(autouse=True)
def rows_come_in_no_order(monkeypatch):
    """Without ORDER BY, PostgreSQL's order is chance. Have SQLite show what relies on it."""
    connect = Sqlite._connect

    def reversing(database):
        return connect(database).execute("PRAGMA reverse_unordered_selects = ON").connection

    monkeypatch.setattr(Sqlite, "_connect", reversing)


@pytest.fixture(autouse=True)
def every_file_is_validated(monkeypatch):
    """Whatever EDIFACT a test writes in this process has to pass makotest. The e2e tests check their stores."""
    written = []

    def recording(write, *arguments):
        written.append(write(*arguments))
        return written[-1]

    for module in (mscons, contrl, aperak, formats):
        monkeypatch.setattr(module, "write", partial(recording, module.write))
    yield
    for content in written:
        # makotest refuses every CONTRL that names a faulty MSCONS message.
        found = [] if b"'UCM+" in content else validator.faults(content)
        assert not found, (found, content)


@pytest.fixture(autouse=True)
def causes_are_phrases(monkeypatch):
    """Whatever cause a test has stored in this process can be shown in German.

    With MSB_GATEWAY_ENGLISH set to a file, what cannot is added to that file, and the test does not fail for it.
    """
    stored, to_stored = set(), phrases.to_stored

    def recording(text):
        stored.update(wording.untranslated(text))
        return to_stored(text)

    monkeypatch.setattr(phrases, "to_stored", recording)
    yield
    english = sorted(each for each in stored if not wording.is_from_a_test(each))
    if path := os.environ.get("MSB_GATEWAY_ENGLISH"):
        with Path(path).open("a") as file:
            file.writelines(f"{each!r}\n" for each in english)
    else:
        assert english == [], "these would stay English on a German page; see protocols/phrases.py"


@pytest.fixture
def desk(tmp_path):
    desk = Desk(tmp_path / "site")
    yield desk
    desk.close()


@pytest.fixture
def samples():
    """Third-party samples, which are not part of the project."""
    if not os.environ.get("MSB_GATEWAY_SAMPLES"):
        pytest.skip("MSB_GATEWAY_SAMPLES is not set")
    return Path(os.environ["MSB_GATEWAY_SAMPLES"])
