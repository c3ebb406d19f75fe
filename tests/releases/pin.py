"""`python -m tests.releases.pin COMMIT` writes tests/releases/COMMIT/: what the users of that release have.

It exports the commit and runs today's `recording.py` on that commit's code, with today's libraries.
So that module, and all that it imports, must work on the code of the release.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from tests.support import postgres

HERE = Path(__file__).parent
REPOSITORY = HERE.parents[1]


def _git(*arguments: str) -> bytes:
    done = subprocess.run(["git", "-C", REPOSITORY, *arguments], stdout=subprocess.PIPE)
    if done.returncode:
        sys.exit(f"git {arguments[0]} failed")
    return done.stdout


def _export(commit: str, directory: Path) -> None:
    """Write the commit's files without its tests, so that `tests.releases` is today's."""
    directory.mkdir()
    subprocess.run(["tar", "-x", "-C", directory], input=_git("archive", commit), check=True)
    shutil.rmtree(directory / "tests")


def _empty_database() -> str:
    try:
        return postgres.shared().new(is_migrated=False)
    except (pytest.skip.Exception, pytest.fail.Exception) as missing:
        sys.exit(f"{missing}; a release is pinned on PostgreSQL too")


def _record(code: Path, target: Path, scratch: Path) -> bool:
    environment = os.environ | {
        "PIN_STORE_URL": _empty_database(),
        "PYTHONPATH": f"{code}{os.pathsep}{REPOSITORY}",
        "PIN_TARGET": str(target),
        # The audit log names the login.
        "SUDO_USER": "erika",
    }
    options = ["-c", code / "pyproject.toml", "--noconftest", "--basetemp", scratch, "-qx", "--tb=short"]
    command = [sys.executable, "-m", "pytest", *options, HERE / "recording.py"]
    return subprocess.run(command, cwd=code, env=environment).returncode == 0


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tests.releases.pin", description=__doc__)
    parser.add_argument("commit")
    commit = _git("rev-parse", "--verify", f"{parser.parse_args().commit}^{{commit}}").decode().strip()
    target = HERE / commit[:7]
    if target.exists():
        sys.exit(f"{target} exists already. What a release has given its users does not change")
    with tempfile.TemporaryDirectory(prefix="msb-pin-") as name:
        code, draft = Path(name, "code"), Path(name, "draft")
        _export(commit, code)
        draft.mkdir()
        if not _record(code, draft, Path(name, "scratch")):
            sys.exit("Nothing was pinned.")
        shutil.copytree(draft, target)
    print(f"Wrote {target}. Run `pytest tests/releases`, and commit it.")


if __name__ == "__main__":
    main()
