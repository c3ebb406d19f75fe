"""Wire formats: bytes to typed values and back, with no I/O, clock, database or config. Internal."""
