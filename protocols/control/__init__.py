"""Steuerbefehle on the wire: the BDEW API, its signature, and CLS.EEDI."""
