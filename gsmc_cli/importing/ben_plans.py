"""MGGG's binary ensembles (.ben, .xben and .bendl), through the optional `binary-ensemble`."""

import lzma
import os
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from gsmc_cli.arrays import Ints
from gsmc_cli.errors import InputError
from gsmc_cli.export.ben import binary_ensemble
from gsmc_cli.files.graphs import read_graph
from gsmc_cli.files.source import Source
from gsmc_cli.importing.reading import Batch, Reading
from gsmc_cli.maps.columns import matching_columns, text_of
from gsmc_cli.maps.edits import among
from gsmc_cli.maps.ids import id_candidates, positions
from gsmc_cli.maps.keys import counting


def is_ben(head: bytes) -> bool:
    return head[8:17] == b" BEN FILE" or head.startswith(b"BENDL\0")


def is_xben(path: Path) -> bool:
    """XBEN is an xz stream that starts as BEN does, so only its name tells it from a packed BEN."""
    if os.path.isfile(path) and not path.name.lower().endswith(".ben.xz"):
        with suppress(OSError, EOFError, lzma.LZMAError), lzma.open(path) as stream:
            return is_ben(stream.read(17))
    return False


def read_ben(reading: Reading) -> Iterator[Batch]:
    library, file = binary_ensemble(), reading.file
    try:
        units = None
        if file.head().startswith(b"BENDL"):
            decoder = library.BendlDecoder(file.path)
            decoder.verify()
            if "graph.json" in decoder.asset_names():
                # What its graph says of borders is no concern of an import.
                graph = read_graph(
                    replace(file, warnings=[]), decoder.read_json_asset("graph.json")
                )
                places, units = _bundled_places(reading, decoder, graph), len(graph.units)
        else:
            # The decoder warns of every XBEN file that it may be slow to start.
            with warnings.catch_warnings(action="ignore"):
                decoder = library.BenDecoder(file.path, "ben" if is_ben(file.head()) else "xben")
        reading.check_count(len(decoder))
        plans = (np.array(plan, dtype=np.int32) for plan in decoder)
        while batch := list(islice(plans, reading.plans_a_batch)):
            for found in set(map(len, batch)) - {units}:
                places, units = reading.places(found), found
            yield Batch(np.array(batch)[:, places])
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the library raises plain exceptions
        cause = str(error).rpartition(": ")[2]
        raise file.fault(f"is damaged or cut short ({cause}). Fetch or save it again.") from None


def _bundled_places(reading: Reading, decoder: Any, graph: Source) -> Ints:
    """By the spec's ids if the bundle's graph has them, or else in the one order that fits.

    Sorting a graph renumbers its nodes, so their numbers prove nothing.
    """
    assert graph.edges is not None
    nodes, map, file = graph.units, reading.map, reading.file
    for name in matching_columns(nodes, reading.units.name):
        if name != "id" or not counting(text_of(nodes[name])):
            return reading.places(text_of(nodes[name]).tolist(), name)
    pairs = {
        n: (map.units[n], nodes[n]) for n in id_candidates(nodes) if n != "id" and n in map.units
    }
    found = {n: positions(text_of(ours), text_of(theirs)) for n, (ours, theirs) in pairs.items()}
    orders = {n: places for n, places in found.items() if len(set(places) - {-1}) == len(map)}
    if reading.keys == "position":
        return reading.places(len(nodes))
    if not orders:
        orders[""] = reading.places(len(nodes))
        if moved := decoder.read_node_permutation_map():
            new = moved["node_permutation_old_to_new"]
            orders["unsorted"] = np.array([new[str(old)] for old in orders[""]])
    distinct = {places.tobytes(): name for name, places in orders.items()}
    fitting = list(distinct.values())
    if "" in orders or len(distinct) > 1:
        # The spec may have added edges, or removed some.
        shared = {name: among(orders[name][map.edges], graph.edges).sum() for name in fitting}
        fitting = [
            name for name in fitting if shared[name] == min(len(map.edges), len(graph.edges))
        ]
    if len(fitting) != 1:
        raise file.fault(
            f"has no column `{reading.units.name}` of ids in its graph, and its edges fit the "
            f"map's in {'more than one' if fitting else 'no known'} order. Set `id` under map to "
            "a column that both graphs have. If their nodes are in one order, add --keys position."
        )
    if "" not in orders:
        file.warn(f"is matched to the map by `{fitting[0]}`, a column that both graphs have.")
    return orders[fitting[0]]
