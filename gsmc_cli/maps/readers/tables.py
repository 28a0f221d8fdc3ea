"""Tables beside the map: edges, plans, and columns to join."""

from collections.abc import Collection
from pathlib import Path

import pandas as pd

from gsmc_cli.maps.readers.files import opened
from gsmc_cli.maps.readers.formats import read_file
from gsmc_cli.maps.readers.source import ReadOptions


def read_table(
    path: str | Path,
    options: ReadOptions | None = None,
    warnings: list[str] | None = None,
    *,
    id_columns: int = 0,
    ids: Collection[str] = (),
) -> pd.DataFrame:
    """The table in a file of any format, with what the user should be told added to `warnings`.

    Blanks are missing values, and a text column becomes numbers only where that loses nothing.
    The first `id_columns` columns (two of an edge table, one of a plan) are always text. Given the
    map's `ids`, a first row that has ids in those columns is read as data, not lost as a header.
    """
    with opened(path, options or ReadOptions()) as file:
        table = read_file(file, id_columns, frozenset(ids)).units
    if warnings is not None:
        warnings += file.warnings
    return table
