"""Users with their passwords and sessions, and tokens for programs."""

import hashlib
import hmac
import re
import secrets
import unicodedata
from enum import StrEnum
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.console.tables import sessions, tokens, users
from gateway.runtime.errors import UserError
from gateway.store import bulk

MIN_PASSWORD, MAX_PASSWORD = 12, 200
_COST = (2**14, 8, 5)  # scrypt's N, r and p: OWASP's setting for 16 MiB


class Role(StrEnum):
    VIEWER = "viewer"
    OPERATOR = "operator"


class Who(NamedTuple):
    name: str
    role: str


def _scrypt(password: str, salt: str, n: int, r: int, p: int) -> str:
    text = unicodedata.normalize("NFKC", password[: MAX_PASSWORD + 1]).encode(errors="replace")
    return hashlib.scrypt(text, salt=salt.encode(), n=n, r=r, p=p, dklen=32).hex()


def hashed(password: str) -> str:
    if not MIN_PASSWORD <= len(password) <= MAX_PASSWORD:
        raise UserError(f"a password must have {MIN_PASSWORD} to {MAX_PASSWORD} characters")
    salt = secrets.token_hex(16)
    return "$".join(["scrypt", *map(str, _COST), salt, _scrypt(password, salt, *_COST)])


def is_right(password: str, stored: str | None) -> bool:
    """It takes as long for a user who does not exist."""
    _, n, r, p, salt, expected = (stored or "$".join(["", *map(str, _COST), "", ""])).split("$")
    return hmac.compare_digest(_scrypt(password, salt, int(n), int(r), int(p)), expected)


def digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def name_of(text: str) -> str:
    if not re.fullmatch(r"\w[\w.@-]{0,63}", name := text.strip().lower()):
        raise UserError("a name has up to 64 letters, digits, dots, hyphens, _ and @")
    return name


def password_of(connection: Connection, name: str) -> str | None:
    stored: str | None = connection.scalar(sa.select(users.c.password).where(users.c.name == name))
    return stored


def add_user(connection: Connection, name: str, role: Role, password_hash: str) -> None:
    if password_of(connection, name):
        raise UserError(f"there is a user {name} already")
    bulk.insert(connection, users, [(name, str(role), password_hash)])


def change_user(connection: Connection, name: str, **changes: str) -> None:
    """Without changes, remove the user. Either way the user's sessions end."""
    statement = users.update().values(changes) if changes else users.delete()
    if not connection.execute(statement.where(users.c.name == name)).rowcount:
        raise UserError(f"there is no user {name}")
    connection.execute(sessions.delete().where(sessions.c.name == name))


def open_session(connection: Connection, name: str, now: float, hours: int) -> str:
    connection.execute(sessions.delete().where(sessions.c.expires_at <= int(now)))
    secret = secrets.token_urlsafe(32)
    bulk.insert(connection, sessions, [(digest(secret), name, int(now) + hours * 3600)])
    return secret


def close_session(connection: Connection, secret: str) -> None:
    connection.execute(sessions.delete().where(sessions.c.digest == digest(secret)))


def by_session(connection: Connection, secret: str, now: float) -> Who | None:
    query = sa.select(users.c.name, users.c.role).join(sessions, sessions.c.name == users.c.name)
    row = connection.execute(
        query.where(sessions.c.digest == digest(secret), sessions.c.expires_at > int(now))
    ).first()
    return Who(*row) if row else None


def add_token(connection: Connection, name: str, role: Role, now: float) -> str:
    if connection.scalar(sa.select(tokens.c.name).where(tokens.c.name == name)):
        raise UserError(f"there is a token {name} already")
    secret = f"msb_{secrets.token_urlsafe(32)}"
    bulk.insert(connection, tokens, [(name, str(role), digest(secret), int(now))])
    return secret


def remove_token(connection: Connection, name: str) -> None:
    if not connection.execute(tokens.delete().where(tokens.c.name == name)).rowcount:
        raise UserError(f"there is no token {name}")


def by_token(connection: Connection, secret: str) -> Who | None:
    row = connection.execute(
        sa.select(tokens.c.name, tokens.c.role).where(tokens.c.digest == digest(secret))
    ).first()
    return Who(f"token {row[0]}", row[1]) if row else None
