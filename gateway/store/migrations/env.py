"""Runs migrations inside the transaction that Database hands over, so that they happen whole or not at all."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], transactional_ddl=True)
context.run_migrations()
