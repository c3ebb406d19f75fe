"""Every cell of the status table, written out apart from the code's own table."""

from tests.support.data import entry

STORED = {
    None: None,
    "fehlerhaft": ("fehlerhaft",),
    "vorlaeufig": ("vorlaeufig",),
    "ersatz": ("ersatz", "Z74", "Z93"),
    "wahr": ("wahr",),
}
OK = None


def _cases():
    for stored in STORED:
        is_empty = stored in (None, "fehlerhaft")
        yield "RLM", stored, ("vorlaeufig",), OK if is_empty else "transition-forbidden"
        yield "RLM", stored, ("vorlaeufig", "Z75", "Z92"), OK if is_empty else "transition-forbidden"
        for metering in ("RLM", "SLP") if stored != "vorlaeufig" else ("RLM",):
            if metering == "SLP":
                yield (
                    metering,
                    stored,
                    ("vorlaeufig",),
                    "provisional-not-allowed" if is_empty else "transition-forbidden",
                )
            yield metering, stored, ("ersatz", "Z75", "Z92"), OK
            yield metering, stored, ("ersatz", None, "Z92"), "reason-missing"
            yield metering, stored, ("ersatz", "Z75"), "method-missing"
            yield metering, stored, ("ersatz",), "reason-missing"
            yield metering, stored, ("wahr",), "reason-missing" if stored == "wahr" else OK
            yield metering, stored, ("wahr", "ZA4"), OK
            yield metering, stored, ("fehlerhaft",), "reason-missing" if stored else OK
            yield metering, stored, ("fehlerhaft", "Z81"), OK


CASES = list(_cases())


def entries(time, stored, new):
    """The reading that sets the stored status, if any; then the new one. The values rise with the time."""
    return [entry(time, f"{time}.0", *STORED[stored] or ())] * bool(stored) + [entry(time, f"{time}.1", *new)]


def history(time, stored, new, refusal):
    return [(f"{time}.0", stored)] * bool(stored) + [(f"{time}.1", new[0])] * (refusal is OK)
