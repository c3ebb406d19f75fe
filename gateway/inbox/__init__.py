"""EDIFACT from partners: stored first, then answered and processed."""
