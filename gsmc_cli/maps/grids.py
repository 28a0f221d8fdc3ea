"""Generated maps: grids of unit squares, each with one person."""

import numpy as np
import pandas as pd

from gsmc_cli.maps.model import Map


def grid_map(rows: int, columns: int) -> Map:
    """Ids run from "1", row by row. `x` and `y` are the squares' centres."""
    place = np.arange(rows * columns).reshape(rows, columns)
    across = np.column_stack([place[:, :-1].ravel(), place[:, 1:].ravel()])
    down = np.column_stack([place[:-1].ravel(), place[1:].ravel()])
    edges = np.unique(np.vstack([across, down]), axis=0)
    row, column = np.divmod(place.ravel(), columns)
    units = pd.DataFrame(
        {
            "id": [str(number + 1) for number in range(place.size)],
            "pop": 1,
            "x": column + 0.5,
            "y": rows - row - 0.5,
            "area": 1.0,
            "boundary_perim": 4.0 - np.bincount(edges.ravel(), minlength=place.size),
        }
    )
    return Map(units, edges, shared_perim=np.ones(len(edges)))
