"""Plans in files of their own: tables of units, tables of blocks, and the shapes of districts."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from gsmc_cli.errors import InputError
from gsmc_cli.files.numbers import to_floats
from gsmc_cli.files.read import read_source
from gsmc_cli.files.source import Source
from gsmc_cli.maps.columns import find_column
from gsmc_cli.maps.ids import aligned, mismatch_advice, positions
from gsmc_cli.maps.keys import Units, keyed_rows
from gsmc_cli.maps.model import Map
from gsmc_cli.maps.plans.blocks import block_overlaps, refuse_blocks
from gsmc_cli.maps.plans.rounding import whole_units
from gsmc_cli.maps.plans.seats import seats_column, seats_note
from gsmc_cli.maps.plans.tables import assignments, district_column
from gsmc_cli.spec.base import PlanFile
from gsmc_cli.spec.models import Spec
from gsmc_cli.spec.paths import change_paths
from gsmc_cli.text import counted, listing


@dataclass(frozen=True, eq=False)
class ReadPlan:
    # Each unit's district, or "".
    labels: list[str]
    # The file's column of districts.
    column: str
    # What the reading chose or changed. A report is passed on, so they name no folder.
    notes: tuple[str, ...]


def read_plan(plan: PlanFile, map: Map, spec: Spec, units: Units | None = None) -> ReadPlan:
    """The one reader of plans. The file may also hold `units` that the spec has left out."""
    units = units or Units.of(map, spec.map.id)
    options = spec.map.read_options(plan)
    source = read_source(plan.file, options, id_columns=1, is_id=units.could_be_key, numbers=())
    table, notes = source.units, list(source.warnings)
    seats = seats_column(plan, table, spec)
    if plan.crosswalk:
        column, overlaps = block_overlaps(plan, table, map, units.ids, spec, notes)
        labels = whole_units(plan.file, overlaps, map, spec, notes)
    elif _is_of_shapes(plan, source, map):
        from gsmc_cli.maps.plans.shapes import shape_overlaps

        column, overlaps = shape_overlaps(plan, source, map, spec, notes)
        labels = whole_units(plan.file, overlaps, map, spec, notes)
    else:
        column, labels = _by_id(plan, table.drop(columns=seats), units, spec, notes)
    notes += (seats_note(plan, table[column], table[name]) for name in seats)
    if not any(labels):
        raise InputError(f"`{column}` in {plan.file} gives no unit a district.")
    return ReadPlan(labels, column, _without_folders(notes, plan))


def _is_of_shapes(plan: PlanFile, source: Source, map: Map) -> bool:
    """Whether the file's rows are districts, and not units that have both shapes and ids."""
    if source.shapes is None or plan.id:
        return False
    for name, values in source.units.items():
        held = int((positions(map.units["id"], aligned(values, map.ids)) >= 0).sum())
        if not held or name == plan.column:
            continue
        small = bool(np.all(to_floats(values) <= len(values)))
        if "geometry" not in map.units:
            if 2 * held > len(map) or (held == len(values) and not small):
                return False
        # Districts have numbers and Census ids too, some of which may be units' ids by chance.
        # Where that leaves a doubt, laying the shapes over the map is right either way.
        elif held >= 0.9 * len(values) and not small:
            return False
    return True


def _by_id(
    plan: PlanFile, table: pd.DataFrame, units: Units, spec: Spec, notes: list[str]
) -> tuple[str, list[str]]:
    refuse_blocks(plan, table, units.ids)
    stated = [find_column(table, plan.column, plan.file)] if plan.column and not plan.id else []
    key, keys = keyed_rows(table.drop(columns=stated), plan, units, notes)
    column = district_column(plan, table.drop(columns=key), spec.districts, notes)
    keys, districts = assignments(plan, keys, table[column])
    rows = positions(units.kept, keys)
    if foreign := keys[positions(keys, units.ids) < 0].tolist():
        advice = f" {mismatch_advice(foreign, units.ids)}" if (rows < 0).any() else ""
        notes.append(
            f"{plan.file} has {counted(len(foreign), 'id')} that the map lacks, ignored: "
            f"{listing(foreign)}.{advice}"
        )
    # Row -1, an id that the file lacks, picks the blank at the end.
    labels: list[str] = np.array([*districts.tolist(), ""], dtype=object)[rows].tolist()
    return column, labels


def _without_folders(notes: list[str], plan: PlanFile) -> tuple[str, ...]:
    def shorten(_: str, path: str) -> str:
        notes[:] = [note.replace(path, Path(path).name) for note in notes]
        return path

    change_paths(plan, shorten)
    return tuple(dict.fromkeys(notes))
