"""Alembic migrations, one per format of the store. A released one never changes."""
