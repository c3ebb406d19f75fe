"""The README's example and the tutorial, run as they are written."""

import os
import re
import subprocess
import sys
from pathlib import Path

from gateway.transport.ports import free_ports

ROOT = Path(__file__).parents[2]
THE_HOUR_IN_MSCONS = r"7-0:99\.23\.15 .* 0\.533 +220"

PRELUDE = """
trap 'kill $(jobs -p) 2> /dev/null || true' EXIT
wait_until() { for _ in $(seq 300); do eval "$1" &> /dev/null && return; sleep 0.2; done; false; }
"""
WAIT_FOR_THE_FILE = "wait_until 'ls spool/out/MSCONS_*'"


def commands_of(page):
    script = "".join(re.findall(r"(?s)```sh\n(.*?)```", (ROOT / page).read_text(encoding="utf-8")))
    ports = "--broker-port {} --api-port {} --console-port {}".format(*free_ports(3))
    return script.replace("--embedded-broker", f"--embedded-broker {ports}")


def output_of(script, directory):
    """The script finds its own output so far in $OUTPUT, as a reader does on the screen."""
    output = directory / "output"
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    with output.open("a") as file:
        done = subprocess.run(
            ["bash", "-ec", PRELUDE + script],
            cwd=directory,
            env=os.environ | {"PATH": path, "OUTPUT": str(output)},
            stdout=file,
            stderr=subprocess.PIPE,
            text=True,
        )
    assert done.returncode == 0, output.read_text() + done.stderr
    return output.read_text()


def test_the_readmes_walk_works_as_written(tmp_path):
    script = commands_of("README.md").replace("sleep 5", WAIT_FOR_THE_FILE)
    assert re.search(THE_HOUR_IN_MSCONS, output_of(script + "wait $!", tmp_path))


def test_the_tutorial_works_as_written(tmp_path):
    script = commands_of("docs/guides/tutorial.md")
    # Where the text has the reader wait.
    pauses = {
        "for file in spool": WAIT_FOR_THE_FILE,
        "msb-gateway control limit": """wait_until 'grep "Box box-1 is online" "$OUTPUT"'""",
        "kill $(jobs -p)": """wait_until 'grep "consumption: 4200 W for" "$OUTPUT"'""",
    }
    for command, pause in pauses.items():
        assert script.count(command) == 1
        script = script.replace(command, f"{pause}\n{command}")

    demo, _, own = output_of(script + "wait", tmp_path).partition("Everything arrived.")

    assert demo and own
    assert re.search(r"1234\.567 +wahr", own)
    assert re.search(THE_HOUR_IN_MSCONS, own)
    assert "active" in own
