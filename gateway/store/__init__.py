"""The database: engine, group commit and migrations. Each feature keeps its own tables and queries."""
