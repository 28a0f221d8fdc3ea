"""From the files that a spec names to a Map, before any edit."""

from dataclasses import dataclass, field, replace

import numpy as np

from gsmc_cli.arrays import Ints
from gsmc_cli.errors import InputError
from gsmc_cli.files.read import read_source
from gsmc_cli.files.source import Source
from gsmc_cli.findings import Findings
from gsmc_cli.maps.columns import make_room, matching_columns
from gsmc_cli.maps.edge_tables import (
    edge_lengths,
    edge_rows,
    read_edge_table,
    without_corners,
)
from gsmc_cli.maps.edits import add_edges, among, remove_edges
from gsmc_cli.maps.grids import grid_map
from gsmc_cli.maps.ids import with_ids
from gsmc_cli.maps.model import Map
from gsmc_cli.maps.pieces import no_edges
from gsmc_cli.spec.models import Spec


@dataclass(frozen=True, eq=False)
class GivenMap:
    map: Map
    # Pairs of rows whose shapes face each other across a gap that is just too wide for an edge.
    near_misses: Ints = field(default_factory=no_edges)


def read_map(spec: Spec, findings: Findings) -> GivenMap:
    """The units and their adjacency: from `edges` if given, else from the graph or the shapes."""
    section = spec.map
    if section.file is None:
        assert section.grid
        return GivenMap(grid_map(*section.grid))
    source = read_source(section.file, section.read_options())
    findings.warn(*source.warnings)
    map = bare_map(source, section.id, repeats=bool(section.dissolve))
    if section.dissolve:
        from gsmc_cli.maps.dissolve import dissolve

        map = dissolve(map, spec, findings)
    if section.edges is not None:
        return GivenMap(_with_edge_table(map, source, spec, findings))
    if source.edges is not None:
        if source.redist and source.shapes is not None:
            return GivenMap(_measured_along(map, map.edges, findings) or map)
        return GivenMap(map)
    if source.shapes is not None:
        return measured(map, findings)
    raise InputError(
        f"{section.file} is a table, which does not say which units are neighbours. Add to the "
        "spec, under map, a table with two neighbours' ids in each row:\n  edges: edges.csv"
    )


def bare_map(
    source: Source, id_column: str | None, first_row: int = 1, *, repeats: bool = False
) -> Map:
    """The units with their ids and shapes, and any edges that the file lists."""
    units = make_room(with_ids(source.units, id_column, first_row, repeats=repeats), "geometry")
    edges = no_edges() if source.edges is None else source.edges
    if source.shapes is None:
        return Map(units, edges, source.shared_perim)
    return Map(units.assign(geometry=source.shapes), edges, source.shared_perim, source.crs)


def measured(map: Map, findings: Findings, *, for_edges: bool = True) -> GivenMap:
    """The map with the edges, areas and perimeters of its shapes. A shape with no area is blank."""
    from gsmc_cli.maps.adjacency import build_adjacency

    found = build_adjacency(map.units["geometry"], map.crs, map.ids, for_edges=for_edges)
    findings.warn(*found.warnings)
    if map.crs is None and not found.in_metres:
        findings.warn(
            "the map declares no coordinate system, so its coordinates are taken to lie on a "
            "plane, and areas and lengths are in its own units."
        )
    units = make_room(make_room(map.units, "area"), "boundary_perim").assign(
        area=found.area,
        boundary_perim=found.boundary_perim,
        geometry=np.where(found.missing, np.array(None), map.units["geometry"]),
    )
    return GivenMap(Map(units, found.edges, found.shared_perim, map.crs), found.near_misses)


def _measured_along(map: Map, pairs: Ints, findings: Findings) -> Map | None:
    """The map with these edges and the measures of its shapes, if every unit has a shape."""
    shaped = measured(map, findings, for_edges=False).map
    if shaped.units["geometry"].isna().any():
        return None
    return add_edges(remove_edges(shaped, ~among(shaped.edges, pairs)), pairs)


def _with_edge_table(map: Map, source: Source, spec: Spec, findings: Findings) -> Map:
    section = spec.map
    assert section.edges
    numbered = not (section.id or matching_columns(source.units, "id"))
    known = [*map.ids, "0"] if numbered else map.ids
    edges = read_edge_table(section.edges, section, map, known, findings)
    if numbered and (edges.ends == "0").any(axis=None):
        map = bare_map(source, None, first_row=0)
    map = replace(map, edges=no_edges(), shared_perim=None)
    edges = without_corners(edges, findings)
    pairs = edge_rows(edges, map, findings)
    # A few unknown ids leave enough of the graph for the other checks to go on.
    usable = np.asarray((pairs >= 0).all(axis=1))
    if len(pairs) > 2 * usable.sum():
        findings.raise_errors()
    pairs = pairs[usable]
    lengths = edge_lengths(edges.without(~usable), findings)
    has_measures = lengths is not None and all(
        map.has_column(n) for n in ("area", "boundary_perim")
    )
    if source.shapes is not None and not has_measures:
        return _measured_along(map, pairs, findings) or add_edges(map, pairs, lengths)
    return add_edges(map, pairs, lengths)
