"""Finding the table among the rows of a text file or sheet."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any

from gsmc_cli.files.opening import File
from gsmc_cli.text import counted, listing, quoted

# Enough rows to get past any title and see the table's own shape.
ROWS_SEEN = 100
# A row's cells, after the number of its line.
Row = tuple[int, list[Any]]


def filled(cells: Sequence[Any]) -> list[int]:
    """The places of the cells that are not blank."""
    return [i for i, cell in enumerate(cells) if cell is not None and str(cell).strip()]


def table_rows(file: File, rows: Iterable[Row]) -> Iterator[Row]:
    """The header and then the data. Titles, comments and notes below the data are named."""
    rows = (row for row in rows if filled(row[1][:1]) or filled(row[1]))
    if not (start := list(islice(rows, ROWS_SEEN))):
        raise file.fault("is empty.")
    at = _find_header(start)
    skipped, notes, last = start[:at], [], start[at]
    width = filled(last[1])[-1] + 1
    yield last
    for row in chain(start[at + 1 :], rows):
        short = len(cells := row[1]) < width
        if short and str(cells[0]).startswith("#"):
            skipped.append(row)
        elif (short or not (cells[0] and cells[width - 1])) and _is_note(cells, start[at:], last):
            notes.append(row)
        else:
            yield from notes
            notes.clear()
            yield (last := row)
    if skipped := skipped + notes:
        shown = (f"line {n:,} ({quoted(str(c[filled(c)[0]])[:60])})" for n, c in skipped)
        advice = f" If the header is among them, set `separator` {file.place}." * bool(at)
        file.warn(
            f"has {counted(len(skipped), 'row')} of notes, skipped: {listing(shown)}.{advice}"
        )


def _find_header(rows: list[Row]) -> int:
    """The first row as wide as the table. Those above it are a title or comments."""
    places = [filled(cells) for _, cells in rows]
    is_data = [
        len(used) > 1 and not all(str(cells[i]).strip()[0].isalpha() for i in used)
        for used, (_, cells) in zip(places, rows, strict=True)
    ]
    ends = Counter(used[-1] + 1 for used in places)
    end = max(ends, key=lambda end: (ends[end] * (end > 1), end))
    width = max(len(used) for used in places if used[-1] + 1 == end)
    for i, used in enumerate(places):
        below = is_data[i + 1 : i + 3]
        nearly = below and len(used) >= width - max(1, width // 4)
        if len(used) >= width:
            # A title of as many cells as the table stands apart, above a row of names.
            if not (below == [False, True] and rows[i][0] + 1 < rows[i + 1][0]):
                return i
        # The column of row numbers has a blank name from pandas, and none at all from R.
        elif nearly and (used[0] == 1 or (len(used) > 1 and below[0])):
            return i
    return 0


def _is_note(cells: list[Any], first_rows: list[Row], last: Row) -> bool:
    """Whether a row is one cell of prose, unlike any that whole rows have in its column."""
    if len(places := filled(cells)) != 1:
        return False

    def prose(text: str) -> tuple[bool, int]:
        return ": " in text or text.startswith("#"), len(text.split())

    text = str(cells[place := places[0]]).strip()
    if prose(text) <= (False, 3):
        return False
    above = (str(row[place]) for _, row in (*first_rows, last) if set(filled(row)) > {place})
    return not any(prose(a) >= prose(text) or a.split()[0] == text.split()[0] for a in above)
