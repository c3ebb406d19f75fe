"""EDIFACT: the interchange, then one module per message type."""
