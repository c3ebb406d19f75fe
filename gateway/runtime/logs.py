"""Logging to standard error. Events name meters and partners, but never a consumption value or a key."""

import contextlib
import logging
import os
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from structlog.typing import EventDict, FilteringBoundLogger


class _Log:
    """Drops every event until `configure`, since a command's output is its result, and structlog is slow to load."""

    target: "FilteringBoundLogger | None" = None

    def info(self, event: str, **fields: object) -> None:
        if self.target:
            self.target.info(event, **fields)

    def warning(self, event: str, **fields: object) -> None:
        if self.target:
            self.target.warning(event, **fields)

    def error(self, event: str, **fields: object) -> None:
        if self.target:
            self.target.error(event, **fields)

    def exception(self, event: str, **fields: object) -> None:
        if self.target:
            self.target.exception(event, **fields)


log = _Log()


def _traceback(error: BaseException | None) -> str:
    """Render where an error happened, but not its message, which may quote a value."""
    lines = ["Traceback"]
    while error and len(lines) < 200:
        lines += [
            f"{Path(frame.filename).name}:{frame.lineno} {frame.name}"
            for frame in traceback.extract_tb(error.__traceback__)
        ]
        lines.append(type(error).__name__)
        error = error.__cause__
    return " | ".join(lines)


def _without_messages(_: object, __: str, event: "EventDict") -> "EventDict":
    if info := event.pop("exc_info", None):
        event["exception"] = _traceback(info if isinstance(info, BaseException) else sys.exception())
    return event


class _LibraryHandler(logging.Handler):
    """Passes on only the template of what a library logs, since the arguments may be a request or a payload."""

    def emit(self, record: logging.LogRecord) -> None:
        error = record.exc_info[1] if record.exc_info else None
        if error and type(error).__module__.startswith("aiohttp.http"):
            log.warning("a request was not valid HTTP, and got 400", cause=type(error).__name__)
            return
        fields = {"exc_info": error} if error else {}
        log.warning(str(record.msg).partition("\n")[0][:200], library=record.name, **fields)


class _StderrLogger:
    """Writes lines to standard error. A full disk or a closed pipe loses the line, but does not stop the work."""

    def info(self, line: str) -> None:
        with contextlib.suppress(OSError):
            os.write(2, f"{line}\n".encode(errors="replace"))

    warning = error = exception = info


@contextlib.contextmanager
def _without_rich() -> Iterator[None]:
    """structlog loads rich if it can, for colours that we do not use. That would take 3 MB."""
    sys.modules.setdefault("rich", None)  # type: ignore[arg-type]  # None makes the import fail
    try:
        yield
    finally:
        if sys.modules["rich"] is None:
            del sys.modules["rich"]


def configure(*, as_json: bool = False) -> None:
    with _without_rich():
        import structlog

    logging.basicConfig(level=logging.WARNING, handlers=[_LibraryHandler()])
    logfmt = structlog.processors.LogfmtRenderer(key_order=["timestamp", "level", "event"])
    structlog.configure(
        processors=[
            structlog.processors.TimeStamper(fmt="iso"),
            structlog.processors.add_log_level,
            _without_messages,
            structlog.processors.JSONRenderer() if as_json else logfmt,
        ],
        wrapper_class=structlog.make_filtering_bound_logger(logging.INFO),
        logger_factory=lambda *_: _StderrLogger(),
    )
    log.target = structlog.get_logger()
