"""A map once it is read and prepared: units, their columns, and the edges between them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gsmc_cli.arrays import Floats, Ints
from gsmc_cli.spec.base import PlanSource


@dataclass(frozen=True, eq=False)
class Map:
    """The graph G. It holds all that `units.parquet` and `edges.parquet` do, and nothing more.

    Everything that preparation derives or reads from other files (pseudo-counties, merged groups,
    plan files) is a column of `units`, so a Map read back from an ensemble states the same target.
    """

    # Column `id` is text. `area` and `boundary_perim` are there where known, `geometry` (WKB) too.
    units: pd.DataFrame
    # Shape (E, 2): rows of `units`, each edge once with the lower row first, sorted.
    edges: Ints
    shared_perim: Floats | None = None
    # The coordinate system of `geometry`, as PROJJSON.
    crs: str | None = None

    def __len__(self) -> int:
        return len(self.units)

    @property
    def ids(self) -> list[str]:
        return list(self.units["id"])

    def numbers(self, column: str) -> Floats:
        """A column as finite numbers, or an InputError that names the units at fault."""
        return np.asarray(self.units[column], dtype=np.float64)

    def labels(self, column: str) -> tuple[Ints, list[str]]:
        """A column as codes from 0, with -1 for a blank, and the text of each code."""
        codes, names = pd.factorize(self.units[column])
        return codes, [str(name) for name in names]

    def plan(self, source: PlanSource) -> tuple[Ints, list[str]]:
        """The `labels` of a plan that the spec names."""
        return self.labels(source if isinstance(source, str) else f"plan:{source.file}")
