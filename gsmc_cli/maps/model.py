"""A map once it is read and prepared: units, their columns, and the edges between them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gsmc_cli.arrays import Bools, Floats, Ints
from gsmc_cli.errors import InputError
from gsmc_cli.findings import counted, listing, quoted, suggestion
from gsmc_cli.maps.columns import as_text, find_column, matching_columns
from gsmc_cli.spec.base import PlanSource
from gsmc_cli.spec.map_section import Selection


@dataclass(frozen=True, eq=False)
class Map:
    """The graph G. It holds all that `units.parquet` and `edges.parquet` do, and nothing more.

    Everything that preparation derives or reads from other files (pseudo-counties, joined tables,
    plan files) is a column of `units`, so a Map read back from an ensemble states the same target.
    A column may be named in another case, where only one fits.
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
        ids: list[str] = self.units["id"].tolist()
        return ids

    def ids_of(self, rows: Ints | Sequence[int]) -> list[str]:
        ids: list[str] = self.units["id"].iloc[rows].tolist()
        return ids

    def name_units(self, rows: Ints) -> str:
        """`2 units (a, b)`, for a message."""
        return f"{counted(len(rows), 'unit')} ({listing(self.ids_of(rows))})"

    def rows(self, ids: Sequence[str]) -> Ints:
        """The row of each id, or an InputError that names those the map lacks."""
        rows: Ints = pd.Index(self.units["id"]).get_indexer(ids)
        if unknown := dict.fromkeys(ids[place] for place in np.flatnonzero(rows < 0)):
            raise InputError(
                f"the map lacks {counted(len(unknown), 'id')}: {listing(map(quoted, unknown))}. "
                f"Its ids look like {listing(map(quoted, self.ids[:2]))}."
            )
        return rows

    def has_column(self, column: str) -> bool:
        return len(matching_columns(self.units, column)) == 1

    def numbers(self, column: str) -> Floats:
        """A column as finite numbers, or an InputError that names the units at fault."""
        values = self.units[find_column(self.units, column)]
        numbers = np.array(pd.to_numeric(values, errors="coerce"), dtype=np.float64)
        if len(faulty := np.flatnonzero(~np.isfinite(numbers))):
            raise InputError(self._faulty_values(column, faulty, "a finite number"))
        return numbers

    def counts(self, column: str) -> Floats:
        """As `numbers`, for a column in which none may be negative."""
        numbers = self.numbers(column)
        if len(faulty := np.flatnonzero(numbers < 0)):
            raise InputError(self._faulty_values(column, faulty, "0 or more"))
        return numbers

    def labels(self, column: str) -> tuple[Ints, list[str]]:
        """A column as codes from 0, with -1 for a blank, and the text of each code."""
        text = as_text(self.units[find_column(self.units, column)])
        codes, names = pd.factorize(text.mask(text == ""))
        return codes, names.tolist()

    def plan(self, source: PlanSource) -> tuple[Ints, list[str]]:
        """The `labels` of a plan that the spec names."""
        return self.labels(source if isinstance(source, str) else source.column)

    def select(self, selection: Selection) -> Bools:
        """Whether each unit is selected. A value that no unit has is taken for a slip."""
        codes, names = self.labels(selection.column)
        code_of = {"": -1} | {name: code for code, name in enumerate(names)}
        if faults := [
            f"no unit has {quoted(value)} in `{selection.column}`. "
            + suggestion(value, names, "values")
            for value in selection.values
            if value not in code_of
        ]:
            raise InputError(*faults)
        return np.isin(codes, [code_of[value] for value in selection.values])

    def _faulty_values(self, column: str, rows: Ints, wanted: str) -> str:
        values = as_text(self.units[find_column(self.units, column)].iloc[rows])
        cases = (
            f"{unit} ({quoted(value[:40]) if value else 'blank'})"
            for unit, value in zip(self.ids_of(rows), values, strict=True)
        )
        return (
            f"`{column}` must be {wanted} in every unit, and is not in {len(rows):,}: "
            f"{listing(cases)}. Mend those values, or name another column."
        )
