"""msb-gateway. Its interface is the command line and what docs/ names; these modules are internal."""
