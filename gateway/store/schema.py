"""What the features' tables share."""

from typing import Any

from sqlalchemy import BigInteger, Column, Integer, MetaData, Text
from sqlalchemy.ext.compiler import compiles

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


@compiles(Text, "postgresql")
def _bytewise(*_: Any, **options: Any) -> str:
    """Make text columns sort as in SQLite, whatever the server's locale. A search by prefix relies on that."""
    return 'TEXT COLLATE "C"' if isinstance(options.get("type_expression"), Column) else "TEXT"
