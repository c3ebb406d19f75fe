"""A command loads only what it needs."""

import subprocess
import sys

import pytest

from gateway.cli import app, contents
from tests.support.desk import cli

pytestmark = pytest.mark.sqlite

_SCRIPT = """
import atexit, sys
from gateway.cli.main import main
atexit.register(lambda: print(*sys.modules, file=sys.stderr))
main()
"""


def loaded_by(*arguments):
    done = subprocess.run(
        [sys.executable, "-c", _SCRIPT, *arguments], capture_output=True, text=True, check=True
    )
    return set(done.stderr.split())


def test_help_loads_no_command():
    assert {"sqlalchemy", "cryptography", "gateway.config"} & loaded_by("--help") == set()


def test_status_loads_neither_cryptography_nor_rules(desk):
    late = {"cryptography", "structlog", "aiohttp", "gateway.market", "gateway.values.checks"}
    assert late & loaded_by("--config", desk.path, "status") == set()


def test_the_contents_list_every_command_with_its_own_summary():
    whole, listed = app.command().commands, app.command(frozenset()).commands
    assert list(whole) == list(listed) == [*contents.SINGLE, *contents.GROUPS]
    for name, command in whole.items():
        assert command.get_short_help_str(500) == listed[name].get_short_help_str(500)


def test_a_mistyped_command_gets_a_suggestion():
    result = cli("statsu")
    assert (result.code, "'status'" in result.err) == (2, True)


def test_a_site_may_have_the_name_of_a_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("init", "values", "--gas-id", "9800999000017", "--test-pki").code == 0
    assert cli("--config", "values", "status").code == 0
