"""The real daemon, but blind to check digits. Those of the AS4 vectors' MP-IDs are wrong."""

import sys

from gateway.cli.main import main
from protocols import ids

ids._verified = lambda _kind, value, _weight: value
main(sys.argv[1:])
