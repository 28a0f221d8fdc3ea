"""Phrases that the readers' messages share."""

from collections.abc import Sequence

MOST_LISTED = 10


def listed(names: Sequence[str], most: int = MOST_LISTED) -> str:
    """The first few names, and how many more there are."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def remedy(line: str) -> str:
    return f"\nAdd to the spec, under map:\n  {line}"
