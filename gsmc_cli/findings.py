"""Gathering every fault of an input before refusing it, and the wording that messages share."""

import difflib
import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from fractions import Fraction

from gsmc_cli.errors import InputError


@dataclass
class Findings:
    """The errors and warnings found so far, each once."""

    errors: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def error(self, message: str) -> None:
        if message not in self.errors:
            self.errors.append(message)

    def warn(self, *messages: str) -> None:
        self.warnings.extend(message for message in messages if message not in self.warnings)

    @contextmanager
    def catching(self, key: str = "") -> Iterator[None]:
        """Note the faults that the block raises, under the spec key that led to them, and go on."""
        try:
            yield
        except InputError as error:
            for fault in error.faults:
                self.error(f"{key}: {fault}" if key else fault)

    def raise_errors(self) -> None:
        if self.errors:
            raise InputError(*self.errors)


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
