"""Starts the daemon."""

from pathlib import Path

from gateway import config
from gateway.runtime import logs
from gateway.runtime.clock import Clock


def serve(option: Path | None, *, as_json: bool) -> None:
    import uvloop

    from gateway import daemon

    path = config.locate(option)
    logs.configure(as_json=as_json)
    uvloop.run(daemon.run(config.load(path), Clock(), path))
