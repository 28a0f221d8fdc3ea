"""Finding the table among the rows of a text file or sheet."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

# Enough rows to get past any title and see the table's own shape.
ROWS_SEEN = 200


def filled(row: Sequence[Any]) -> list[int]:
    """The places of a row's cells that are not blank."""
    return [i for i, cell in enumerate(row) if cell is not None and str(cell).strip()]


def is_blank(row: Sequence[Any]) -> bool:
    return not any(cell is not None and str(cell).strip() for cell in row)


def find_header(rows: Sequence[Sequence[Any]]) -> int:
    """The first row as wide as the table. Those above it are a title, notes, or blank."""
    places = {i: cells for i, row in enumerate(rows) if (cells := filled(row))}
    if not places:
        return 0
    ends = Counter(cells[-1] + 1 for cells in places.values())
    end = max(ends, key=lambda end: (ends[end] * (end > 1), end))
    width = max(len(cells) for cells in places.values() if cells[-1] + 1 == end)
    numbers = list(places)
    for turn, (i, cells) in enumerate(places.items()):
        below = numbers[turn + 1 : turn + 3]
        if len(cells) >= width:
            # A title of as many cells as the table stands apart, above a row of names.
            apart = len(below) == 2 and i + 1 < below[0] == below[1] - 1
            if not (apart and _is_wordy(rows[below[0]]) and _is_data(rows[below[1]])):
                return i
        elif len(cells) == width - 1 and below:
            # The column of row numbers has a blank name from pandas, and none at all from R.
            above_data = len(cells) > 1 and _is_data(rows[below[0]])
            if cells[0] == 1 or above_data:
                return i
    return numbers[0]


def _is_data(row: Sequence[Any]) -> bool:
    return len(filled(row)) > 1 and not _is_wordy(row)


def _is_wordy(row: Sequence[Any]) -> bool:
    return all(str(row[i]).strip()[0].isalpha() for i in filled(row))


def without_notes(
    rows: Iterable[tuple[int, list[Any]]], width: int
) -> Iterator[tuple[int, list[Any]]]:
    """Numbered rows, less blank ones, comment lines, and notes below the last row of data."""
    notes = []
    for number, row in rows:
        if not (len(row) >= width and row[0] and row[width - 1] and str(row[0]).strip()):
            if is_blank(row) or (len(row) < width and str(row[0]).startswith("#")):
                continue
            if _is_note(row):
                notes.append((number, row))
                continue
        yield from notes
        notes.clear()
        yield number, row


def _is_note(row: Sequence[Any]) -> bool:
    """Whether a row is one cell of prose, such as "Source: the census"."""
    places = filled(row)
    if len(places) != 1:
        return False
    text = str(row[places[0]]).strip()
    return text.startswith("#") or ": " in text or len(text.split()) > 3
