"""Columns joined to the units by id from a second table."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gsmc_cli.errors import InputError
from gsmc_cli.files.read import read_table
from gsmc_cli.findings import Findings
from gsmc_cli.maps.columns import find_column, matching_columns
from gsmc_cli.maps.discards import amounts_in
from gsmc_cli.maps.ids import mismatch_advice, positions
from gsmc_cli.maps.keys import Units, keyed_rows
from gsmc_cli.maps.model import Map
from gsmc_cli.spec.map_section import Join
from gsmc_cli.spec.models import Spec
from gsmc_cli.text import counted, listing


def join_table(map: Map, join: Join, spec: Spec, findings: Findings) -> Map:
    options = spec.map.read_options(join)
    table = read_table(join.file, replace(options, id=join.id or options.id), findings.warnings)
    key, keys = keyed_rows(table, join, Units.of(map, spec.map.id), findings.warnings)
    table = table.drop(columns=key)
    if len(repeated := keys[keys.duplicated() & (keys != "")].unique()):
        raise InputError(
            f"{join.file} has several rows for {counted(len(repeated), 'id')}: "
            f"{listing(repeated)}. Keep one row a unit."
        )
    rows = positions(map.units["id"], keys)
    ignored = positions(keys, map.units["id"]) < 0
    foreign = keys[ignored].replace("", "(blank)").tolist()
    if len(missing := np.flatnonzero(rows < 0)):
        findings.warn(f"{join.file} has nothing for {map.name_units(missing)}, left blank.")

    if join.columns is None:
        columns = [name for name in table.columns if not matching_columns(map.units, name)]
        if shared := [name for name in table.columns if name not in columns]:
            findings.warn(
                f"{join.file}: the map has its own {listing(shared)}, which it keeps. To use this "
                "table's, list them in the join's `columns`."
            )
    else:
        columns = list(dict.fromkeys(find_column(table, name, join.file) for name in join.columns))
    if foreign:
        lost = amounts_in(table[columns], ignored, spec)
        findings.warn(
            f"{join.file} has {counted(len(foreign), 'id')} that the map lacks, ignored: "
            f"{listing(foreign)}."
            + (f" They hold {lost}." if lost else "")
            + (f" {mismatch_advice(foreign, map.ids)}" if len(missing) else "")
        )
    replaced = [name for column in columns for name in matching_columns(map.units, column)]
    if {"id", "geometry"} & {*replaced, *columns}:
        raise InputError("a join cannot add `id` or `geometry`. Leave them out of its `columns`.")
    # These types keep their values as they are beside a blank.
    nullable = {"int64": "Int64", "bool": "boolean"} if (rows < 0).any() else {}
    types = {name: nullable.get(str(table[name].dtype), table[name].dtype) for name in columns}
    added = table[columns].astype(types).reset_index(drop=True).reindex(rows)
    units = pd.concat([map.units.drop(columns=replaced), added.set_axis(map.units.index)], axis=1)
    return replace(map, units=units)
