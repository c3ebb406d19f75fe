"""What an action is: a function under one of three decorators, which declares its role and its audit entry.

    @reads(role)               gets a connection to one snapshot of the store
    @writes(role, audit=…)     gets a connection in one transaction, which also takes its audit entry
    @in_steps(role, audit=…)   is a coroutine that opens its own transactions, to do slow work outside them

A view can call an action only through `Action.__call__`, so it can forget neither the role nor the entry.
"""

import sqlite3
from collections.abc import Awaitable, Callable
from copy import copy
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, Generic, NamedTuple, TypeVar, get_type_hints

import msgspec
from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from gateway.actions.hosts import CommandHost, Host
from gateway.audit import Audit
from gateway.config import Config
from gateway.runtime.errors import UserError
from protocols.phrases import phrase

Given = TypeVar("Given", bound=msgspec.Struct)
Result = TypeVar("Result")

# What an action raises if the store itself fails.
STORE_ERRORS = (DBAPIError, sqlite3.Error)


class NotFoundError(UserError):
    """The input names something that does not exist."""


class ForbiddenError(UserError):
    """The caller's role does not allow the action."""


class Role(StrEnum):
    VIEWER = "viewer"
    OPERATOR = "operator"


class Who(NamedTuple):
    """The caller. `name` goes into histories, and into the audit log too unless there is an `actor`."""

    name: str
    role: str
    actor: str | None = None


class Context:
    """What an action has beside its input: who calls it, where it runs, and its audit entry."""

    def __init__(self, host: Host, who: Who, audit_name: str | None) -> None:
        self.host = host
        self.who = who
        self._audit_name = audit_name
        self._owes_entry = audit_name is not None

    @property
    def config(self) -> Config:
        return self.host.config

    @property
    def now(self) -> float:
        return self.host.clock.now()

    @property
    def actor(self) -> str:
        return self.who.actor or self.who.name

    @property
    def is_command_line(self) -> bool:
        """Some entries were released in two wordings, the command line's and the console's. Each keeps its own."""
        return isinstance(self.host, CommandHost)

    @property
    def owes_entry(self) -> bool:
        return self._owes_entry

    def audit(self, connection: Connection, subject: str = "", detail: str = "", *, suffix: str = "") -> None:
        """Write the action's audit entry, in the transaction that makes the change.

        `suffix` is a word to follow the declared name, such as `failed`.
        """
        assert self._audit_name, "the action declares no audit entry"
        name = f"{self._audit_name} {suffix}" if suffix else self._audit_name
        Audit(self.config.store.audit_key).record(connection, self.now, self.actor, name, subject, detail)
        self._owes_entry = False

    def changed_nothing(self) -> None:
        """Say that there was nothing to do, so that no entry is written."""
        self._owes_entry = False

    def delegate_audit(self) -> str:
        """Leave the entry to a function that makes its own transactions. Returns the actor for it."""
        self._owes_entry = False
        return self.actor


@dataclass(frozen=True)
class Action(Generic[Given, Result]):
    """`audit` is the name of its entry, in which `{kind}` would stand for that field of the input."""

    function: Callable[..., object]
    role: Role
    audit: str | None
    run: Callable[[Context, Given], Awaitable[Result]]

    @property
    def input_type(self) -> Any:
        return get_type_hints(self.function)["given"]

    @property
    def result_type(self) -> Any:
        return get_type_hints(self.function)["return"]

    def allows(self, who: Who) -> bool:
        return who.role in (self.role, Role.OPERATOR)

    async def __call__(self, host: Host, who: Who, given: Given) -> Result:
        if not self.allows(who):
            raise ForbiddenError(phrase("this needs the role {role}", role=self.role))
        audit_name = self.audit.format_map(msgspec.structs.asdict(given)) if self.audit else None
        return await self.run(Context(host, who, audit_name), given)


_OnConnection = Callable[[Context, Connection, Given], Result]
_Coroutine = Callable[[Context, Given], Awaitable[Result]]


def reads(role: Role) -> Callable[[_OnConnection[Given, Result]], Action[Given, Result]]:
    """Declare an action that changes nothing.

    A listing of any length may be an iterator. Only the command line can show one, as it keeps the snapshot open.
    """

    def declare(function: _OnConnection[Given, Result]) -> Action[Given, Result]:
        async def run(context: Context, given: Given) -> Result:
            return await context.host.read(lambda connection: function(context, connection, given))

        return Action(function, role, audit=None, run=run)

    return declare


def writes(role: Role, *, audit: str) -> Callable[[_OnConnection[Given, Result]], Action[Given, Result]]:
    """Declare an action of one transaction. If it says nothing about its entry, a bare one is written."""

    def declare(function: _OnConnection[Given, Result]) -> Action[Given, Result]:
        async def run(context: Context, given: Given) -> Result:
            def job(connection: Connection) -> Result:
                attempt = copy(context)  # a job that is run again owes its entry again
                result = function(attempt, connection, given)
                if attempt.owes_entry:
                    attempt.audit(connection)
                return result

            return await context.host.write(job)

        return Action(function, role, audit, run)

    return declare


def in_steps(
    role: Role, *, audit: str | None
) -> Callable[[_Coroutine[Given, Result]], Action[Given, Result]]:
    """Declare an action that opens its own transactions. If it writes no entry, a bare one follows it.

    `audit` is None only where nothing that anyone relies on changes.
    """

    def declare(function: _Coroutine[Given, Result]) -> Action[Given, Result]:
        async def run(context: Context, given: Given) -> Result:
            result = await function(context, given)
            if context.owes_entry:
                await context.host.write(context.audit)
            return result

        return Action(function, role, audit, run)

    return declare
