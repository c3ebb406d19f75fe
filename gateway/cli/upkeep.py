"""`backup`, `restore`, `prune` and `erase`."""

from pathlib import Path
from typing import Annotated

import typer

from gateway.actions import upkeep
from gateway.actions.shapes import Input
from gateway.cli import output
from gateway.cli.app import group
from gateway.cli.common import site_of

app = group()
store_app = group()

File = Annotated[Path, typer.Argument(metavar="FILE")]


@app.command()
def backup(context: typer.Context, file: File) -> None:
    """Write the store, the config and the keys to one file. The daemon may be running."""
    written = site_of(context).call(upkeep.back_up, upkeep.BackupFile(file))
    print(f"Wrote {written.file}. It holds private keys and personal data; keep it safe.")


@app.command()
def restore(
    context: typer.Context,
    file: File,
    directory: Annotated[
        Path | None, typer.Option("--dir", metavar="DIR", help="Make a new site there.")
    ] = None,
) -> None:
    """Put a backup's store back into this site, or make a whole site from it. Stop the daemon first."""
    restored = site_of(context).call(upkeep.restore, upkeep.Restoration(file, directory))
    sentence = f"Restored {restored.site}."
    if restored.old_store:
        sentence += f" The store that was there is in {restored.old_store}."
    print(sentence)
    if directory:
        print(
            "Start its broker, and run `check` there. A new RabbitMQ refuses all devices until `broker rights`."
        )
    if count := restored.open_commands:
        output.warn(f"{count} Steuerbefehle are open again, even if lifted since; see `control list --open`")


@app.command()
def prune(context: typer.Context) -> None:
    """Delete what is past its retention period now. The daemon does that once a day."""
    deleted = site_of(context).call(upkeep.prune, Input())
    print(f"Deleted {deleted.what}.")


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
    site = site_of(context)
    erased = site.call(upkeep.erase, upkeep.ErasureRequest(location, is_sure))
    print(f"Erased or cleaned: {erased.what}. Backups, spool files and logs are not touched.")
    if scrub and not site.call(upkeep.scrub, Input()).is_journal_clean:
        output.warn("the store's journal is in use, and holds traces until it is reused")


@store_app.command()
def move(
    context: typer.Context,
    url: Annotated[str | None, typer.Argument(help="Of an empty database. Default: store.url.")] = None,
) -> None:
    """Move the site from SQLite to PostgreSQL, and say so in its config. Stop the daemon first."""
    with output.progress("rows copied") as progress:
        moved = site_of(context).call(upkeep.move_store, upkeep.Destination(url, progress))
    print(
        f"Moved {moved.rows:,} rows. The old store is now {moved.old_store}; delete it when you no longer need it."
    )
