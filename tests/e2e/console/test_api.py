"""The demo's API under schemathesis."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.desk import cli

pytestmark = [pytest.mark.xdist_group("api"), pytest.mark.sqlite]


def test_the_api_keeps_to_its_document(demo, tmp_path):
    site, url, *_ = demo
    token = cli("--config", site, "tokens", "create", "tester", "--role", "operator").out.strip()
    command = [
        Path(sys.executable).with_name("schemathesis"),
        "run",
        f"{url}/openapi.json",
        "-H",
        f"Authorization: Bearer {token}",
    ]
    command += [
        "--max-examples",
        "5",
        "--seed",
        "1",
        "--phases",
        "coverage,fuzzing",
        "--generation-database",
        "none",
    ]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-6000:]
    assert cli("--config", site, "audit", "verify").code == 0
