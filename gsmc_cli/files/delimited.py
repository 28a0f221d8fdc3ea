"""CSV, TSV and their kin, a row at a time. Every cell is read as the text it is."""

import csv
import re
from collections.abc import Iterator
from itertools import groupby, islice

import clevercsv
import pyarrow as pa

from gsmc_cli.files.opening import File
from gsmc_cli.files.rows import ROWS_SEEN, Row, filled, table_rows
from gsmc_cli.files.text import open_text
from gsmc_cli.text import counted

_SEPARATORS = ",;\t|"
_SAMPLE_LETTERS = 1 << 15
# CleverCSV would also try these as quotation marks and escapes, which they never are here.
_PLAIN = str.maketrans("", "", "'~\\")
# Few enough to stay in the processor's cache, and to be gone before garbage is next collected.
_ROWS_A_BATCH = 256


class Delimited:
    """A table in text. A `matrix` may also be as NumPy's `savetxt` or R's `write.table` writes."""

    def __init__(self, file: File, *, matrix: bool = False) -> None:
        self._file, self._matrix = file, matrix
        self.separator = _find_separator(file, matrix)
        (_, header), *below = islice(table_rows(file, self._lines()), 2)
        # R leaves the column of row names out of the header.
        lacks_name = matrix and any(len(cells) == len(header) + 1 for _, cells in below)
        self.header: list[str] = [""] * lacks_name + header[: filled(header)[-1] + 1]

    def rows(self) -> Iterator[list[str]]:
        """The rows below the header, each as wide as it."""
        width = len(self.header)
        for line, row in islice(table_rows(self._file, self._lines()), 1, None):
            if len(row) < width or (len(row) > width and filled(row[width:])):
                shown = self.separator.join(row)
                raise self._file.fault(
                    f"has {counted(len(row), 'cell')} at line {line:,}, under a header of {width}: "
                    f"{shown[:80]}{'…' * (len(shown) > 80)}\nGive every row "
                    f"{counted(width, 'cell')}, and quote any that holds {self.separator!r}. If "
                    f"that is not the separator, set `separator` {self._file.place}."
                )
            yield row[:width]

    def columns(self) -> list[pa.Array]:
        batches: list[list[pa.Array]] = [[] for _ in self.header]
        rows = self.rows()
        while batch := list(islice(rows, _ROWS_A_BATCH)):
            for column, cells in zip(batches, zip(*batch, strict=True), strict=True):
                column.append(pa.array(cells, pa.large_string()))
        return [pa.chunked_array(column, pa.large_string()).combine_chunks() for column in batches]

    def _lines(self) -> Iterator[Row]:
        csv.field_size_limit(2**31 - 1)  # a cell may hold a whole polygon
        padded = re.compile(rf'("(?:[^"]|"")*+")(?: +(?={re.escape(self.separator)}|\r|$))?')
        # NumPy writes its header as a comment, and DOS ends a file with Ctrl-Z.
        mark, line = "# " * self._matrix, 1
        with open_text(self._file) as stream:
            texts = (t.removeprefix(mark * (not n)).rstrip("\x1a") for n, t in enumerate(stream))
            texts = (padded.sub(r"\1", text) if '" ' in text else text for text in texts)
            reader = csv.reader(texts, delimiter=self.separator, skipinitialspace=True, strict=True)
            try:
                for row in reader:
                    if line > 1 or not "".join(row).startswith("sep="):  # a hint for Excel
                        yield line, row
                    line = reader.line_num + 1
            except csv.Error:
                raise self._file.fault(
                    f'has a stray or unclosed quotation mark (") in the row at line {line:,}. '
                    f"Within a quoted cell, write each one twice. If {self.separator!r} is not the "
                    f"separator, set `separator` {self._file.place}."
                ) from None


def _find_separator(file: File, or_space: bool) -> str:
    with open_text(file) as stream:
        sample = "".join(lines := stream.readlines(_SAMPLE_LETTERS)[:ROWS_SEEN])
    if re.match(r"\s*<(\?xml|!doctype|html|kml|ogr)", sample, re.I):
        raise file.fault("is a web page or XML, not a map or table that can be read.")
    named = "\t" if file.options.separator in ("tab", "\\t") else file.options.separator
    if named and named in sample[:4096]:
        if len(named) != 1 or named in '"\r\n':
            raise file.fault(f"cannot be split by `separator: {named}`. Give one character.")
        return named
    # A character that is in every row but not in the header, as in "Tract 1; Polk; Iowa", is text.
    reach = {mark: _longest_stretch(lines, mark) for mark in _SEPARATORS}
    offered = [mark for mark in reach if reach[mark] == max(reach.values())] + [" "] * or_space
    if (dialect := clevercsv.Detector().detect(sample.translate(_PLAIN), offered)) is None:
        raise file.fault(
            f"does not show which character separates its cells: {sample.strip()[:80]!r}"
            + file.remedy('separator: ";"    # or "," or "|" or tab')
        )
    return str(dialect.delimiter or ",")


def _longest_stretch(lines: list[str], mark: str) -> int:
    """The most lines in a row that all hold the mark."""
    return max((sum(same) for _, same in groupby(mark in line for line in lines)), default=0)
