"""The files that a site holds for RabbitMQ, and the command that hands it users and rights."""

import json
import os
import shlex
import shutil
import subprocess
from collections.abc import Mapping
from pathlib import Path

from certs import files
from gateway.runtime.errors import UserError
from gateway.site.templating import render

DIRECTORY = "rabbitmq"
ENVIRONMENT, CONFIG, CURVES = "rabbitmq-env.conf", "rabbitmq.conf", "advanced.config"
PLUGINS = "enabled_plugins"
DEFINITIONS = "definitions.json"  # the daemon's rights, which the broker reads whenever it starts
RIGHTS = "rights.json"  # the devices' rights, which it is handed once it has the daemon's queue
UNFIT_IN_PATH = "#$'\"\\`"
_IMPORT_SECONDS = 3600


def command(site: Path, program: str = "rabbitmq-server") -> str:
    environment = site / DIRECTORY / ENVIRONMENT
    if not environment.exists():
        return program
    return f"RABBITMQ_CONF_ENV_FILE={shlex.quote(str(environment))} {program}"


def write_config(site: Path, port: int, node_port: int, *, is_local: bool, is_brainpool: bool) -> None:
    (site / DIRECTORY).mkdir(exist_ok=True)
    names = [ENVIRONMENT, CONFIG, PLUGINS]
    if is_brainpool:
        names.append(CURVES)
    for name in names:
        content = render(
            f"{DIRECTORY}/{name}",
            site=site,
            start=command(site),
            port=port,
            node_port=node_port,
            bind="127.0.0.1:" if is_local else "",
            listen_note="Remove the address to let other machines in." if is_local else "On every address.",
        )
        (site / DIRECTORY / name).write_text(content, encoding="utf-8")


def save(path: Path, definitions: Mapping[str, object]) -> None:
    """Write a file of definitions, whole or not at all. Only its owner can read it, since it names the client ID."""
    path.parent.mkdir(exist_ok=True)
    draft = path.with_suffix(".tmp")
    draft.unlink(missing_ok=True)
    files.save_secret(draft, json.dumps(definitions, indent=1).encode())
    draft.replace(path)


def can_import() -> bool:
    return shutil.which("rabbitmqctl") is not None


def _control(site: Path, *arguments: str | Path) -> "subprocess.CompletedProcess[bytes]":
    environment = dict(os.environ)
    if (own := site / DIRECTORY / ENVIRONMENT).exists():
        environment["RABBITMQ_CONF_ENV_FILE"] = str(own)
    return subprocess.run(
        ["rabbitmqctl", *arguments, "--timeout", str(_IMPORT_SECONDS)],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env=environment,
        check=False,
    )


def import_definitions(site: Path, path: Path) -> None:
    done = _control(site, "import_definitions", path)
    if done.returncode:
        lines = done.stdout.decode(errors="replace").splitlines()
        first = next((at for at, line in enumerate(lines) if line.startswith("Error")), 0)
        cause = " ".join(lines[first : first + 2]).strip()[:300]
        raise UserError(f"rabbitmqctl has failed, so the devices' rights are as before: {cause}")


def is_queue_classic(site: Path, client_id: str) -> bool:
    """Whether the daemon's queue was made while the broker was not set to quorum queues. It keeps that type."""
    done = _control(site, "list_queues", "--silent", "name", "type")
    return f"mqtt-subscription-{client_id}qos1 classic" in " ".join(
        done.stdout.decode(errors="replace").split()
    )
