"""What the features' tables share."""

from typing import Any

from sqlalchemy import BigInteger, Column, Dialect, Integer, MetaData, Text, TypeDecorator
from sqlalchemy.ext.compiler import compiles

from protocols import phrases

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
    }
)

# SQLite numbers a primary key by itself only if its type is spelled INTEGER; that has 64 bits there.
Id = BigInteger().with_variant(Integer(), "sqlite")

# Unix seconds.
Instant = BigInteger()


class Words(TypeDecorator[str]):
    """A text that people read. A phrase is stored as its code and its values, and comes back as that phrase."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: Dialect) -> str | None:
        return None if value is None else phrases.to_stored(value)

    def process_result_value(self, value: str | None, dialect: Dialect) -> str | None:
        return None if value is None else phrases.from_stored(value)


@compiles(Text, "postgresql")
def _bytewise(*_: Any, **options: Any) -> str:
    """Make text columns sort as in SQLite, whatever the server's locale. A search by prefix relies on that."""
    return 'TEXT COLLATE "C"' if isinstance(options.get("type_expression"), Column) else "TEXT"
