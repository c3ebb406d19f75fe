"""Moves a site from SQLite to PostgreSQL."""

import json
import os
import re
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

from gateway import config
from gateway.audit import Audit
from gateway.config import Config
from gateway.runtime.errors import UserError
from gateway.store import lock, opening
from gateway.store.sqlite import Sqlite
from protocols import text


def _with_url(toml: str, url: str) -> str:
    line = f"url = {json.dumps(url)}"
    changed, count = re.subn(
        r"(?m)^[ \t]*\[[ \t]*store[ \t]*\].*$", lambda match: f"{match[0]}\n{line}", toml
    )
    return changed if count else f"{toml}\n[store]\n{line}\n"


def _give_to_owner(draft: Path, original: Path) -> None:
    """Give the draft of the config file the owner of the original, and close it to others.

    The daemon's user must still read it, whoever runs this. Others must not, as its URL may hold a password.
    """
    stat = original.stat()
    with suppress(PermissionError):
        os.chown(draft, stat.st_uid, stat.st_gid)
        draft.chmod(stat.st_mode & 0o770)


def move(
    settings: Config, config_path: Path, url: str | None, by: str, now: float, progress: Callable[[int], None]
) -> tuple[int, Path]:
    """Copy the store into an empty database, and point the config file at it. If it fails, the site stays as it was.

    Returns the number of rows, and where the old store is.
    """
    is_missing = not url and not settings.store.url
    is_in_conflict = url and settings.store.url not in (None, url)
    if is_missing or is_in_conflict:
        raise UserError("give the database's address either here or as store.url")
    draft, path = config_path.with_name(f".{config_path.name}.part"), settings.store.database
    toml = text.decode(config_path.read_bytes())
    try:
        draft.touch(mode=0o600)
        draft.write_text(_with_url(toml, url) if url and not settings.store.url else toml, encoding="utf-8")
        _give_to_owner(draft, config_path)
        address = config.load(draft).store.url or ""
        with lock.held(settings.store.directory), closing(Sqlite.open(path)) as source:
            with closing(opening.postgres(address)) as target:
                if target.revision():
                    if opening.has_data(target):
                        raise UserError(f"{target.name} is not empty")
                    target.migrate()
                with source.writing():  # so that no command adds anything meanwhile
                    with target.writing() as connection:
                        count = opening.copy(source, connection, progress)
                        Audit(settings.store.audit_key).record(
                            connection, now, by, "store move", detail=target.name
                        )
                    draft.replace(config_path)
            source.close()
            return count, path.rename(path.with_suffix(".moved"))
    finally:
        draft.unlink(missing_ok=True)
