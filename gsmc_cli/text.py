"""Making users' text safe to show and to compare."""

import re
import unicodedata

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """The text with control characters, other than newline and tab, spelt out."""
    return _CONTROL.sub(lambda match: ascii(match.group())[1:-1], text)


def composed(text: str) -> str:
    """One spelling for texts that look the same: accents composed, and plain spaces."""
    return unicodedata.normalize("NFC", text).replace("\xa0", " ")
