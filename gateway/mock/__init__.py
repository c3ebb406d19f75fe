"""Stand-ins for gateways and market partners, for the demo and for tests."""
