"""GPKE Teil 3. Wirkungszeiträume begin and end at 00:00."""
