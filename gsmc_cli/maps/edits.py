"""Changes to a map's graph. Each gives a new Map whose perimeters still add up."""

from dataclasses import replace

import numpy as np

from gsmc_cli.arrays import Bools, Floats, Ints
from gsmc_cli.files.numbers import to_floats
from gsmc_cli.maps.columns import matching_columns
from gsmc_cli.maps.model import Map
from gsmc_cli.maps.pieces import edges_within


def among(pairs: Ints, others: Ints) -> Bools:
    """Whether each pair of rows is one of the others, either way round."""
    count = int(max(pairs.max(initial=0), others.max(initial=0))) + 1
    keys, known = _keys(count, pairs), np.append(np.sort(_keys(count, others)), count**2)
    found: Bools = known[np.searchsorted(known, keys)] == keys
    return found


def _keys(count: int, pairs: Ints) -> Ints:
    """One number for each pair of rows, the same whichever end comes first."""
    keys: Ints = pairs.min(axis=1).astype(np.int64) * count + pairs.max(axis=1)
    return keys


def add_edges(map: Map, pairs: Ints, lengths: Floats | None = None) -> Map:
    """Make pairs of rows adjacent. Loops are ignored, and a repeated edge counts once.

    Without `lengths`, a new edge shares no border.
    """
    joined = np.vstack([map.edges, pairs])
    proper = joined[:, 0] != joined[:, 1]
    keys, edge_of = np.unique(_keys(len(map), joined[proper]), return_inverse=True)
    shared_perim = None
    if map.shared_perim is not None or lengths is not None:
        old = np.zeros(len(map.edges)) if map.shared_perim is None else map.shared_perim
        new = np.zeros(len(pairs)) if lengths is None else lengths
        shared_perim = np.zeros(len(keys))
        np.fmax.at(shared_perim, edge_of, np.concatenate([old, new])[proper])
    return replace(map, edges=np.column_stack(np.divmod(keys, len(map))), shared_perim=shared_perim)


def remove_edges(map: Map, removed: Bools) -> Map:
    """The border along a removed edge becomes part of both units' outer boundary."""
    if map.shared_perim is None:
        return replace(map, edges=map.edges[~removed])
    units = map.units
    for column in matching_columns(units, "boundary_perim"):
        lengths = np.repeat(map.shared_perim[removed], 2)
        gained = np.bincount(map.edges[removed].ravel(), lengths, minlength=len(map))
        units = units.assign(**{column: to_floats(units[column]) + gained})
    return Map(units, map.edges[~removed], map.shared_perim[~removed], map.crs)


def keep_units(map: Map, kept: Bools) -> Map:
    """The map of the kept units alone."""
    trimmed = remove_edges(map, ~(kept[map.edges[:, 0]] & kept[map.edges[:, 1]]))
    return replace(
        trimmed,
        units=trimmed.units[kept].reset_index(drop=True),
        edges=edges_within(len(map), trimmed.edges, np.flatnonzero(kept)),
    )
