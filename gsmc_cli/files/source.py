"""What a reader hands back."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gsmc_cli.arrays import Floats, Ints

# One shape a unit, as WKB, or None where a unit has none.
Shapes = NDArray[np.object_]
# An array of Shapely geometries, likewise.
Geometries = NDArray[Any]


@dataclass(frozen=True)
class Redistricting:
    """What a redist map says of the plans to be drawn on it."""

    districts: int | None = None
    population: str | None = None
    # The least and most people in a district.
    bounds: tuple[float, float] | None = None
    plan: str | None = None


@dataclass(frozen=True, eq=False)
class Source:
    """The contents of a map file, before ids are chosen or edits made."""

    # Blanks are missing values. `numbers.as_text` gives any column as ids or labels.
    units: pd.DataFrame
    # A dual graph's edges: rows of `units`, each once, lower row first, sorted. Its nodes' ids
    # are the column `id`.
    edges: Ints | None = None
    shared_perim: Floats | None = None
    shapes: Shapes | None = None
    # The coordinate system that the file declares, as PROJJSON.
    crs: str | None = None
    warnings: list[str] = field(default_factory=list)
    # Only of an R file, whose shapes are measured even where it lists its own edges.
    redist: Redistricting | None = None
