"""The database, which is SQLite or PostgreSQL. Each feature keeps its own tables and queries.

`database` says what either kind offers, and `sqlite` (with `lock`) and `postgres` implement it. `opening` picks
one. A command uses the database directly. The daemon goes through `committer`, which runs jobs on threads and
returns a result only once its commit is on disk. `chores` runs work that waits in the store, `bulk` has the fast
statements of the hot paths, and `schema` and `migrations` shape the tables.

Start with `database` and `committer`.
"""
