"""Durable delivery to partners."""
