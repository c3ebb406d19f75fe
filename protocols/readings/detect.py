"""The one door through which readings enter, whatever carried them."""

from protocols.errors import FormatError, TooLargeError
from protocols.readings import own_json
from protocols.readings.model import Reading, Refusal, RejectCode

MAX_BYTES = 2**20


def decode(payload: bytes, max_bytes: int = MAX_BYTES) -> list[Reading | Refusal]:
    """Decode a payload. One that cannot be read at all yields a single Refusal."""
    try:
        if len(payload) > max_bytes:
            raise TooLargeError(f"the payload has {len(payload):,} bytes; the limit is {max_bytes:,}")
        return own_json.decode(payload)
    except TooLargeError as error:
        return [Refusal(RejectCode.TOO_LARGE, str(error))]
    except FormatError as error:
        return [Refusal(RejectCode.UNREADABLE, str(error))]
