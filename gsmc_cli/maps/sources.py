"""From the files that a spec names to a Map, before any preparation."""

from dataclasses import replace

import numpy as np

from gsmc_cli.errors import InputError
from gsmc_cli.findings import Findings
from gsmc_cli.maps.columns import make_room, matching_columns
from gsmc_cli.maps.edge_tables import edge_lengths, edge_rows, read_edge_table
from gsmc_cli.maps.edits import add_edges, among, remove_edges
from gsmc_cli.maps.grids import grid_map
from gsmc_cli.maps.ids import with_ids
from gsmc_cli.maps.model import Map
from gsmc_cli.maps.readers import ReadOptions, Source, read_source
from gsmc_cli.spec.map_section import MapSection

_NO_EDGES = np.zeros((0, 2), dtype=np.int64)


def read_options(section: MapSection) -> ReadOptions:
    return ReadOptions(
        section.id, section.layer, section.encoding, section.separator, section.decimal
    )


def read_map(section: MapSection, findings: Findings) -> Map:
    """The units and their adjacency: from `edges` if given, else from the graph or the shapes."""
    if section.file is None:
        assert section.grid
        return grid_map(*section.grid)
    source = read_source(section.file, read_options(section))
    findings.warn(*source.warnings)
    map = bare_map(source, section.id)
    if section.edges is not None:
        return _with_edge_table(map, source, section, findings)
    if source.edges is not None:
        return replace(map, edges=source.edges, shared_perim=source.shared_perim)
    if source.shapes is not None:
        return measured(map, findings)
    raise InputError(
        f"{section.file} is a table, which does not say which units are neighbours. Add to the "
        "spec, under map, a table with two neighbours' ids in each row:\n  edges: edges.csv"
    )


def bare_map(source: Source, id_column: str | None, first_row: int = 1) -> Map:
    """The units with their ids and shapes, and no edges."""
    units = make_room(with_ids(source.units, id_column, first_row), "geometry")
    if source.shapes is None:
        return Map(units, _NO_EDGES)
    return Map(units.assign(geometry=source.shapes), _NO_EDGES, crs=source.crs)


def measured(map: Map, findings: Findings) -> Map:
    """The map with the edges, areas and perimeters of its shapes. A shape with no area is blank."""
    from gsmc_cli.maps.adjacency import build_adjacency

    found = build_adjacency(map.units["geometry"], map.crs, map.ids)
    findings.warn(*found.warnings)
    units = make_room(make_room(map.units, "area"), "boundary_perim").assign(
        area=found.area,
        boundary_perim=found.boundary_perim,
        geometry=np.where(found.missing, np.array(None), map.units["geometry"]),
    )
    return Map(units, found.edges, found.shared_perim, map.crs)


def _with_edge_table(map: Map, source: Source, section: MapSection, findings: Findings) -> Map:
    assert section.edges
    numbered = not (section.id or matching_columns(source.units, "id"))
    known = [*map.ids, "0"] if numbered else map.ids
    table = read_edge_table(section.edges, read_options(section), known, findings)
    if numbered and (table.iloc[:, :2] == "0").any(axis=None):
        map = bare_map(source, None, first_row=0)
    pairs = edge_rows(table, map, findings, section.edges)
    # A few unknown ids leave enough of the graph for the other checks to go on.
    usable = (pairs >= 0).all(axis=1)
    if len(table) > 2 * usable.sum():
        findings.raise_errors()
    pairs = pairs[usable]
    lengths = edge_lengths(table[usable], section.edges, findings)
    has_measures = lengths is not None and all(
        map.has_column(n) for n in ("area", "boundary_perim")
    )
    if source.shapes is not None and not has_measures:
        shaped = measured(map, findings)
        if shaped.units["geometry"].notna().all():
            return add_edges(remove_edges(shaped, ~among(shaped.edges, pairs)), pairs)
    return add_edges(map, pairs, lengths)
