"""makotest, an EDIFACT validator that shares no code with us."""

import functools
import re
import runpy

import makotest

FORMAT_VERSION_DAY = "2026-12-21"


# Where makotest 0.23 contradicts the handbook that it carries.
_MISREADINGS = re.compile(
    "PAKET-MAX"  # a status code that is allowed once per value is counted once per series
    # In a Geräteübernahmeangebot it demands the groups of every kind of device, whichever article is offered.
    "|AHB-15001-SG28-000(38|40|42|49)-MISSING"
    "|AHB-44167-SG12-00145-NOT-PERMITTED"  # the Ablesekarte's address is a must with ZG2, and a vendor's example has it
    "|21011-00019-STS|MIG-00019-STS-9013-CODE"  # it lacks the gas code for a failed change of MSB
    r"|AHB-44\d+-(SG10-)?0011[246]-"  # it misreads conditions 274 and 123; test_announcing.py checks those groups
)


def faults(content, on=FORMAT_VERSION_DAY):
    """Errors and warnings alike. makotest cannot take several messages behind a UNA."""
    report = makotest.validate_edifact(content[9:] if content.startswith(b"UNA") else content, on)
    if not all(each.rules_applied for each in report.messages):
        return ["makotest has no rules for it"]
    found = [f"{f.rule_id}: {f.message}" for f in report.findings if not _MISREADINGS.search(f.rule_id or "")]
    # Nor does it see that a device which cannot be offered needs no description.
    return [
        each for each in found if not (b"IMD++Z09'" in content and re.match(r"AHB-15001-\S+-MISSING", each))
    ]


def recipient_faults(samples, content, role):
    """The stricter checker that lies beside the third-party samples."""
    return _checker(samples)["faults"](content, role, FORMAT_VERSION_DAY)


@functools.cache
def _checker(samples):
    return runpy.run_path(str(samples.parent / "tools/check_mscons.py"))
