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
_BROKERS = (  # the files that name the site's directory
    "mosquitto.conf",
    "mosquitto-boxes.conf",
    "rabbitmq/rabbitmq.conf",
    "rabbitmq/rabbitmq-env.conf",
    "rabbitmq/advanced.config",
)
_SITE_FILES = (
    *_BROKERS,
    "mosquitto.acl",
    "openssl.cnf",
    "rabbitmq/enabled_plugins",
    "rabbitmq/definitions.json",
)


def _snapshot(database: Database, path: Path) -> None:
    """Copy the store into an SQLite file, whatever its kind, so that either kind can be restored from it."""
    if isinstance(database, Sqlite):
        database.copy_to(path)
    else:
        with closing(Sqlite.create(path)) as file, file.writing() as connection:
            opening.copy(database, connection)


def write(target: Path, database: Database, settings: Config, config_path: Path) -> None:
    """Write a backup, which appears whole or not at all. It holds keys, so only its owner can read it."""
    if target.exists():
        raise UserError(f"{target} exists already")
    site = config_path.parent
    with tempfile.TemporaryDirectory(dir=target.absolute().parent, prefix=".backup-") as name:
        copy, draft = Path(name, _STORE), Path(name, "draft")
        _snapshot(database, copy)
        draft.touch(mode=0o600)
        with tarfile.open(draft, "w", dereference=True) as archive:
            origin = tarfile.TarInfo(_ORIGIN)
            site_path = os.fsencode(site.resolve())
            origin.size = len(site_path)
            archive.addfile(origin, io.BytesIO(site_path))
            archive.add(copy, _STORE)
            archive.add(config_path, f"{_SITE}/{config.FILE_NAME}")
            for path in (*(site / each for each in _SITE_FILES), *sorted(site.glob("pki/**/*"))):
                if path.is_file() and os.access(path, os.R_OK):
                    archive.add(path, f"{_SITE}/{path.relative_to(site)}")
            if settings.store.audit_key.exists():
                archive.add(settings.store.audit_key, _KEY)
        with draft.open("rb") as file:
            os.fsync(file.fileno())
        draft.replace(target)


def _extract(archive: tarfile.TarFile, member: tarfile.TarInfo, directory: Path) -> None:
    """Write one file of a backup to disk. Anything that `write` would not have put there is refused."""
    content = archive.extractfile(member) if member.isfile() else None
    parts = Path(member.name).parts
    if content is None or ".." in parts or parts[0] not in (_STORE, _KEY, _ORIGIN, _SITE):
        raise tarfile.TarError(f"it holds {member.name}")
    path = directory / member.name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch(mode=0o644 if path.suffix == ".pem" else 0o600)
    with path.open("wb") as file:
        shutil.copyfileobj(content, file)
        file.flush()
        os.fsync(file.fileno())


@contextmanager
def _unpacked(source: Path, beside: Path) -> Iterator[Path]:
    """Unpack a backup into a temporary directory, and check that it is whole."""
    with tempfile.TemporaryDirectory(dir=beside, prefix=".restore-") as name:
        try:
            with tarfile.open(source, "r:") as archive:
                for member in archive:
                    _extract(archive, member, Path(name))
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
        is_new = not config_path.exists()
        if is_new:
            _restore_site(unpacked, site, config_path)
        settings = config.load(config_path)
        theirs = config.load(unpacked / _SITE / config.FILE_NAME).operator.gas_id
        if theirs != settings.operator.gas_id:
            raise UserError(f"the backup is that of {theirs}, not of {settings.operator.gas_id}")
        if is_new and settings.store.url:
            _refuse_filled_database(settings.store.url, site)
        settings.store.directory.mkdir(mode=0o700, parents=True, exist_ok=True)
        with closing(Sqlite.open(unpacked / _STORE)) as database, database.writing() as connection:
            # What was waiting may have gone out since, and will then be refused as a duplicate.
            waiting = deliveries.update().where(deliveries.c.state == State.PENDING)
            connection.execute(waiting.values(attempts=deliveries.c.attempts + 1))
            connection.execute(sa.text("DELETE FROM sessions"))
            Audit(unpacked / _KEY).record(connection, now, by, "restore", detail=source.name)
            open_commands = records.count_open(connection)
        if settings.store.url:
            return _restore_into_postgres(unpacked, settings, settings.store.url), open_commands
        return _restore_into_sqlite(unpacked, settings.store.directory), open_commands


def _refuse_filled_database(url: str, site: Path) -> None:
    with closing(opening.postgres(url)) as target:
        if target.revision() and opening.has_data(target):
            raise UserError(
                f"the site's files are in {site}, but {target.name} is not empty; to replace what it holds, "
                "restore again, or first change store.url"
            )


def _restore_into_sqlite(unpacked: Path, directory: Path) -> Path | None:
    """Put the unpacked store in place. Returns where the one that it replaces has gone."""
    aside = None
    with lock.held(directory):
        if old := [*directory.glob(f"{_STORE}*"), *directory.glob(_KEY)]:
            aside = Path(tempfile.mkdtemp(dir=directory, prefix="before-restore-"))
            for path in old:
                path.rename(aside / path.name)
        for name in (_KEY, _STORE):
            shutil.move(unpacked / name, directory / name)
    return aside


def _restore_into_postgres(unpacked: Path, settings: Config, url: str) -> Path | None:
    """Copy the unpacked store into the database. Returns where a copy of what it held has gone."""
    with closing(opening.postgres(url)) as target, closing(Sqlite.open(unpacked / _STORE)) as source:
        has_tables = target.revision() is not None
        if has_tables:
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
    """Put the site's own files back, and point the brokers' files at the directory that they are in."""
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
