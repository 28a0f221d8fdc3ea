"""The wording that messages share, and making users' text safe to show and to compare."""

import difflib
import json
import re
import shlex
import sys
import unicodedata
from collections.abc import Iterable, Sequence
from fractions import Fraction

import mslex

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """The text with control characters, other than newline and tab, spelt out."""
    return _CONTROL.sub(lambda match: ascii(match.group())[1:-1], text)


def composed(text: str) -> str:
    """One spelling for texts that look the same: accents composed, and plain spaces."""
    return unicodedata.normalize("NFC", text).replace("\xa0", " ")


def listing(items: Iterable[str], most: int = 10) -> str:
    """`a, b, c and 12 more`."""
    names = list(items)
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def counted(count: int, noun: str) -> str:
    """`1 unit`, `1,200 units`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def amount(value: float | Fraction) -> str:
    """A number of people, with thousands marked and no more decimals than it needs."""
    decimals = 2 if abs(float(value)) >= 100 else 6
    return f"{float(value):,.{decimals}f}".rstrip("0").rstrip(".")


def quoted(value: object) -> str:
    """Text, or a list of it, as it would be typed in a spec."""
    return json.dumps(value, ensure_ascii=False)


def shell_words(*words: str) -> str:
    """Words of a command, quoted so that they can be pasted into this system's shell."""
    return str((mslex if sys.platform == "win32" else shlex).join(words))


def nearest(name: str, known: Sequence[str], most: int = 3) -> list[str]:
    """The known names that look like `name`, likest first, whatever their case."""
    folded = {other.casefold(): other for other in known}
    wanted = name.casefold()
    close = difflib.get_close_matches(wanted, folded, n=most, cutoff=0.8)
    close = close or difflib.get_close_matches(wanted, folded, n=most)
    close += [key for key in folded if len(wanted) > 2 and wanted in key and key not in close]
    return [folded[key] for key in close[:most]]


def suggestion(name: str, known: Sequence[str], plural: str) -> str:
    """`Did you mean "x"?`, or else what there is to choose from."""
    if close := nearest(name, known):
        return f"Did you mean {' or '.join(map(quoted, close))}?"
    return f"The {plural} are: {listing(known, 30)}."


def duration(seconds: float) -> str:
    """`8 s`, `3 min 20 s`, `26 h 5 min`."""
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"
