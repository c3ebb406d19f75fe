"""What the daemon and the commands need of a store, whichever kind it is."""

from abc import ABC, abstractmethod
from contextlib import AbstractContextManager

import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.runtime.errors import UserError
from gateway.store import schema  # noqa: F401  (it shapes the columns that a migration makes)

REVISION = "0007"
LOCK_TIMEOUT = 60


class Database(ABC):
    name: str  # for messages; it holds no password
    engine: sa.Engine

    @abstractmethod
    def reading(self) -> AbstractContextManager[Connection]:
        """A consistent snapshot. It holds up no writer."""

    @abstractmethod
    def writing(self, *, shared: bool = False) -> AbstractContextManager[Connection]:
        """A transaction that is on disk when the block ends. There is one at a time, across processes.

        Shared ones may run beside one another, so each must lock the rows that it builds on.
        """

    @abstractmethod
    def is_in_use(self) -> bool:
        """Whether a daemon is running on it."""

    @abstractmethod
    def scrub(self) -> bool:
        """Rewrite it, so that nothing deleted is left in it. Tells whether that holds for its journal too."""

    def serves_other_queue(self, queue: str) -> bool:
        """Whether a running daemon takes its readings from elsewhere."""
        return False

    def damage(self) -> str | None:
        """What the database's own check finds wrong with it, if it has such a check."""
        return None

    def close(self) -> None:
        self.engine.dispose()

    def revision(self) -> str | None:
        with self.reading() as connection:
            if not sa.inspect(connection).has_table("alembic_version"):
                return None
            revision: str | None = connection.exec_driver_sql(
                "SELECT version_num FROM alembic_version"
            ).scalar()
            return revision

    def migrate(self) -> None:
        """Bring an empty store, or one from an earlier release, to this release's format."""
        if (revision := self.revision()) == REVISION:
            return
        if revision is not None and revision > REVISION:
            raise UserError(f"{self.name} is from a later release (format {revision}); upgrade msb-gateway")
        with self.writing() as connection:
            upgrade(connection)


def upgrade(connection: Connection) -> None:
    """Make or change the tables, as a part of this transaction."""
    # Imported here to save start-up time: Alembic is slow to import, and rarely needed.
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", "gateway.store:migrations")
    command.upgrade(config, REVISION)
