"""Running a site for years: imports, monitoring, backups, retention and erasure."""
