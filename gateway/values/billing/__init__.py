"""The NB role: energy and billing values for the LF (WiM Gas 2.0, 4.4.3, right half)."""
