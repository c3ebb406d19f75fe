"""Steuerbefehle: their rules, their course and their timing."""
