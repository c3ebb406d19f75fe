import os
import shutil
from pathlib import Path

import pytest


def program(name):
    """A program from Debian. A test that needs it skips on a user's machine, and never in CI."""
    places = [
        os.environ["PATH"],
        "/usr/sbin",
        *map(str, sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)),
    ]
    found = shutil.which(name, path=":".join(places))
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return found
