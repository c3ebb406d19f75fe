"""The HTTP server for operators."""
