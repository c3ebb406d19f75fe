"""The formats in which readings arrive."""
