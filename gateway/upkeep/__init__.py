"""Looking after a site's data as a whole.

`backup` writes a site into one file and restores it. `retention` deletes what is older than its retention period,
which `feature` has the daemon do each day. `erasure` deletes all that is held about one location. `relocation`
moves the store from SQLite to PostgreSQL.

The four jobs can be read in any order. They reach into the tables of every feature, so a table that holds personal
data or grows without end needs its line in `erasure` and in `retention`.
"""
