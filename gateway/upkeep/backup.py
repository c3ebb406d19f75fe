"""A site in one file, taken while the daemon runs, and the way back."""

import io
import os
import shutil
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import sqlalchemy as sa

from gateway import config
from gateway.audit import Audit
from gateway.config import Config
from gateway.control import records
from gateway.outbox.deliveries import State, deliveries
from gateway.runtime.errors import UserError
from gateway.store import lock, opening
from gateway.store.database import Database
from gateway.store.sqlite import Sqlite
from gateway.transport.spool import Spool

_STORE, _KEY, _ORIGIN, _SITE = "gateway.db", "audit.key", "origin.txt", "site"
_BROKERS = ("mosquitto.conf", "mosquitto-boxes.conf")
_SITE_FILES = (*_BROKERS, "mosquitto.acl", "openssl.cnf")


def _snapshot(database: Database, path: Path) -> None:
    """Always as an SQLite file, so that either kind of store can be restored from it."""
    if isinstance(database, Sqlite):
        database.copy_to(path)
    else:
        with closing(Sqlite.create(path)) as file, file.writing() as connection:
            opening.copy(database, connection)


def write(target: Path, database: Database, settings: Config, config_path: Path) -> None:
    """It holds keys, so only its owner can read it. It appears whole or not at all."""
    if target.exists():
        raise UserError(f"{target} exists already")
    site = config_path.parent
    with tempfile.TemporaryDirectory(dir=target.absolute().parent, prefix=".backup-") as name:
        copy, draft = Path(name, _STORE), Path(name, "draft")
        _snapshot(database, copy)
        draft.touch(mode=0o600)
        with tarfile.open(draft, "w", dereference=True) as archive:
            origin = tarfile.TarInfo(_ORIGIN)
            origin.size = len(text := os.fsencode(site.resolve()))
            archive.addfile(origin, io.BytesIO(text))
            archive.add(copy, _STORE)
            archive.add(config_path, f"{_SITE}/{config.FILE_NAME}")
            for path in (*(site / each for each in _SITE_FILES), *sorted(site.glob("pki/*"))):
                if path.is_file() and os.access(path, os.R_OK):
                    archive.add(path, f"{_SITE}/{path.relative_to(site)}")
            if settings.store.audit_key.exists():
                archive.add(settings.store.audit_key, _KEY)
        with draft.open("rb") as file:
            os.fsync(file.fileno())
        draft.replace(target)


@contextmanager
def _unpacked(source: Path, beside: Path) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(dir=beside, prefix=".restore-") as name:
        try:
            with tarfile.open(source, "r:") as archive:
                for member in archive:
                    content, parts = (
                        archive.extractfile(member) if member.isfile() else None,
                        Path(member.name).parts,
                    )
                    if content is None or ".." in parts or parts[0] not in (_STORE, _KEY, _ORIGIN, _SITE):
                        raise tarfile.TarError(f"it holds {member.name}")
                    (path := Path(name, member.name)).parent.mkdir(parents=True, exist_ok=True)
                    path.touch(mode=0o644 if path.suffix == ".pem" else 0o600)
                    with path.open("wb") as file:
                        shutil.copyfileobj(content, file)
                        file.flush()
                        os.fsync(file.fileno())
            if not Path(name, _SITE, config.FILE_NAME).exists():
                raise tarfile.TarError("it is incomplete")
        except tarfile.TarError as error:
            raise UserError(f"{source} is not a whole backup: {error}") from None
        with closing(Sqlite.open(Path(name, _STORE))) as database:
            if damage := database.damage():
                raise UserError(f"the store in {source} is damaged: {damage}")
        yield Path(name)


def restore(source: Path, config_path: Path, by: str, now: float) -> tuple[Path | None, int]:
    """Put the store back; and where there is no site, all of it.

    Returns where the store that it replaces has gone, and the number of Steuerbefehle that are open again.
    """
    site = config_path.parent
    site.mkdir(parents=True, exist_ok=True)
    with _unpacked(source, site) as unpacked:
        if is_new := not config_path.exists():
            _restore_site(unpacked, site, config_path)
        settings = config.load(config_path)
        if settings.operator.gas_id != (
            theirs := config.load(unpacked / _SITE / config.FILE_NAME).operator.gas_id
        ):
            raise UserError(f"the backup is that of {theirs}, not of {settings.operator.gas_id}")
        if is_new and settings.store.url:
            with closing(opening.postgres(settings.store.url)) as target:
                if target.revision() and opening.has_data(target):
                    raise UserError(
                        f"the site's files are in {site}, but {target.name} is not empty; to replace what it holds, "
                        "restore again, or first change store.url"
                    )
        directory, aside = settings.store.directory, None
        directory.mkdir(mode=0o700, parents=True, exist_ok=True)
        with closing(Sqlite.open(unpacked / _STORE)) as database, database.writing() as connection:
            # What was waiting may have gone out since, and will then be refused as a duplicate.
            waiting = deliveries.update().where(deliveries.c.state == State.PENDING)
            connection.execute(waiting.values(attempts=deliveries.c.attempts + 1))
            connection.execute(sa.text("DELETE FROM sessions"))
            Audit(unpacked / _KEY).record(connection, now, by, "restore", detail=source.name)
            open_commands = records.count_open(connection)
        if settings.store.url:
            return _restore_into_postgres(unpacked, settings, settings.store.url), open_commands
        with lock.held(directory):
            if old := [*directory.glob(f"{_STORE}*"), *directory.glob(_KEY)]:
                aside = Path(tempfile.mkdtemp(dir=directory, prefix="before-restore-"))
                for path in old:
                    path.rename(aside / path.name)
            for name in (_KEY, _STORE):
                shutil.move(unpacked / name, directory / name)
    return aside, open_commands


def _restore_into_postgres(unpacked: Path, settings: Config, url: str) -> Path | None:
    with closing(opening.postgres(url)) as target, closing(Sqlite.open(unpacked / _STORE)) as source:
        if has_tables := target.revision() is not None:
            target.migrate()
        if target.is_in_use() or lock.is_held(settings.store.directory):
            raise UserError(f"a daemon is running on {target.name}; stop all of them first")
        aside, key = None, settings.store.audit_key
        if has_tables and opening.has_data(target):
            aside = Path(tempfile.mkdtemp(dir=settings.store.directory, prefix="before-restore-"))
            _snapshot(target, aside / _STORE)
            if key.exists():
                shutil.copy(key, aside)
        with target.writing() as connection:
            opening.copy(source, connection)
        shutil.move(unpacked / _KEY, key)
    return aside


def _restore_site(unpacked: Path, site: Path, config_path: Path) -> None:
    paths = {
        path: site / path.relative_to(unpacked / _SITE)
        for path in (unpacked / _SITE).rglob("*")
        if path.is_file()
    }
    paths[unpacked / _SITE / config.FILE_NAME] = config_path
    if taken := [path for path in paths.values() if path.exists()]:
        raise UserError(f"{taken[0]} is in the way; restore into an empty directory")
    for path, target in paths.items():
        target.parent.mkdir(exist_ok=True)
        shutil.copy(path, target)
    for broker in filter(Path.exists, (site / name for name in _BROKERS)):
        broker.write_bytes(
            broker.read_bytes().replace((unpacked / _ORIGIN).read_bytes(), os.fsencode(site.resolve()))
        )
        (site / "data").mkdir(mode=0o700, exist_ok=True)
        (site / "data/broker").mkdir(mode=0o700, exist_ok=True)
    Spool(config.load(config_path).forwarding.spool).create()
