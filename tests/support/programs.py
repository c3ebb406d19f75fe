import os
import shutil
from pathlib import Path

import pytest


def program(name):
    """A program from Debian or conda-forge. A test that needs it skips on a user's machine, and never in CI."""
    places = [
        os.environ["PATH"],
        "/usr/sbin",
        str(Path(__file__).parents[2] / ".venv/rabbitmq/bin"),  # where .ci/run puts it
        *map(str, sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)),
    ]
    found = shutil.which(name, path=":".join(places))
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return found
