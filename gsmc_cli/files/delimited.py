"""CSV, TSV and their kin, a row at a time. Every cell is read as the text it is."""

import csv
import re
from collections.abc import Iterator
from itertools import islice

import clevercsv
import pyarrow as pa

from gsmc_cli.files.opening import File
from gsmc_cli.files.rows import ROWS_SEEN, Row, filled, table_rows
from gsmc_cli.files.text import open_text
from gsmc_cli.text import counted

_SAMPLE_LETTERS = 1 << 15
# Few enough to stay in the processor's cache, and to be gone before garbage is next collected.
_ROWS_A_BATCH = 256


class Delimited:
    """A table in text. A `matrix` may also be as NumPy's `savetxt` or R's `write.table` writes."""

    def __init__(self, file: File, *, matrix: bool = False) -> None:
        self._file, self._matrix = file, matrix
        self.separator = _find_separator(file, ",;\t|" + " " * matrix)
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


def _find_separator(file: File, usual: str) -> str:
    with open_text(file) as stream:
        sample = "".join(stream.readlines(_SAMPLE_LETTERS)[:ROWS_SEEN])
    if re.match(r"\s*<(\?xml|!doctype|html|kml|ogr)", sample, re.I):
        raise file.fault("is a web page or XML, not a map or table that can be read.")
    named = "\t" if file.options.separator in ("tab", "\\t") else file.options.separator
    if named and named in sample[:4096]:
        if len(named) != 1 or named in '"\r\n':
            raise file.fault(f"cannot be split by `separator: {named}`. Give one character.")
        return named
    if (dialect := clevercsv.Detector().detect(sample, list(usual))) is None:
        raise file.fault(
            f"does not show which character separates its cells: {sample.strip()[:80]!r}"
            + file.remedy('separator: ";"    # or "," or "|" or tab')
        )
    return str(dialect.delimiter or ",")
