"""A map once it is read and prepared: units, their columns, and the edges between them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from gsmc_cli.arrays import Bools, Floats, Ints
from gsmc_cli.errors import InputError
from gsmc_cli.files.numbers import parse_numbers
from gsmc_cli.findings import Findings
from gsmc_cli.maps.columns import district_labels, find_column, matching_columns, text_of
from gsmc_cli.maps.ids import mismatch_advice, positions
from gsmc_cli.spec.base import Columns, PlanSource, column_names, sum_in_words
from gsmc_cli.spec.map_section import Selection
from gsmc_cli.text import counted, listing, quoted, suggestion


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
    # For the column of each plan that was read from a file: what its reading chose or changed.
    plan_notes: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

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

    def rows(self, ids: Sequence[str] | pd.Series) -> Ints:
        """The row of each id, or an InputError that names those the map lacks."""
        rows = positions(ids, self.units["id"])
        if unknown := dict.fromkeys(pd.Index(ids)[rows < 0]):
            raise InputError(
                f"the map lacks {counted(len(unknown), 'id')}: {listing(map(quoted, unknown))}. "
                + mismatch_advice(list(unknown), self.ids)
            )
        return rows

    def has_column(self, column: str) -> bool:
        return len(matching_columns(self.units, column)) == 1

    def numbers(self, columns: Columns) -> Floats:
        """A column, or a list's sum, as finite numbers; an InputError names the units at fault."""
        findings, found = Findings(), {}
        for column in column_names(columns):
            with findings.catching():
                name = find_column(self.units, column)
                if name in found:
                    raise InputError(f"`{name}` is listed twice, and would count twice. Keep one.")
                found[name] = parse_numbers(self.units[name], self.units["id"])
        findings.raise_errors()
        total: Floats = np.sum(list(found.values()), axis=0)
        return total

    def counts(self, columns: Columns, groups: Ints | None = None) -> Floats:
        """As `numbers`, where none may be negative; given merged `groups`, no group's total."""
        numbers = self.numbers(columns)
        with np.errstate(over="ignore"):  # Rounding a huge total keeps its sign.
            totals = numbers if groups is None else np.bincount(groups, numbers).round(9)[groups]
        if not len(faulty := np.flatnonzero((numbers < 0) & (totals < 0))):
            return numbers
        remedy = "Mend those values, or name another column."
        arcs = np.vstack([self.edges, self.edges[:, ::-1]])
        arcs = arcs[np.isin(arcs[:, 0], faulty[:50]) & (totals[arcs].sum(axis=1) >= 0)]
        if groups is not None and len(arcs):
            arcs = arcs[np.argsort(-totals[arcs[:, 1]], kind="stable")]
            pairs = [self.ids_of(arc) for arc in arcs[np.unique(arcs[:, 0], return_index=True)[1]]]
            remedy += (
                "\nIf they are right, as they can be where prisoners are counted at their homes, "
                "merge each with a neighbour. Add to the spec, under map:\n"
                f"  merge: {quoted(pairs)}"
            )
        raise InputError(
            f"column `{sum_in_words(columns)}` is negative for {self.name_units(faulty)}. {remedy}"
        )

    def labels(self, column: str) -> tuple[Ints, list[str]]:
        """A column as codes from 0, with -1 for a blank, and the text of each code."""
        return _coded(text_of(self.units[find_column(self.units, column)]))

    def plan(self, source: PlanSource) -> tuple[Ints, list[str]]:
        """The districts of a plan that the spec names, in the form of `labels`."""
        if not isinstance(source, str) and source.stored_as not in self.units:
            raise InputError(f"the plan in {source.file} has not been read.")
        column = source if isinstance(source, str) else source.stored_as
        return _coded(district_labels(self.units[find_column(self.units, column)]))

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


def _coded(text: pd.Series) -> tuple[Ints, list[str]]:
    codes, names = pd.factorize(text.mask(text == ""))
    return codes, names.tolist()
