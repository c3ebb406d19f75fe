"""`status`, `backup`, `restore`, `prune` and `erase`."""

from pathlib import Path
from typing import Annotated

import msgspec
import typer

from gateway.cli import output
from gateway.cli.common import Json, actor, group, site_of
from gateway.config import Retention
from gateway.monitoring import status as site_status
from gateway.runtime.errors import UserError

app = group()
store_app = group("The store.")

File = Annotated[Path, typer.Argument(metavar="FILE")]


@app.command()
def status(context: typer.Context, as_json: Json = False) -> None:
    """Show whether the daemon is running, and what needs attention."""
    site = site_of(context)
    with site.database.reading() as connection:
        found = site_status.of(connection, site.clock.now())
    record = {"running": site.is_running} | msgspec.to_builtins(found)
    if as_json:
        output.listing([record], (), as_json=True, empty="")
        return
    record["running"] = "yes" if record["running"] else "no"
    record["alarms"] = ", ".join(f"{each.open} {each.kind}" for each in found.alarms) or "none"
    for name, value in record.items():
        print(f"{name.replace('_', ' '):24}{value}")


@app.command()
def backup(context: typer.Context, file: File) -> None:
    """Write the store, the config and the keys to one file. The daemon may be running."""
    from gateway.upkeep import backup

    site = site_of(context)
    with site.acting("backup", detail=file.name):
        if file.exists():
            raise UserError(f"{file} exists already")
    try:
        backup.write(file, site.database, site.config, site.path)
    except Exception:  # its entry comes first, so that the backup holds it
        with site.acting("backup failed", detail=file.name):
            pass
        raise
    print(f"Wrote {file}. It holds private keys and personal data; keep it safe.")


@app.command()
def restore(
    context: typer.Context,
    file: File,
    directory: Annotated[
        Path | None, typer.Option("--dir", metavar="DIR", help="Make a new site there.")
    ] = None,
) -> None:
    """Put a backup's store back into this site, or make a whole site from it. Stop the daemon first."""
    from gateway import config
    from gateway.upkeep import backup

    site = site_of(context)
    path = directory.absolute() / config.FILE_NAME if directory else site.path
    aside, open_commands = backup.restore(file, path, actor(), site.clock.now())
    print(f"Restored {path.parent}." + f" The store that was there is in {aside}." * bool(aside))
    if open_commands:
        output.warn(
            f"{open_commands} Steuerbefehle are open again, even if lifted since; see `control list --open`"
        )


@app.command()
def prune(context: typer.Context) -> None:
    """Delete what is past its retention period now. The daemon does that once a day."""
    from gateway.upkeep.retention import Pruning

    site = site_of(context)
    if site.config.retention == Retention():
        raise UserError("no period is set under [retention], so everything is kept")
    pruning = Pruning(site.config, site.clock.now())
    for step in pruning.steps():
        has_more = True
        while has_more:
            with site.database.writing() as connection:
                has_more = step(connection)
    print(f"Deleted {pruning.sentence}.")


@app.command()
def erase(
    context: typer.Context,
    location: Annotated[str, typer.Argument(help="A Messlokation, a Marktlokation, an SR-ID or a NeLo-ID.")],
    is_sure: Annotated[bool, typer.Option("--yes", help="Do it. It cannot be undone.")] = False,
    scrub: Annotated[
        bool, typer.Option(help="Rewrite the store, so that no trace stays in its free pages.")
    ] = True,
) -> None:
    """Erase a location's values, files, commands and master data. Without --yes it says what it would erase."""
    from gateway.upkeep.erasure import Erasure

    site = site_of(context)
    with site.database.reading() as connection:
        erasure = Erasure(connection, "".join(location.upper().split()))
    if not is_sure:
        in_use = " It is still in use, so its next readings would be refused." * (
            erasure.last_end > site.clock.now()
        )
        raise UserError(
            f"this would erase all about {', '.join(sorted(erasure.names))}.{in_use} Add --yes to do it"
        )
    erasure.run(site.database, site.config, actor(), site.clock.now())
    print(f"Erased or cleaned: {erasure.sentence}. Backups, spool files and logs are not touched.")
    if scrub and not site.database.scrub():
        output.warn("the store's journal is in use, and holds traces until it is reused")


@store_app.command()
def move(
    context: typer.Context,
    url: Annotated[str | None, typer.Argument(help="Of an empty database. Default: store.url.")] = None,
) -> None:
    """Move the site from SQLite to PostgreSQL, and say so in its config. Stop the daemon first."""
    from gateway.upkeep import relocation

    site = site_of(context)
    with output.progress("rows copied") as progress:
        count, old = relocation.move(site.config, site.path, url, actor(), site.clock.now(), progress)
    print(f"Moved {count:,} rows. The old store is now {old}; delete it when you no longer need it.")
