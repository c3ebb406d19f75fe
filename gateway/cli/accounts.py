"""`users`, `tokens` and `audit`: who may use the console and the API, and what they did."""

import getpass
import sys
from typing import Annotated

import typer

from gateway.actions import accounts, overview
from gateway.actions.action import Role
from gateway.actions.shapes import Input
from gateway.cli import output
from gateway.cli.app import group
from gateway.cli.common import Json, site_of
from gateway.runtime.errors import UserError

users_app = group()
tokens_app = group()
audit_app = group()

RoleOption = Annotated[Role, typer.Option(help="A viewer changes nothing.")]


def _password() -> str:
    """Never from an argument, which other users can see."""
    if not sys.stdin.isatty():
        return sys.stdin.readline(1000).rstrip("\r\n")
    password = getpass.getpass("Password: ")
    accounts.check_password(password)  # before it has to be typed again
    if getpass.getpass("Again: ") != password:
        raise UserError("the two passwords differ")
    return password


@users_app.command()
def add(context: typer.Context, name: str, role: RoleOption = Role.VIEWER) -> None:
    """Add a user. The password is asked for, or read from standard input."""
    site, name = site_of(context), accounts.name_of(name)
    port = site.config.console.port  # a faulty name or config is reported before the password is asked for
    site.call(accounts.add_user, accounts.NewUser(name, role, _password()))
    print(f"Added {name} as {role}. The console is at http://localhost:{port}/")


def _print_changed(account: accounts.Account) -> None:
    print(f"Done. Any session of {account.name} has ended.")


@users_app.command()
def password(context: typer.Context, name: str) -> None:
    """Set a new password."""
    _print_changed(site_of(context).call(accounts.set_password, accounts.NewPassword(name, _password())))


@users_app.command()
def role(context: typer.Context, name: str, role: Role) -> None:
    """Change a user's role."""
    _print_changed(site_of(context).call(accounts.set_role, accounts.NewRole(name, role)))


@users_app.command()
def remove(context: typer.Context, name: str) -> None:
    """Remove a user."""
    _print_changed(site_of(context).call(accounts.remove_user, accounts.OfAccount(name)))


@users_app.command("list")
def list_users(context: typer.Context, as_json: Json = False) -> None:
    """List the users."""
    users = site_of(context).call(accounts.list_users, Input()).items
    records = ({"name": user.name, "role": user.role} for user in users)
    output.listing(records, ("name", "role"), as_json=as_json, empty="No users; see `users add`.")


@tokens_app.command()
def create(context: typer.Context, name: str, role: RoleOption = Role.VIEWER) -> None:
    """Make a token and print it. It is not stored, so it is shown only now."""
    print(site_of(context).call(accounts.create_token, accounts.NewRole(name, role)).secret)


@tokens_app.command()
def revoke(context: typer.Context, name: str) -> None:
    """End a token."""
    token = site_of(context).call(accounts.revoke_token, accounts.OfAccount(name))
    print(f"Revoked {token.name}.")


@tokens_app.command("list")
def list_tokens(context: typer.Context, as_json: Json = False) -> None:
    """List the tokens."""
    tokens = site_of(context).call(accounts.list_tokens, Input()).items
    records = (
        {"name": each.name, "role": each.role, "created": output.moment(each.created)} for each in tokens
    )
    output.listing(
        records, ("name", "role", "created"), as_json=as_json, empty="No tokens; see `tokens create`."
    )


@audit_app.command("list")
def list_entries(context: typer.Context, as_json: Json = False) -> None:
    """List who did what, oldest first."""
    given = overview.AuditFilter(whole_details=True, oldest_first=True)
    records = (
        {
            "id": entry.id,
            "time": output.moment(entry.at),
            "actor": entry.actor,
            "action": entry.action,
            "subject": entry.subject,
            "detail": entry.detail,
            "seal": entry.seal,
        }
        for entry in site_of(context).all_pages(overview.list_audit, given)
    )
    columns = ("id", "time", "actor", "action", "subject", "detail")
    output.listing(records, columns, as_json=as_json, empty="No entries.")


@audit_app.command()
def verify(
    context: typer.Context,
    seals: Annotated[
        list[str] | None, typer.Option("--seal", help="One from an earlier run, which must still be there.")
    ] = None,
) -> None:
    """Check that no entry was changed, removed or added by hand."""
    log = site_of(context).call(overview.verify_audit, overview.KnownSeals(seals or ()))
    sentence = f"The audit log is intact: {log.entries} entries."
    print(f"{sentence} Last seal: {log.last_seal}" if log.entries else sentence)
