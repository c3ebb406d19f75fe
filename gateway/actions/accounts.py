"""Users with their passwords and sessions, and tokens for programs."""

import hashlib
import hmac
import re
import secrets
import unicodedata
from datetime import datetime

import sqlalchemy as sa
from msgspec import Struct
from sqlalchemy import Connection

from gateway.actions.action import Context, Role, Who, in_steps, reads, writes
from gateway.actions.shapes import Input, Page
from gateway.audit import Audit
from gateway.config import Config
from gateway.runtime.errors import UserError
from gateway.store import bulk
from gateway.store.schema import Instant, metadata
from protocols import times

MIN_PASSWORD, MAX_PASSWORD = 12, 200
_COST = (2**14, 8, 5)  # scrypt's N, r and p: OWASP's setting for 16 MiB

users = sa.Table(
    "users",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("role", sa.Text, nullable=False),
    sa.Column("password", sa.Text, nullable=False),
)

# Of a session or a token, only the SHA-256 is kept.
sessions = sa.Table(
    "sessions",
    metadata,
    sa.Column("digest", sa.Text, primary_key=True),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("expires_at", Instant, nullable=False),
)

tokens = sa.Table(
    "tokens",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("role", sa.Text, nullable=False),
    sa.Column("digest", sa.Text, nullable=False, unique=True),
    sa.Column("created_at", Instant, nullable=False),
)


# Names and secrets


def name_of(text: str) -> str:
    """A user's or token's name as it is stored."""
    if not re.fullmatch(r"\w[\w.@-]{0,63}", name := text.strip().lower()):
        raise UserError("a name has up to 64 letters, digits, dots, hyphens, _ and @")
    return name


def check_password(password: str) -> None:
    if not MIN_PASSWORD <= len(password) <= MAX_PASSWORD:
        raise UserError(f"a password must have {MIN_PASSWORD} to {MAX_PASSWORD} characters")


def _scrypt(password: str, salt: str, n: int, r: int, p: int) -> str:
    text = unicodedata.normalize("NFKC", password[: MAX_PASSWORD + 1]).encode(errors="replace")
    return hashlib.scrypt(text, salt=salt.encode(), n=n, r=r, p=p, dklen=32).hex()


def hashed(password: str) -> str:
    check_password(password)
    salt = secrets.token_hex(16)
    return "$".join(["scrypt", *map(str, _COST), salt, _scrypt(password, salt, *_COST)])


def is_right(password: str, stored: str | None) -> bool:
    """Compare a password with a stored hash. It takes as long without one, so that the time betrays no name."""
    if not stored:
        _scrypt(password, "", *_COST)
        return False
    _, n, r, p, salt, expected = stored.split("$")
    return hmac.compare_digest(_scrypt(password, salt, int(n), int(r), int(p)), expected)


def digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


# Finding out who calls. That comes before any role, so these are no actions.


def has_users(connection: Connection) -> bool:
    return bool(connection.scalar(sa.select(sa.exists(users.select()))))


def password_of(connection: Connection, name: str) -> str | None:
    stored: str | None = connection.scalar(sa.select(users.c.password).where(users.c.name == name))
    return stored


def log_in(
    connection: Connection, name: str, matched_hash: str | None, address: str, now: float, config: Config
) -> str | None:
    """Record an attempt, and return the secret of a session if it has succeeded.

    `matched_hash` is the hash that the password was found to match. It must still be the user's.
    """
    audit = Audit(config.store.audit_key)
    if matched_hash is None or password_of(connection, name) != matched_hash:
        audit.record(connection, now, name, "login failed", detail=address)
        return None
    audit.record(connection, now, name, "login", detail=address)
    connection.execute(sessions.delete().where(sessions.c.expires_at <= int(now)))
    secret, expires_at = secrets.token_urlsafe(32), int(now) + config.console.session_hours * times.HOUR
    bulk.insert(connection, sessions, [(digest(secret), name, expires_at)])
    return secret


def log_out(connection: Connection, secret: str) -> None:
    connection.execute(sessions.delete().where(sessions.c.digest == digest(secret)))


def by_session(connection: Connection, secret: str, now: float) -> Who | None:
    query = sa.select(users.c.name, users.c.role).join(sessions, sessions.c.name == users.c.name)
    row = connection.execute(
        query.where(sessions.c.digest == digest(secret), sessions.c.expires_at > int(now))
    ).first()
    return Who(row.name, row.role) if row else None


