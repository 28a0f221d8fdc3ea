"""Reading the map that a spec names, and preparing it as the spec says."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gsmc_cli.arrays import Bools, Ints
from gsmc_cli.errors import InputError
from gsmc_cli.findings import Findings
from gsmc_cli.maps.columns import find_column, text_of
from gsmc_cli.maps.derived_columns import prepare_columns
from gsmc_cli.maps.discards import amounts_in
from gsmc_cli.maps.edge_tables import edge_rows, read_edge_table
from gsmc_cli.maps.edits import add_edges, among, keep_units, remove_edges
from gsmc_cli.maps.homes import read_homes
from gsmc_cli.maps.islands import nearest_links
from gsmc_cli.maps.joins import join_table
from gsmc_cli.maps.keys import Units
from gsmc_cli.maps.model import Map
from gsmc_cli.maps.pieces import connected_pieces, edges_within, no_edges
from gsmc_cli.maps.plans import read_plan
from gsmc_cli.maps.pseudo_counties import add_pseudo_counties
from gsmc_cli.maps.sources import read_map
from gsmc_cli.spec.base import PlanFile, column_names
from gsmc_cli.spec.map_section import EdgeList, MapSection
from gsmc_cli.spec.models import Spec
from gsmc_cli.text import counted, listing, quoted


@dataclass(frozen=True, eq=False)
class PreparedMap:
    """A map, and the edges that preparation changed, as pairs of its rows."""

    map: Map
    added: Ints
    removed: Ints
    # All that `remove_edges` lists, whether or not they were edges. None is ever suggested.
    barred: Ints
    # For the key of each plan in a file: the file's column of districts.
    plan_columns: dict[str, str]
    # What the keys of a file of plans may name.
    units: Units


def load_map(spec: Spec) -> tuple[Map, list[str]]:
    """The prepared map and the warnings about it, or an InputError with every fault."""
    findings = Findings()
    prepared = prepare_map(spec, findings)
    if prepared is None or findings.errors:
        raise InputError(*findings.errors)
    return prepared.map, findings.warnings


def prepare_map(spec: Spec, findings: Findings) -> PreparedMap | None:
    """Go as far as faults allow, noting them all. A step that fails is left out."""
    section = spec.map
    given = None
    with findings.catching():
        given = read_map(spec, findings)
    if given is None:
        return None
    map = original = given.map
    for index, join in enumerate(section.join):
        with findings.catching(f"map.join.{index}"):
            map = join_table(map, join, spec, findings)
    map = prepare_columns(map, section, findings)
    map, barred = _edit_edges(map, section, findings)
    kept = _kept_units(map, spec, findings)
    if section.edges is None and "geometry" in map.units:
        kept &= ~_refuse_shapeless(map, kept, spec, findings)
    if not kept.any():
        return None
    whole = map
    if not kept.all():
        map = keep_units(map, kept)
    before, barred, near_misses = (
        edges_within(len(original), pairs, np.flatnonzero(kept))
        for pairs in (original.edges, barred, given.near_misses)
    )
    if section.connect_islands:
        with findings.catching("map.connect_islands"):
            map = _connect_islands(map, barred, findings)
    _suggest_edges(map, near_misses[~among(near_misses, np.vstack([map.edges, barred]))], findings)
    if section.pseudo_counties:
        with findings.catching("map.pseudo_counties"):
            map = add_pseudo_counties(
                map, section.pseudo_counties, spec.population.column, spec.districts
            )
    units = Units.of(map, section.id, whole)
    map, columns = add_plans(map, spec, units, findings)
    added, removed = map.edges[~among(map.edges, before)], before[~among(before, map.edges)]
    return PreparedMap(map, added, removed, barred, columns, units)


def _named(pairs: Ints, map: Map) -> str:
    return listing(" and ".join(map.ids_of(pair)) for pair in pairs)


def _pairs(edges: EdgeList, map: Map, section: MapSection, findings: Findings) -> Ints:
    if not isinstance(edges, tuple):
        table = read_edge_table(edges, section, map, map.ids, findings)
        pairs = edge_rows(table, map, findings)
        return pairs[(pairs >= 0).all(axis=1)]
    return map.rows([unit for pair in edges for unit in pair]).reshape(-1, 2)


def _edit_edges(map: Map, section: MapSection, findings: Findings) -> tuple[Map, Ints]:
    """The edited map, and the pairs that `remove_edges` lists."""
    removed = no_edges()
    if section.remove_edges:
        with findings.catching("map.remove_edges"):
            removed = _pairs(section.remove_edges, map, section, findings)
            if len(absent := removed[~among(removed, map.edges)]):
                findings.warn(f"map.remove_edges: these were no neighbours: {_named(absent, map)}.")
            map = remove_edges(map, among(map.edges, removed))
    if section.add_edges:
        with findings.catching("map.add_edges"):
            added = _pairs(section.add_edges, map, section, findings)
            map = add_edges(map, added)
            if len(both := added[among(added, removed)]):
                raise InputError(f"`remove_edges` also has {_named(both, map)}. Keep one of them.")
    return map, removed


def _suggest_edges(map: Map, pairs: Ints, findings: Findings) -> None:
    if len(pairs):
        findings.warn(
            f"{counted(len(pairs), 'edge')} likely to be missing, where units face each other "
            f"across a narrow gap: {_named(pairs, map)}. If they are neighbours, add to the spec, "
            f"under map:\n  add_edges: {quoted([map.ids_of(pair) for pair in pairs[:50]])}"
        )


def _kept_units(map: Map, spec: Spec, findings: Findings) -> Bools:
    section, kept = spec.map, np.ones(len(map), dtype=bool)
    for key, selections in (("keep", section.keep), ("drop", section.drop)):
        for selection in selections:
            with findings.catching(f"map.{key}"):
                left = kept & (map.select(selection) == (key == "keep"))
                if not left.any():
                    raise InputError(f"with this choice by `{selection.column}`, no unit is left.")
                if len(gone := np.flatnonzero(kept & ~left)):
                    lost = amounts_in(map.units, kept & ~left, spec)
                    findings.warn(
                        f"map.{key}, by `{selection.column}`, leaves out {map.name_units(gone)}"
                        + (f", with {lost}." if lost else ".")
                    )
                kept = left
    return kept


def _refuse_shapeless(map: Map, kept: Bools, spec: Spec, findings: Findings) -> Bools:
    """Which units lack a shape, from which their neighbours would be found."""
    shapeless: Bools = map.units["geometry"].isna().to_numpy() & kept
    if shapeless.all():
        findings.error(f"{spec.map.file} has no polygons. Give polygons, or `edges` under map.")
    elif len(rows := np.flatnonzero(shapeless)):
        cases = ids = map.ids_of(rows)
        column, *others = column_names(spec.population.column)
        if map.has_column(column) and not others:
            people = text_of(map.units[find_column(map.units, column)].iloc[rows])
            cases = [f"{i} (population {n or 'blank'})" for i, n in zip(ids, people, strict=True)]
        findings.error(
            f"the map has no geometry for {counted(len(rows), 'unit')}: {listing(cases)}.\n"
            "Give each a polygon or, to leave them out, add to the spec, under map:\n"
            f"  drop: {{column: id, values: {quoted(ids[:200])}}}"
        )
    return shapeless


def _connect_islands(map: Map, barred: Ints, findings: Findings) -> Map:
    pieces = connected_pieces(len(map), map.edges)
    if pieces.max() == 0:
        return map
    links = nearest_links(map, np.arange(len(map)), pieces, barred)
    if links is None:
        raise InputError(
            "the nearest unit is not known, since the map has neither shapes nor columns `x` and "
            "`y` (or `lon` and `lat`). Add those, or link the pieces with `add_edges`."
        )
    if not links:
        return map
    ids = map.ids
    lines = "".join(f"\n  {ids[link.island]} to {ids[link.shore]}{link.how_far}" for link in links)
    findings.warn(f"map.connect_islands added {counted(len(links), 'link')}:{lines}")
    return add_edges(map, np.array([(link.island, link.shore) for link in links]))


def add_plans(map: Map, spec: Spec, units: Units, findings: Findings) -> tuple[Map, dict[str, str]]:
    """The map with a column for each plan in a file, and the columns that they were read from.

    A file that the map holds already is not read again.
    """
    read, columns, homes = {}, {}, spec.homes()
    for key, plan in spec.plans():
        if isinstance(plan, PlanFile) and plan.stored_as not in map.units:
            with findings.catching(key):
                if key in homes:
                    read[plan.stored_as] = read_homes(homes[key], spec, units)
                    continue
                if plan.stored_as not in read:
                    read[plan.stored_as] = read_plan(plan, map, spec, units)
                columns[key] = read[plan.stored_as].column
    labels = {name: pd.Series(each.labels, index=map.units.index) for name, each in read.items()}
    table = map.units.assign(**{name: text.mask(text == "") for name, text in labels.items()})
    notes = {name: each.notes for name, each in read.items() if each.notes}
    return replace(map, units=table, plan_notes={**map.plan_notes, **notes}), columns
