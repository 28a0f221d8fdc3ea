"""Excel workbooks."""

import re
import warnings
from itertools import islice
from typing import Any

import openpyxl
import pyarrow as pa

from gsmc_cli.errors import InputError
from gsmc_cli.files.columns import check_cells, from_values
from gsmc_cli.files.numbers import spell
from gsmc_cli.files.opening import File
from gsmc_cli.files.rows import ROWS_SEEN, filled, table_rows


def read_sheet(file: File) -> tuple[list[str], list[pa.Array]]:
    """The header and columns of the only sheet with data, or of the one that `layer` names."""
    try:
        with warnings.catch_warnings(action="ignore"), file.path.open("rb") as stream:
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs record a wrong size
            sizes = {s.title: size for s in book.worksheets if any(size := _size(s))}
            name = file.pick(list(sizes), "sheet", max(sizes, key=sizes.__getitem__, default=None))
            rows, widest, letters = [], 0, 0
            for row in book[name].iter_rows():
                rows.append([_value(cell) for cell in row])
                widest = max(widest, len(row))
                check_cells(file, len(rows), widest)
                # A workbook stores a text once, however many cells show it.
                letters += sum(len(value) for value in rows[-1] if isinstance(value, str))
                file.check_size(letters)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets whatever its parsers raise pass through
        raise file.fault(f"is a damaged workbook ({error}). Save it again.") from None
    found = table_rows(file, enumerate(rows, 1))
    header, *body = (row + [None] * (widest - len(row)) for _, row in found)
    names = ["" if name is None else spell(name) for name in header]
    return names, [from_values([row[place] for row in body]) for place in range(widest)]


def _size(sheet: Any) -> tuple[int, int]:
    """Of a sheet's first rows: the cells that stand beside others, as a table's do, and all."""
    widths = [len(filled(row)) for row in islice(sheet.iter_rows(values_only=True), ROWS_SEEN)]
    return sum(width for width in widths if width > 1), sum(widths)


def _value(cell: Any) -> Any:
    """A number that the sheet shows with leading zeros, such as 01001, is that text."""
    value = cell.value
    if type(value) is int and re.fullmatch("00+", cell.number_format or ""):
        return f"{value:0{len(cell.number_format)}d}"
    return value
