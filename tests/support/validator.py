"""makotest, an EDIFACT validator that shares no code with us."""

import functools
import runpy

import makotest

FORMAT_VERSION_DAY = "2026-12-21"


def faults(content, on=FORMAT_VERSION_DAY):
    """Errors and warnings alike.

    makotest 0.23 cannot take several messages behind a UNA, and counts a status code that is allowed once per
    value as allowed once per series (PAKET-MAX).
    """
    report = makotest.validate_edifact(content[9:] if content.startswith(b"UNA") else content, on)
    return [f"{f.rule_id}: {f.message}" for f in report.findings if "PAKET-MAX" not in (f.rule_id or "")]


def recipient_faults(samples, content, role):
    """The stricter checker that lies beside the third-party samples."""
    return _checker(samples)["faults"](content, role, FORMAT_VERSION_DAY)


@functools.cache
def _checker(samples):
    return runpy.run_path(str(samples.parent / "tools/check_mscons.py"))
