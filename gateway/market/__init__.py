"""The market processes. Nothing here is imported unless they are switched on."""