def by_token(connection: Connection, secret: str) -> Who | None:
    row = connection.execute(sa.select(tokens).where(tokens.c.digest == digest(secret))).first()
    return Who(f"token {row.name}", row.role) if row else None


# Users


class OfAccount(Input):
    name: str


class NewRole(OfAccount):
    role: Role


class NewPassword(OfAccount):
    password: str


class NewUser(NewRole):
    password: str


class Account(Struct):
    name: str


class User(Account):
    role: str


def store_user(connection: Connection, name: str, role: Role, password_hash: str) -> None:
    if password_of(connection, name):
        raise UserError(f"there is a user {name} already")
    bulk.insert(connection, users, [(name, str(role), password_hash)])


def _change_user(connection: Connection, name: str, change: sa.Update | sa.Delete) -> Account:
    """Every change ends the user's sessions."""
    if not connection.execute(change.where(users.c.name == name)).rowcount:
        raise UserError(f"there is no user {name}")
    connection.execute(sessions.delete().where(sessions.c.name == name))
    return Account(name)


@reads(Role.OPERATOR)
def list_users(context: Context, connection: Connection, given: Input) -> Page[User]:
    """All users, by name."""
    rows = connection.execute(sa.select(users).order_by(users.c.name))
    return Page([User(row.name, row.role) for row in rows], None)


@in_steps(Role.OPERATOR, audit="users add")
async def add_user(context: Context, given: NewUser) -> Account:
    """Add a user of the console."""
    name = name_of(given.name)
    password_hash = await context.host.compute(lambda: hashed(given.password))

    def write(connection: Connection) -> Account:
        store_user(connection, name, given.role, password_hash)
        context.audit(connection, name, given.role)
        return Account(name)

    return await context.host.write(write)


@in_steps(Role.OPERATOR, audit="users password")
async def set_password(context: Context, given: NewPassword) -> Account:
    """Give a user another password."""
    name = name_of(given.name)
    password_hash = await context.host.compute(lambda: hashed(given.password))

    def write(connection: Connection) -> Account:
        account = _change_user(connection, name, users.update().values(password=password_hash))
        context.audit(connection, name)
        return account

    return await context.host.write(write)


@writes(Role.OPERATOR, audit="users role")
def set_role(context: Context, connection: Connection, given: NewRole) -> Account:
    """Give a user another role."""
    account = _change_user(connection, name_of(given.name), users.update().values(role=given.role.value))
    context.audit(connection, account.name, given.role)
    return account


@writes(Role.OPERATOR, audit="users remove")
def remove_user(context: Context, connection: Connection, given: OfAccount) -> Account:
    """Remove a user."""
    account = _change_user(connection, name_of(given.name), users.delete())
    context.audit(connection, account.name)
    return account


# Tokens


class Token(Account):
    role: str
    created: datetime


class Secret(Struct):
    secret: str


@reads(Role.OPERATOR)
def list_tokens(context: Context, connection: Connection, given: Input) -> Page[Token]:
    """All tokens, by name."""
    rows = connection.execute(sa.select(tokens).order_by(tokens.c.name))
    return Page([Token(row.name, row.role, times.utc(row.created_at)) for row in rows], None)


@writes(Role.OPERATOR, audit="tokens create")
def create_token(context: Context, connection: Connection, given: NewRole) -> Secret:
    """Make a token for the JSON API. Its secret is not stored, so it can be shown only this once."""
    name = name_of(given.name)
    if connection.scalar(sa.select(tokens.c.name).where(tokens.c.name == name)):
        raise UserError(f"there is a token {name} already")
    secret = f"msb_{secrets.token_urlsafe(32)}"
    bulk.insert(connection, tokens, [(name, str(given.role), digest(secret), int(context.now))])
    context.audit(connection, name, given.role)
    return Secret(secret)


@writes(Role.OPERATOR, audit="tokens revoke")
def revoke_token(context: Context, connection: Connection, given: OfAccount) -> Account:
    """End a token."""
    name = name_of(given.name)
    if not connection.execute(tokens.delete().where(tokens.c.name == name)).rowcount:
        raise UserError(f"there is no token {name}")
    context.audit(connection, name)
    return Account(name)
