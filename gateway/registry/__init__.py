"""Master data with validity periods."""
