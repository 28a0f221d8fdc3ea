"""An adjacency matrix: a row and a column for each unit, with 1 where two are neighbours."""

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from gsmc_cli.errors import InputError
from gsmc_cli.files.numbers import spell, to_floats
from gsmc_cli.files.read import Cells
from gsmc_cli.maps.keys import Units, counting, match_units
from gsmc_cli.spec.map_section import EdgeFile
from gsmc_cli.text import composed

# Entries besides 0 and 1.
_BLANK, _OTHER = -1, -2


def matrix_as_pairs(cells: Cells, file: EdgeFile, units: Units, notes: list[str]) -> Cells | None:
    """The edges of a table that is such a matrix, whether or not ids head its rows and columns."""
    header, columns = cells
    if len(header) < max(4, len(units.ids) - 1) or abs(len(header) - len(columns[0])) > 3:
        return None
    grid = np.column_stack([_entries(*each) for each in zip(header, columns, strict=True)])
    if (grid[1:, 1:] == _OTHER).any() and (grid[1:, 1:] >= 0).mean() < 0.75:
        return None
    top, side = [_text(name) for name in header], [header[0], *columns[0].to_pylist()]
    has_top, has_side = (int((edge == _OTHER).mean() > 0.3) for edge in (grid[0, 1:], grid[1:, 0]))
    grid = grid[has_top:, has_side:]
    labels = [[_text(cell) for cell in side[has_top:]]] * has_side + [top[has_side:]] * has_top
    if len(grid) != grid.shape[1] or not (labels or len(grid) == len(units.ids)):
        raise InputError(
            f"{file.file} is an adjacency matrix of {len(grid):,} rows and {grid.shape[1]:,} "
            f"columns. Give it a row and a column for each of the map's {len(units.ids):,} units."
        )
    if len(odd := np.argwhere(grid == _OTHER) + 1):
        raise InputError(
            f"{file.file} is an adjacency matrix, but row {odd[0, 0]:,}, column {odd[0, 1]:,} is "
            "neither 0 nor 1. Write 1 for neighbours, and 0 for all others."
        )
    # Labels that only count, such as R's `V1` and `V2`, follow those of the other side.
    keys = [each for each in labels if counting(each) != list(range(len(each)))] or labels[:1]
    meant = file.keys if keys else "position"
    ids = [
        match_units(pd.Series(each), units, file.file, notes, None, meant)
        for each in keys or [[""] * len(grid)]
    ]
    ends = np.nonzero(grid > 0)
    return ["from", "to"], [
        pa.array(ids[-i].iloc[rows].tolist(), "str") for i, rows in enumerate(ends)
    ]


def _text(cell: object) -> str:
    return "" if cell is None else composed(spell(cell)).strip()


def _entries(name: str, column: pa.Array) -> NDArray[np.int8]:
    """A column, from its heading down, as entries."""
    coded = column.dictionary_encode(null_encoding="encode")
    words = pd.Series([_text(cell) for cell in [name, *coded.dictionary.to_pylist()]])
    numbers = to_floats(words)
    values = np.select([np.isin(numbers, (0, 1)), words == ""], [numbers, _BLANK], _OTHER)
    return np.asarray(values[np.append(0, coded.indices.to_numpy() + 1)], np.int8)
