"""What the features' tables share."""

from sqlalchemy import BigInteger, Integer, MetaData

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
