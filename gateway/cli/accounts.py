"""`users`, `tokens` and `audit`: who may use the console and the API, and what they did."""

import getpass
import sys
from typing import Annotated

import sqlalchemy as sa
import typer

from gateway import audit
from gateway.actions import accounts
from gateway.actions.accounts import Role
from gateway.cli import output
from gateway.cli.common import Json, group, site_of
from gateway.console import tables
from gateway.runtime.errors import UserError

users_app = group("Accounts for the console.")
tokens_app = group("Tokens for the JSON API.")
audit_app = group("The audit log.")

RoleOption = Annotated[Role, typer.Option(help="A viewer changes nothing.")]


def _password() -> str:
    """Never from an argument, which other users can see."""
    if not sys.stdin.isatty():
        return accounts.hashed(sys.stdin.readline(1000).rstrip("\r\n"))
    password = getpass.getpass("Password: ")
    hashed = accounts.hashed(password)
    if getpass.getpass("Again: ") != password:
        raise UserError("the two passwords differ")
    return hashed


@users_app.command()
def add(context: typer.Context, name: str, role: RoleOption = Role.VIEWER) -> None:
    """Add a user. The password is asked for, or read from standard input."""
    site, name = site_of(context), accounts.name_of(name)
    console, password = site.config.console, _password()
    with site.acting("users add", name, role) as connection:
        accounts.add_user(connection, name, role, password)
    print(f"Added {name} as {role}. The console is at http://localhost:{console.port}/")


def _change(context: typer.Context, action: str, name: str, **changes: str) -> None:
    name = accounts.name_of(name)
    with site_of(context).acting(f"users {action}", name, changes.get("role", "")) as connection:
        accounts.change_user(connection, name, **changes)
    print(f"Done. Any session of {name} has ended.")


@users_app.command()
def password(context: typer.Context, name: str) -> None:
    """Set a new password."""
    _change(context, "password", name, password=_password())


@users_app.command()
def role(context: typer.Context, name: str, role: Role) -> None:
    """Change a user's role."""
    _change(context, "role", name, role=role.value)


@users_app.command()
def remove(context: typer.Context, name: str) -> None:
    """Remove a user."""
    _change(context, "remove", name)


@users_app.command("list")
def list_users(context: typer.Context, as_json: Json = False) -> None:
    """List the users."""
    with site_of(context).database.reading() as connection:
        rows = connection.execute(
            sa.select(tables.users.c.name, tables.users.c.role).order_by("name")
        ).mappings()
        output.listing(map(dict, rows), ("name", "role"), as_json=as_json, empty="No users; see `users add`.")


@tokens_app.command()
def create(context: typer.Context, name: str, role: RoleOption = Role.VIEWER) -> None:
    """Make a token and print it. It is not stored, so it is shown only now."""
    site, name = site_of(context), accounts.name_of(name)
    with site.acting("tokens create", name, role) as connection:
        secret = accounts.add_token(connection, name, role, site.clock.now())
    print(secret)


@tokens_app.command()
def revoke(context: typer.Context, name: str) -> None:
    """End a token."""
    with site_of(context).acting("tokens revoke", name := accounts.name_of(name)) as connection:
        accounts.remove_token(connection, name)
    print(f"Revoked {name}.")


@tokens_app.command("list")
def list_tokens(context: typer.Context, as_json: Json = False) -> None:
    """List the tokens."""
    with site_of(context).database.reading() as connection:
        rows = connection.execute(sa.select(tables.tokens).order_by("name"))
        records = (
            {"name": row.name, "role": row.role, "created": output.moment(row.created_at)} for row in rows
        )
        output.listing(
            records, ("name", "role", "created"), as_json=as_json, empty="No tokens; see `tokens create`."
        )


@audit_app.command("list")
def list_entries(context: typer.Context, as_json: Json = False) -> None:
    """List who did what, oldest first."""
    columns = ("id", "time", "actor", "action", "subject", "detail")
    with site_of(context).database.reading() as connection:
        entries = (audit.Entry(*row) for row in connection.execute(sa.select(audit.entries).order_by("id")))
        rows = ((e.id, output.moment(e.at), e.actor, e.action, e.subject, e.detail, e.seal) for e in entries)
        output.listing(
            (dict(zip((*columns, "seal"), row, strict=True)) for row in rows),
            columns,
            as_json=as_json,
            empty="No entries.",
        )


@audit_app.command()
def verify(
    context: typer.Context,
    seals: Annotated[
        list[str] | None, typer.Option("--seal", help="One from an earlier run, which must still be there.")
    ] = None,
) -> None:
    """Check that no entry was changed, removed or added by hand."""
    site = site_of(context)
    with site.database.reading() as connection:
        count, seal = site.audit.verify(connection, seals or ())
    print(f"The audit log is intact: {count} entries." + f" Last seal: {seal}" * bool(count))
