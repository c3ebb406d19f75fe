"""WiM Gas 2.0. Assignments begin and end at 06:00."""
