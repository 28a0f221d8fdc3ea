"""`map.dissolve`: the rows that share an id become one unit."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import shapely

from gsmc_cli.arrays import Bools, Ints
from gsmc_cli.files.numbers import parse_numbers, to_floats
from gsmc_cli.findings import Findings
from gsmc_cli.maps.columns import find_column, matching_columns, text_of
from gsmc_cli.maps.geometry import polygons
from gsmc_cli.maps.model import Map
from gsmc_cli.maps.nearest import POINT_COLUMNS
from gsmc_cli.maps.pieces import count_distinct, members
from gsmc_cli.spec.base import column_names
from gsmc_cli.spec.map_section import Dissolve
from gsmc_cli.spec.models import Spec
from gsmc_cli.spec.used_columns import label_columns, number_columns
from gsmc_cli.text import counted, listing, quoted


def dissolve(map: Map, spec: Spec, findings: Findings) -> Map:
    """Counts are summed, shapes are united, and a label is that of the most populous row.

    The spec's use of a column says whether it holds counts or labels. A column of numbers that the
    spec does not use is taken for a label if the rows of every id agree on it.
    """
    rows = map.units
    unit, ids = pd.factorize(rows["id"])
    several = np.bincount(unit) > 1
    if not several.any():
        return map

    def named(names: Iterable[str]) -> set[str]:
        return {column for name in names for column in matching_columns(rows, name)}

    given = spec.map.dissolve.repeated if isinstance(spec.map.dissolve, Dissolve) else ()
    repeated = {find_column(rows, name) for name in given}
    counts = named(number_columns(spec)) - repeated
    measures = named(["area", "boundary_perim"]) - repeated
    points = named(name for pair in POINT_COLUMNS for name in pair)
    labels = named([*label_columns(spec), spec.map.id or "id"]) | repeated
    people = np.zeros(len(rows))
    for column in named(column_names(spec.population.column)):
        people += np.nan_to_num(to_floats(rows[column]))
    order = np.lexsort((-people, unit))
    main_row = order[np.unique(unit[order], return_index=True)[1]]

    units = rows.iloc[main_row].reset_index(drop=True)
    summed, differing, alike = [], [], []
    for name in rows.columns.drop(["id", "geometry"], errors="ignore"):
        values = rows[name]
        differs = count_distinct(unit, pd.factorize(values)[0]) > 1
        is_number = values.dtype.kind in "iuf"
        if name in counts or (is_number and name in measures):
            adds_up = True
        else:
            adds_up = is_number and name not in labels | points and bool(differs.any())
        if adds_up:
            units[name] = _sums(values, unit, rows["id"])
            summed.append(name)
            filled = several & (to_floats(units[name]) != 0)
            if name in counts and filled.any() and not differs[filled].any():
                alike.append(name)
        elif differs.any() and name not in points:
            differing.append(f"`{name}` ({listing(ids[differs], 3)})")
    if "geometry" in rows:
        units["geometry"] = _united(rows["geometry"], unit, several, units["geometry"])

    findings.warn(
        f"map.dissolve made {counted(int(several.sum()), 'unit')} of "
        f"{int(several[unit].sum()):,} rows: {listing(ids[several])}. "
        + (f"It summed {listing(summed, 30)}. " if summed else "")
        + "Other columns keep the value of the most populous row"
        + (f", though the rows differ in {listing(differing)}." if differing else ".")
    )
    if alike:
        findings.warn(
            f"map.dissolve summed {listing(alike)}, though the rows of each id agree. If every row "
            "repeats its unit's total, write this in the spec, under map:\n"
            f"  dissolve: {{repeated: {quoted([*given, *alike])}}}"
        )
    ends = np.sort(unit[map.edges], axis=1)
    between = ends[:, 0] != ends[:, 1]
    edges, edge_of = np.unique(ends[between], axis=0, return_inverse=True)
    lengths = map.shared_perim
    if lengths is not None:
        lengths = np.bincount(edge_of.ravel(), lengths[between], len(edges)).astype(float)
    return Map(units, edges, lengths, map.crs)


def _sums(values: pd.Series, unit: Ints, ids: pd.Series) -> pd.Series:
    """A blank row adds nothing, and a unit is blank only if all its rows are."""
    if values.dtype.kind not in "iuf":
        filled = text_of(values) != ""
        numbers = parse_numbers(values[filled], ids[filled])
        values = pd.Series(numbers, index=values.index[filled]).reindex(values.index)
    return values.groupby(unit).sum(min_count=1)


def _united(shapes: pd.Series, unit: Ints, several: Bools, main: pd.Series) -> list[bytes | None]:
    united: list[bytes | None] = main.tolist()
    rows = np.flatnonzero(several[unit])
    valid = polygons(shapes.iloc[rows])[0]
    numbers, group = np.unique(unit[rows], return_inverse=True)
    for number, places in zip(numbers, members(group), strict=True):
        whole = shapely.union_all(valid[places])
        united[number] = None if whole.is_empty else whole.wkb
    return united
