import os
import re
import subprocess
import sys
from pathlib import Path

from gateway.mock.process import free_ports

ROOT = Path(__file__).parents[2]


def test_the_readmes_walk_works_as_written(tmp_path):
    script = re.search(r"```sh\n(.*?)```", (ROOT / "README.md").read_text(), re.S)[1]
    ports = "--broker-port {} --api-port {} --console-port {}".format(*free_ports(3))
    script = script.replace("--embedded-broker", f"--embedded-broker {ports}")
    script = script.replace("sleep 5", "for _ in $(seq 300); do ls spool/out/M* && break; sleep 0.2; done")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    command = ["bash", "-ec", f"trap 'kill $! || true' EXIT\n{script}wait $!"]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert re.search(r"7-0:99\.23\.15 .* 0\.533 +220", done.stdout)
