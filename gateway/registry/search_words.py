"""Names and addresses in one spelling, so that a search finds them however a caller or a file writes them.

The result is stored with each location. A change here needs a migration that writes it again.
"""

import re
import unicodedata


def of(text: str) -> str:
    """Müller, MUELLER and Muller become the same word, and so do Hauptstraße and Hauptstr."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    plain = "".join(each for each in letters if not unicodedata.combining(each))
    plain = re.sub(r"(?<=[aou])e+", "", plain)
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"strasse\b", "str", plain)))
