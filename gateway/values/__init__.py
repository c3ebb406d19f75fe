"""Readings: their rules, their ledger, and who is owed which."""
