"""From the files that a spec names to a Map, before any preparation."""

import numpy as np

from gsmc_cli.errors import InputError
from gsmc_cli.findings import Findings
from gsmc_cli.maps.columns import matching_columns
from gsmc_cli.maps.edge_tables import edge_lengths, edge_rows, read_edge_table
from gsmc_cli.maps.edits import add_edges
from gsmc_cli.maps.grids import grid_map
from gsmc_cli.maps.ids import with_ids
from gsmc_cli.maps.model import Map
from gsmc_cli.maps.readers import ReadOptions, read_source
from gsmc_cli.spec.map_section import MapSection


def read_options(section: MapSection) -> ReadOptions:
    return ReadOptions(
        section.id, section.layer, section.encoding, section.separator, section.decimal
    )


def read_map(section: MapSection, findings: Findings) -> Map:
    """The units and their adjacency."""
    if section.file is None:
        assert section.grid
        return grid_map(*section.grid)
    options = read_options(section)
    source = read_source(section.file, options)
    findings.warn(*source.warnings)
    units = with_ids(source.units, section.id)
    no_edges = np.zeros((0, 2), dtype=np.int64)
    if section.edges is None:
        if source.edges is None:
            raise InputError(
                f"{section.file} is a table, which does not say which units are neighbours. Add to "
                "the spec, under map, a table with two neighbours' ids in each row:\n"
                "  edges: edges.csv"
            )
        return Map(units, source.edges, source.shared_perim)
    table = read_edge_table(section.edges, options, {*units["id"], "0"}, findings)
    numbered = not (section.id or matching_columns(source.units, "id"))
    if numbered and (table.iloc[:, :2] == "0").any(axis=None):
        units = with_ids(source.units, None, first_row=0)
    map = Map(units, no_edges)
    return add_edges(map, edge_rows(table, map), edge_lengths(table, section.edges, findings))
