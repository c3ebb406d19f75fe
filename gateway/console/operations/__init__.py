"""All that an operator can see and do, by subject. Importing this registers them."""

from gateway.console.operations import cases, control, exchange, master_data, meters, overview, rejects

__all__ = ["cases", "control", "exchange", "master_data", "meters", "overview", "rejects"]
