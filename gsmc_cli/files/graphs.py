"""Dual graphs in NetworkX's two JSON forms: adjacency, as GerryChain writes, and node-link."""

import json
from collections import Counter
from typing import Any

import numpy as np

from gsmc_cli.files.columns import from_records, from_values
from gsmc_cli.files.crs import read_crs
from gsmc_cli.files.numbers import as_text, to_floats, to_series
from gsmc_cli.files.opening import File
from gsmc_cli.files.source import Source
from gsmc_cli.text import counted, listing


def read_graph(file: File, graph: dict[str, Any]) -> Source:
    nodes = graph["nodes"]
    ids = _text([node["id"] for node in nodes])
    if repeated := [name for name, count in Counter(ids).items() if count > 1]:
        raise file.fault(f"has several nodes with the same id: {listing(repeated)}.")
    if "adjacency" in graph:
        if len(graph["adjacency"]) != len(nodes):
            raise file.fault(
                f"has {counted(len(nodes), 'node')} but "
                f"{counted(len(graph['adjacency']), 'adjacency list')}. Each node needs one."
            )
        starts = [name for name, near in zip(ids, graph["adjacency"], strict=True) for _ in near]
        links = [link for near in graph["adjacency"] for link in near]
        links = [link if isinstance(link, dict) else {"id": link} for link in links]
        ends = _text([link["id"] for link in links])
    else:
        links = graph["links" if "links" in graph else "edges"]
        starts, ends = (_text([link[end] for link in links]) for end in ("source", "target"))
    row = {name: place for place, name in enumerate(ids)}
    if unknown := sorted({*starts, *ends} - row.keys()):
        raise file.fault(f"has edges to ids that are not among its nodes: {listing(unknown)}.")

    if any("boundary_perim" in node for node in nodes):
        for node in nodes:  # GerryChain writes it for the units on the boundary alone
            node.setdefault("boundary_perim", 0.0)
    shapes = [node.pop("geometry", None) for node in nodes]
    units = from_records(file, nodes).assign(id=to_series(from_values(ids)))
    arcs = [(row[start], row[end]) for start, end in zip(starts, ends, strict=True)]
    if "adjacency" in graph and (one_way := sorted(set(arcs) - {(b, a) for a, b in arcs})):
        named = [c for c in units.columns if c.casefold() == (file.options.id or "").casefold()]
        names = as_text(units[named[0]]).tolist() if named else ids
        file.warn(
            f"lists {counted(len(one_way), 'edge')} one way only; each is taken to join both "
            f"units: {listing([f'{names[a]} to {names[b]}' for a, b in one_way])}."
        )
    pairs = np.sort(np.array(arcs, dtype=np.int64).reshape(-1, 2), axis=1)
    lengths = to_floats(to_series(from_values([link.get("shared_perim") for link in links])))
    loop = pairs[:, 0] == pairs[:, 1]
    edges, edge_of = np.unique(pairs[~loop], axis=0, return_inverse=True)
    shared_perim = np.full(len(edges), np.nan)
    np.fmax.at(shared_perim, edge_of.ravel(), lengths[~loop])
    known = ~np.isnan(shared_perim)
    if known.any() and not known.all():
        file.warn(f"has no `shared_perim` for {counted(int((~known).sum()), 'edge')}: taken as 0.")
    if corners := int((shared_perim == 0).sum()):
        file.warn(kept_without_border(corners))
    if _in_degrees(file, graph) and (known.any() or "area" in units):
        file.warn(
            "is measured in degrees of longitude and latitude, which are not equally long, so its "
            "areas and perimeters distort Polsby-Popper compactness. Give the polygons as the "
            "map, or project them before making the graph."
        )
    wkb = None
    if all(isinstance(shape, bytes) for shape in shapes) and shapes:
        wkb = np.array(shapes, dtype=object)
    return Source(units, edges, np.nan_to_num(shared_perim) if known.any() else None, wkb)


def kept_without_border(edges: int) -> str:
    """A `shared_perim` of 0 is how a link to an island is written, so it is no slip."""
    return (
        f"has {counted(edges, 'edge')} with a `shared_perim` of 0, kept as neighbours. List any "
        "that only touch at a corner in `remove_edges`."
    )


def _in_degrees(file: File, graph: dict[str, Any]) -> bool:
    """GerryChain records the coordinate system in which it measured the shapes."""
    about = graph.get("graph") or {}
    if isinstance(about, list):
        about = dict(pair for pair in about if isinstance(pair, list) and len(pair) == 2)
    crs = read_crs(file, about.get("crs")) if isinstance(about, dict) else None
    return crs is not None and json.loads(crs)["type"] == "GeographicCRS"


def _text(values: list[Any]) -> list[str]:
    return list(as_text(to_series(from_values(values))).fillna(""))
