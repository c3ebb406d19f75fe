"""Backups, retention, erasure and moving the store.

These work on the store and the site's files directly, so only the command line can run them. Each imports its module
of `gateway.upkeep` when it is called, to save start-up time.
"""

from collections.abc import Callable
from pathlib import Path

from msgspec import Struct

from gateway import config
from gateway.actions.action import Context, Role, in_steps
from gateway.actions.shapes import Input
from gateway.runtime.errors import UserError


class BackupFile(Input):
    file: Path


class Written(Struct):
    file: Path


@in_steps(Role.OPERATOR, audit="backup")
async def back_up(context: Context, given: BackupFile) -> Written:
    """Write the store, the config and the keys to one file. Its entry comes first, so that the backup holds it."""
    from gateway.upkeep import backup

    host, file = context.host, given.file
    database = host.database
    if file.exists():
        raise UserError(f"{file} exists already")
    await host.write(lambda connection: context.audit(connection, detail=file.name))
    try:
        backup.write(file, database, context.config, host.config_path)
    except Exception:
        await host.write(lambda connection: context.audit(connection, detail=file.name, suffix="failed"))
        raise
    return Written(file)


class Restoration(BackupFile):
    new_site: Path | None = None


class Restored(Struct):
    """`old_store` is where the store that was replaced has gone. `open_commands` are open again."""

    site: Path
    old_store: Path | None
    open_commands: int


@in_steps(Role.OPERATOR, audit="restore")
async def restore(context: Context, given: Restoration) -> Restored:
    """Put a backup's store back into this site, or make a whole site from it."""
    from gateway.site import restoring
    from gateway.upkeep import backup

    path = context.host.config_path
    if given.new_site:
        path = given.new_site.absolute() / config.FILE_NAME
    old_store, open_commands = backup.restore(given.file, path, context.delegate_audit(), context.now)
    restoring.prepare_broker(path, context.now)
    return Restored(path.parent, old_store, open_commands)


class Deleted(Struct):
    """`what` says in words how many of each thing."""

    what: str


@in_steps(Role.OPERATOR, audit="prune")
async def prune(context: Context, given: Input) -> Deleted:
    """Delete what is past its retention period."""
    from gateway.upkeep.retention import Pruning

    if context.config.retention == config.Retention():
        raise UserError("no period is set under [retention], so everything is kept")
    context.delegate_audit()  # the entry is that of the daily run, whoever has started it
    pruning = Pruning(context.config, context.now)
    for step in pruning.steps():
        has_more = True
        while has_more:
            has_more = await context.host.write(step, bulk=True)
    return Deleted(pruning.sentence)


class ErasureRequest(Input):
    location: str
    is_sure: bool = False


@in_steps(Role.OPERATOR, audit="erase")
async def erase(context: Context, given: ErasureRequest) -> Deleted:
    """Erase a location's values, files, commands and master data. Unless sure, it refuses and says what it would."""
    from gateway.upkeep.erasure import Erasure

    location = "".join(given.location.upper().split())
    erasure = await context.host.read(lambda connection: Erasure(connection, location))
    if not given.is_sure:
        warning = f"this would erase all about {', '.join(sorted(erasure.names))}."
        if erasure.last_end > context.now:
            warning += " It is still in use, so its next readings would be refused."
        raise UserError(f"{warning} Add --yes to do it")
    erasure.run(context.host.database, context.config, context.delegate_audit(), context.now)
    return Deleted(erasure.sentence)


class Scrubbed(Struct):
    is_journal_clean: bool


@in_steps(Role.OPERATOR, audit=None)
async def scrub(context: Context, given: Input) -> Scrubbed:
    """Rewrite the store, so that no trace of what was erased stays in its free pages. No row changes."""
    return Scrubbed(context.host.database.scrub())


class Destination(Input):
    """`progress` is told the number of rows that have been copied."""

    url: str | None
    progress: Callable[[int], None]


class Moved(Struct):
    rows: int
    old_store: Path


@in_steps(Role.OPERATOR, audit="store move")
async def move_store(context: Context, given: Destination) -> Moved:
    """Move the site from SQLite to PostgreSQL, and say so in its config."""
    from gateway.upkeep import relocation

    rows, old_store = relocation.move(
        context.config,
        context.host.config_path,
        given.url,
        context.delegate_audit(),
        context.now,
        given.progress,
    )
    return Moved(rows, old_store)
