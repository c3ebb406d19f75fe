import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from gateway.mock import demo, process
from gateway.mock.demo.stage import Scene
from gateway.mock.partner import Fault, MockPartner
from gateway.runtime.clock import Clock
from gateway.runtime.errors import UserError
from tests.support import validator

pytestmark = [pytest.mark.xdist_group("demo"), pytest.mark.sqlite]
ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def played(tmp_path_factory):
    """The demo, run outside the checkout from nothing but the contents of a wheel."""
    home = tmp_path_factory.mktemp("demo")
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", home], cwd=ROOT, check=True
    )
    zipfile.ZipFile(next(home.glob("*.whl"))).extractall(home / "installed")
    command = [sys.executable, "-m", "gateway", "demo", "--dir", "site"]
    done = subprocess.run(
        command, cwd=home, env={"PYTHONPATH": home / "installed"}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout, sorted(home.glob("site/**/MSCONS_*.txt"))


def test_the_demo_tells_its_story_and_its_files_are_valid(played):
    shown, files = played
    for part in (
        "A gas day arrives",
        "vorlaeufig",
        "ersatz",
        "wahr",
        "transition-forbidden",
        "a day over HTTPS",
        "is signed by CN=Test-9800999000025.EMT.MAK",
        "Shortened windows",
        "got 4200 W",
        "Everything arrived",
    ):
        assert part in shown
    assert len(files) >= 6
    assert [fault for file in files for fault in validator.faults(file.read_bytes())] == []


def test_a_recipients_own_check_finds_no_fault(played, samples):
    command = [sys.executable, samples.parent / "tools/check_mscons.py", *played[1]]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


async def test_the_demo_fails_if_something_does_not_arrive(tmp_path, monkeypatch):
    def refusing(self, port=0, running=MockPartner.running):
        self.standing_fault = Fault(422)
        return running(self, port)

    monkeypatch.setattr(MockPartner, "running", refusing)
    monkeypatch.setattr(Scene, "expect", lambda _, probe, what: process.until(probe, what, 2))
    with pytest.raises(UserError, match="in vain for the gas day at the NB"):
        await demo.run(tmp_path, Clock(), keep_running=False)
