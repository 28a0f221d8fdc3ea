"""One entrance for every format. A format's libraries are imported only when it is met."""

import re
from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from gsmc_cli.files.columns import frame, from_values
from gsmc_cli.files.json_maps import is_json, read_json
from gsmc_cli.files.numbers import as_text, settle_numbers
from gsmc_cli.files.opening import File, ReadOptions, opened
from gsmc_cli.files.source import Source

# The header and the columns of a sheet or a text file.
Cells = tuple[list[str], list[pa.Array]]
# Headers that are headers even where units have such ids.
_USUAL_HEADERS = {("a", "b"), ("u", "v"), ("i", "j"), ("from", "to"), ("source", "target")}
_TOTAL = re.compile(r"(grand )?totals?:?", re.IGNORECASE)


def read_source(
    path: str | Path,
    options: ReadOptions | None = None,
    *,
    id_columns: int = 0,
    is_id: Callable[[str], bool] = lambda cell: False,
    numbers: Collection[str] | None = None,
    reshape: Callable[[Cells], Cells] = lambda cells: cells,
) -> Source:
    """The contents of a file of polygons, a dual graph or a table, whatever its name ends in.

    Blanks are missing values, and a text column becomes numbers only where that loses nothing. The
    first `id_columns` columns (two of an edge table, one of a plan) are always text, and so are all
    that `numbers` does not name, in lower case, if it is given. A first row that has ids in those
    first columns is read as data, not lost as a header. `reshape` sees the cells before that.
    """
    with opened(path, options or ReadOptions()) as file:
        source, usual_mark = _contents(file)
        if not isinstance(source, Source):
            source = Source(_table(file, *reshape(source), id_columns, is_id))
    if file.options.is_map and not len(source.units):
        raise file.fault("has no units.")
    keys, rest = source.units.iloc[:, :id_columns], source.units.iloc[:, id_columns:]
    numeric = [name for name in rest if numbers is None or name.casefold() in numbers]
    cells = {name: as_text(keys[name]) for name in keys} | {name: rest[name] for name in rest}
    cells |= settle_numbers(rest[numeric], file, usual_mark)
    return replace(source, units=pd.DataFrame(cells, index=keys.index), warnings=file.warnings)


def read_table(
    path: str | Path,
    options: ReadOptions | None = None,
    warnings: list[str] | None = None,
    **how: Any,
) -> pd.DataFrame:
    """The table in a file beside the map, with what the user should be told added to `warnings`."""
    source = read_source(path, replace(options or ReadOptions(), is_map=False), **how)
    if warnings is not None:
        warnings += source.warnings
    return source.units


def _contents(file: File) -> tuple[Source | Cells, str | None]:
    """With the decimal mark that the format implies, if any."""
    match file.format:
        case "parquet":
            from gsmc_cli.files.parquet import read_parquet

            return read_parquet(file), "."
        case "shapefile" | "geopackage" as kind:
            from gsmc_cli.files.gis import read_geopackage, read_shapefile

            return (read_shapefile if kind == "shapefile" else read_geopackage)(file), "."
        case "rds":
            from gsmc_cli.files.r_frames import read_r_frame

            return read_r_frame(file), "."
        case "xlsx":
            from gsmc_cli.files.workbooks import read_sheet

            return read_sheet(file), "."
        case _ if is_json(file):
            return read_json(file), "."
    from gsmc_cli.files.delimited import Delimited

    table = Delimited(file)
    return (table.header, table.columns()), "." if table.separator == "," else None


def _table(
    file: File,
    header: list[str],
    columns: list[pa.Array],
    id_columns: int,
    is_id: Callable[[str], bool],
) -> pd.DataFrame:
    if len(header) > id_columns > 1 and not header[0].strip():
        header, columns = header[1:], columns[1:]  # the row numbers that pandas and R write
    first = tuple(name.strip() for name in header[:id_columns])
    if first not in _USUAL_HEADERS and any(map(is_id, first)):
        file.warn(f"has no header: its first row ({', '.join(first)}) is read as data.")
        columns = [
            from_values([cell, *column.to_pylist()])
            for cell, column in zip(header, columns, strict=True)
        ]
        header = [""] * len(header)
    named = dict(zip((name.strip().upper() for name in header), columns, strict=True))
    if "GEO_ID" in named and named["GEO_ID"][:1].to_pylist() in (["Geography"], ["id"]):
        file.warn("describes its columns in a second row of headings, which is skipped.")
        columns = [column[1:] for column in columns]
    label = str(columns[0][-1].as_py()).strip() if len(columns[0]) > 1 else ""
    if _TOTAL.fullmatch(label) and not is_id(label):
        file.warn(f'ends in a row labelled "{label}", which is left out as a row of totals.')
        columns = [column[:-1] for column in columns]
    table = frame(header, columns, len(columns[0]))
    could_be_edge = first in _USUAL_HEADERS and all(map(is_id, first))
    if could_be_edge and not table.iloc[:, :2].isin(first).all(axis=1).any():
        file.warn(
            f"starts with {', '.join(first)}, read as a header though units have those ids. "
            "If it is an edge, put a header above it."
        )
    return table
