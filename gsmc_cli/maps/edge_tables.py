"""Tables of neighbours: pairs of ids, or an id and a list of them, and perhaps a `shared_perim`."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gsmc_cli.arrays import Bools, Floats, Ints
from gsmc_cli.errors import InputError
from gsmc_cli.files.graphs import kept_without_border
from gsmc_cli.files.numbers import to_floats
from gsmc_cli.files.read import read_table
from gsmc_cli.findings import Findings
from gsmc_cli.maps.columns import find_column, matching_columns, text_of
from gsmc_cli.maps.edge_matrices import matrix_as_pairs
from gsmc_cli.maps.ids import aligned, mismatch_advice, positions
from gsmc_cli.maps.keys import Units
from gsmc_cli.maps.model import Map
from gsmc_cli.spec.map_section import EdgeFile, MapSection
from gsmc_cli.text import counted, listing, quoted

_SHARED_PERIM = tuple(f"shared{gap}perim" for gap in "_ -")
# What ArcGIS and the Census Bureau measure of a contact, and what numbers their rows.
_MEASURES = (*_SHARED_PERIM, "length", "area", "node_count")
_NOT_ENDS = (*_MEASURES, "weight", "oid", "oid_", "objectid", "fid")
# Dave's Redistricting makes this a neighbour of every unit on the state's border.
_OUTSIDE = "OUT_OF_STATE"
_CENSUS_ENDS = re.compile(r"(county|neighbor)[ ._]?geoid", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class EdgeTable:
    path: str
    # Columns `a` and `b`, as text. An edge's label is its row of `table`.
    ends: pd.DataFrame
    table: pd.DataFrame

    def column(self, *names: str) -> Floats | None:
        """For each edge, its number in the first of these columns that the table has."""
        found = [column for name in names for column in matching_columns(self.table, name)]
        return to_floats(self.table[found[0]])[self.ends.index] if found else None

    def without(self, edges: Bools) -> "EdgeTable":
        return EdgeTable(self.path, self.ends[~edges], self.table)

    def name(self, edges: Bools) -> str:
        pairs = dict.fromkeys(tuple(sorted(pair)) for pair in self.ends[edges].to_numpy())
        return f"{counted(len(pairs), 'edge')} ({listing(f'{a} to {b}' for a, b in pairs)})"


def read_edge_table(
    edges: str | EdgeFile, section: MapSection, map: Map, ids: list[str], findings: Findings
) -> EdgeTable:
    """`ids` are those that the table may use."""
    file = EdgeFile(file=edges) if isinstance(edges, str) else edges
    path, units = file.file, Units.of(map, section.id)
    table = read_table(
        path,
        section.read_options(file),
        findings.warnings,
        id_columns=2,
        is_id=units.could_be_key,
        numbers=_MEASURES,
        reshape=lambda cells: matrix_as_pairs(cells, file, units, findings.warnings) or cells,
    )
    if table.shape[1] < 2:
        raise InputError(f"{path} needs two columns, with the ids of two neighbours in each row.")
    if file.columns:
        columns = [find_column(table, name, path) for name in file.columns]
    else:
        columns = _columns_of_ids(table, ids, path, findings)
    units = text_of(table[columns[0]])
    neighbours = pd.concat([_listed(table[name], ids) for name in columns[1:]])
    ends = pd.DataFrame({"a": units.loc[neighbours.index].array, "b": neighbours})
    # In a table of pairs a blank is a slip, whereas in a list it is a unit with no neighbours.
    if len(ends) > len(table):
        ends = ends[ends["b"] != ""]
    if (lone := (ends == "").any(axis=1)).any():
        names = (ends["a"] + ends["b"])[lone].replace("", "(blank)")
        raise InputError(
            f"{path} has {counted(len(names), 'edge')} with an end missing, from {listing(names)}. "
            "Fill in or delete those rows."
        )
    both = aligned(pd.concat([ends["a"], ends["b"]]), ids, path, findings.warnings).array
    ends = ends.assign(a=both[: len(ends)], b=both[len(ends) :])

    # The Census Bureau's table of counties covers the whole country.
    wider = file.ignore_unknown or all(_CENSUS_ENDS.fullmatch(name) for name in columns)
    unknown = np.column_stack([positions(ends[end], ids) < 0 for end in "ab"])
    if not unknown.any(axis=1).all():
        unknown &= wider | (ends == _OUTSIDE).to_numpy()
        if len(outside := pd.unique(ends.to_numpy()[unknown])):
            findings.warn(
                f"{path} has {counted(len(outside), 'id')} that the map lacks, whose edges are "
                f"ignored: {listing(outside)}."
            )
            ends = ends[~unknown.any(axis=1)]
    return EdgeTable(path, ends, table)


def _listed(cells: pd.Series, ids: list[str]) -> pd.Series:
    """Each id in a column, under the label of its row. A cell that is no id may list several."""
    text = text_of(cells)
    lists = (positions(aligned(text, ids), ids) < 0) & text.str.contains(r"[,;|\s\[]").to_numpy(
        bool
    )
    if not lists.any():
        return text
    # Python writes ['a', 'b'], and R c("a", "b"). Spaces separate only where nothing else does.
    inner = text[lists].str.replace(r"^(\[|c?\()|[\])]$", "", regex=True)
    spaced = not inner.str.contains("[,;|]").any() and not any(" " in name for name in ids)
    items = inner.str.split(r"\s+" if spaced else "[,;|]", regex=True).explode()
    items = items.astype(text.dtype).str.strip(" '\"")
    if not (positions(aligned(items, ids), ids) >= 0).any():
        return text
    return pd.concat([text[~lists], items]).sort_index(kind="stable")


def _columns_of_ids(
    table: pd.DataFrame, ids: list[str], path: str, findings: Findings
) -> list[str]:
    """The column of units, then those of neighbours: the first two, unless ids say otherwise."""
    holders, found = [], {}
    for name in table.columns:
        if name.casefold() not in _NOT_ENDS:
            cells = aligned(_listed(table[name], ids), ids)
            found[name] = positions(cells[cells != ""], ids) >= 0
    most = max((int(hits.sum()) for hits in found.values()), default=0)
    for name, hits in found.items():
        if hits.any() and (2 * hits.sum() >= min(most, len(hits))):
            # Row numbers start out like the ids of numbered units, and then run past them.
            numbers = to_floats(table[name])
            counts_rows = bool(np.all(numbers[1:] == numbers[:-1] + 1))
            holders += [name] * bool(hits.all() or not counts_rows)
    first_two: list[str] = list(table.columns[:2])
    if not most and table.shape[1] > 2 and len(table):
        given = [cell for name in found for cell in text_of(table[name])[:100]]
        raise InputError(f"no column of {path} holds the map's ids. {mismatch_advice(given, ids)}")
    if len(holders) < 2:
        return first_two
    holders.sort(key=lambda name: len(found[name]) > len(table))  # lists follow their unit
    # Columns such as `neighbor1` and `neighbor2` are one list.
    stem = re.sub(r"\d+", "", holders[1])
    columns = holders[:2] + [name for name in holders[2:] if re.sub(r"\d+", "", name) == stem]
    if stem == "column " or re.sub(r"\d+", "", holders[0]) == stem:
        columns = holders[:2]
    if columns != first_two:
        findings.warn(f"{path}: neighbours are read from the columns {listing(columns)}.")
    if unused := [name for name in holders if name not in columns]:
        findings.warn(
            f"{path}: the map's ids also stand in {listing(unused)}, which is not used. If it "
            f"holds more neighbours, give the table as {{file: NAME, columns: {quoted(holders)}}}."
        )
    return columns


def without_corners(edges: EdgeTable, findings: Findings) -> EdgeTable:
    """ArcGIS and the Census Bureau list units that meet at a point, with a length of 0."""
    lengths, overlap = edges.column("length"), edges.column("area")
    if lengths is None:
        return edges
    corners = (lengths == 0) & (edges.ends["a"] != edges.ends["b"]).to_numpy()
    if overlap is not None:
        corners &= ~(overlap > 0)
    if corners.any():
        findings.warn(
            f"{edges.path} has {edges.name(corners)} of length 0. Units that touch only at a "
            "corner are no neighbours, so these are left out. To keep one, list it in `add_edges`."
        )
    return edges.without(corners)


def edge_rows(edges: EdgeTable, map: Map, findings: Findings) -> Ints:
    """Each edge's two rows of the map. An unknown id is noted as a fault, and its row is -1."""
    ends = pd.concat([edges.ends["a"], edges.ends["b"]])
    rows = positions(ends, map.units["id"])
    try:
        map.rows(ends[rows < 0])
    except InputError as error:
        wider = (
            "\nIf the table covers a larger area, give it as {file: NAME, ignore_unknown: true}."
        )
        findings.error(f"{edges.path}: {error}{wider * bool((rows >= 0).any())}")
    return rows.reshape(2, -1).T


def edge_lengths(edges: EdgeTable, findings: Findings) -> Floats | None:
    """The `shared_perim` column, if there is one that can be used."""
    lengths = edges.column(*_SHARED_PERIM)
    if lengths is None:
        return None
    if (faulty := ~np.isfinite(lengths) | (lengths < 0)).any():
        findings.warn(
            f"{edges.path}: `shared_perim` is blank, negative or no number for "
            f"{edges.name(faulty)}, so the column is not used. Write 0 where units share no border."
        )
        return None
    ends = np.sort(edges.ends[lengths == 0].to_numpy(str), axis=1)
    if count := len(np.unique(ends[ends[:, 0] != ends[:, 1]], axis=0)):
        findings.warn(f"{edges.path} {kept_without_border(count)}")
    return lengths
