"""Lines of the ADAM/DCON ASCII protocol. Source: Advantech, ADAM-4000 series manual."""

import re

from drivers.ranges import INPUT_RANGES, InputRange

WIDTH = 7
"""Characters per input: a sign, five digits and a point."""
OVER_RANGE = "+999999"
UNDER_RANGE = "-000000"
"""It would parse as a harmless zero."""
DISABLED = " " * WIDTH
CHECKSUM_BIT = 0x40
DATA_FORMAT_BITS = 0x03
"""Of the format byte; both are clear for engineering units."""

_NUMBER = re.compile(r"[+-][0-9]+\.[0-9]*")
_MESSAGE = re.compile(rb"[>!?#$%][ -~]*\Z")


def encode(message: str, checksum: bool) -> bytes:
    data = message.encode("ascii")
    return data + (_checksum(data) if checksum else b"") + b"\r"


def decode(data: bytes, checksum: bool) -> list[str]:
    """The complete, intact messages, without the noise that a line makes as it turns round."""
    found = (_MESSAGE.search(line) for line in data.split(b"\r")[:-1])
    messages = [match[0] for match in found if match]
    if checksum:
        messages = [m[:-2] for m in messages if m[-2:].upper() == _checksum(m[:-2])]
    return [message.decode("ascii") for message in messages]


def split_inputs(reply: str) -> list[str] | None:
    """Each input's text in a `>` reply, or None if any is malformed."""
    texts = [reply[start : start + WIDTH] for start in range(1, len(reply), WIDTH)]
    is_sound = all(
        text in (OVER_RANGE, UNDER_RANGE, DISABLED)
        or (len(text) == WIDTH and _NUMBER.fullmatch(text))
        for text in texts
    )
    return texts if is_sound else None


def printed_range(code: int) -> InputRange | None:
    """A range in the units that the module prints: volts from 1 V up."""
    span = INPUT_RANGES.get(code)
    if span and span.units == "mV" and span.high >= 1000:
        return InputRange(span.low / 1000, span.high / 1000, "V")
    return span


def _checksum(data: bytes) -> bytes:
    return b"%02X" % (sum(data) % 256)
