"""Says what has become of the readings of an import or a retry."""

from collections import Counter

from gateway.values.checks.admission import Taken


def outcome_sentence(counts: Counter[str]) -> str:
    """What became of some readings."""
    parts = [f"{counts[Taken.STORED]} stored", f"{counts[Taken.DUPLICATE]} already stored"]
    if counts[Taken.IMPLAUSIBLE]:
        parts.append(f"{counts[Taken.IMPLAUSIBLE]} implausible and stored as fehlerhaft")
    if counts[Taken.SKIPPED]:
        parts.append(f"{counts[Taken.SKIPPED]} skipped as not gas")
    if counts[Taken.UNUSED]:
        parts.append(
            f"{counts[Taken.UNUSED]} left aside as not for billing, a dead channel or an old due date"
        )
    refused = {code: count for code, count in sorted(counts.items()) if code not in list(Taken)}
    parts.append(f"{sum(refused.values())} refused")
    sentence = ", ".join(parts)
    if refused:
        sentence += f" ({', '.join(f'{count} {code}' for code, count in refused.items())})"
    return sentence
