"""A plan that assigns blocks, and the crosswalk that says which unit each block lies in."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gsmc_cli.arrays import Floats
from gsmc_cli.errors import InputError
from gsmc_cli.files.numbers import parse_numbers
from gsmc_cli.files.read import read_table
from gsmc_cli.maps.columns import find_column, text_of
from gsmc_cli.maps.derived_columns import derive_labels
from gsmc_cli.maps.ids import BLOCK_ID, aligned, mismatch_advice, positions
from gsmc_cli.maps.model import Map
from gsmc_cli.maps.plans.rounding import Overlaps
from gsmc_cli.maps.plans.tables import assignments, district_column
from gsmc_cli.spec.base import (
    Columns,
    Crosswalk,
    Derivation,
    FileSection,
    PlanFile,
    WeightFile,
    column_names,
    sum_in_words,
)
from gsmc_cli.spec.models import Spec
from gsmc_cli.text import amount, counted, listing, quoted

# The digits of a Census block's id that name its state and county, its tract and its block group.
_COUNTY, _TRACT, _BLOCK_GROUP = 5, 11, 12


def refuse_blocks(plan: PlanFile, table: pd.DataFrame, ids: pd.Series) -> None:
    """Say what is needed for a plan of Census blocks, where the map's units are something else."""
    for name, values in table.items():
        blocks = text_of(values).str.replace(r"^\w{7}US", "", regex=True)
        if not _are_blocks(blocks) or (positions(aligned(values, ids), ids) >= 0).any():
            continue
        remedy = (
            "Add a table that gives each block's unit, such as the Census Bureau's block "
            "assignment file for voting districts, beside the plan's `file` in the spec:\n"
            "  crosswalk: {file: baf.csv, id: BLOCK_COLUMN, unit: UNIT_COLUMN, weight: POP_COLUMN}"
        )
        for digits in (_COUNTY, _TRACT, _BLOCK_GROUP):
            if (positions(ids, text_of(values).str.slice(0, digits)) >= 0).all():
                unit = f"{{from: {quoted(name)}, characters: [1, {digits}]}}"
                remedy = (
                    f"Their first {digits} digits are the map's ids, so the file can be its own "
                    "crosswalk. Add beside the plan's `file` in the spec, with the same name:\n"
                    f"  crosswalk: {{file: NAME, unit: {unit}}}"
                )
        raise InputError(
            f"{plan.file} assigns Census blocks, such as {blocks.iloc[0]}, and the map's units are "
            f"not these blocks. {remedy}"
        )


def _are_blocks(ids: pd.Series) -> bool:
    return len(ids) > 0 and bool(ids.str.fullmatch(BLOCK_ID.pattern).mean() > 0.9)


def block_overlaps(
    plan: PlanFile, table: pd.DataFrame, map: Map, ids: pd.Series, spec: Spec, notes: list[str]
) -> tuple[str, Overlaps]:
    """The column of districts, and the weight that each district has of each unit.

    `ids` are the map's, with those of the units that the spec leaves out.
    """
    walk = plan.crosswalk
    assert walk
    own_weight = None if isinstance(walk.weight, WeightFile) else walk.weight
    crosswalk = _read(walk, own_weight, spec, notes)
    key, walk_key = _common_ids(plan, table, walk, crosswalk, plan.id, walk.id)
    crosswalk = crosswalk[text_of(crosswalk[walk_key]) != ""]
    blocks = text_of(crosswalk[walk_key])
    column = district_column(plan, table.drop(columns=key), spec.districts, notes)
    keys = aligned(table[key], blocks, plan.file, notes)
    keys, districts = assignments(plan, keys, table[column], "block")
    unit_ids = _unit_ids(walk, crosswalk, walk_key, ids, notes)
    unit, row = positions(unit_ids, map.ids), positions(blocks, keys)
    weight = _weights(walk, crosswalk, walk_key, spec, notes)
    named = None if walk.weight is None else sum_in_words(_weight_columns(walk.weight))

    def tell(lost: pd.Series, weights: Floats | None, what: str) -> None:
        if len(lost):
            worth = "" if named is None or weights is None else amount(weights.sum())
            among = f", with {worth} in `{named}`" if worth else ""
            notes.append(what.format(counted(len(lost), "block") + f" ({listing(lost, 3)}){among}"))

    on_map = unit >= 0
    assigned = np.append((districts != "").to_numpy(), False)[row]
    tell(keys[positions(keys, blocks) < 0], None, "The crosswalk lacks {} of the plan, ignored.")
    strangers, gaps = positions(unit_ids, ids) < 0, on_map & ~assigned
    tell(blocks[strangers], weight[strangers], "The crosswalk puts {} in no unit of the map.")
    tell(blocks[gaps], weight[gaps], "The plan gives no district to {}.")

    used = on_map & assigned
    unit, weight = unit[used], weight[used]
    # In a unit where nothing has any weight, blocks count equally.
    weight = np.where(np.bincount(unit, weight, len(map))[unit] > 0, weight, 1.0)
    placed = districts.iloc[row[used][weight > 0]]
    supposing = (
        "a unit's blocks have equal populations; the crosswalk's `weight` gives the real ones"
    )
    return column, Overlaps(
        unit[weight > 0],
        placed,
        weight[weight > 0],
        f"`{named}`" if named else "blocks",
        None if named else supposing,
    )


def _read(file: FileSection, weight: Columns | None, spec: Spec, notes: list[str]) -> pd.DataFrame:
    numbers = [name.casefold() for name in column_names(weight or ())]
    options, is_id = spec.map.read_options(file), BLOCK_ID.fullmatch
    return read_table(file.file, options, notes, id_columns=1, is_id=is_id, numbers=numbers)


def _common_ids(
    one: FileSection,
    table: pd.DataFrame,
    other: FileSection,
    other_table: pd.DataFrame,
    key: str | None,
    other_key: str | None,
) -> tuple[str, str]:
    """The column of each table that holds the blocks: those named, or those with most in common."""

    def distinct(file: FileSection, table: pd.DataFrame, name: str | None) -> dict[str, pd.Series]:
        names = [find_column(table, name, file.file)] if name else table.columns
        texts = {name: pd.Series(text_of(table[name]).unique()) for name in names}
        # Districts and counties are few, and two tables may number them alike by chance.
        most = max((len(values) for values in texts.values()), default=0)
        return {name: values for name, values in texts.items() if 2 * len(values) > most}

    for file, rows in ((one, table), (other, other_table)):
        if rows.empty:
            raise InputError(f"{file.file} has no rows. Fetch or save it again.")
    ours, theirs = distinct(one, table, key), distinct(other, other_table, other_key)
    common = {
        (name, other_name): int((positions(aligned(values, known), known) >= 0).sum())
        for name, values in ours.items()
        for other_name, known in theirs.items()
        # Row numbers that were saved with both tables are not the blocks' ids.
        if not (name == other_name == "column 1" and len(ours) > 1)
    }
    if not any(common.values()):
        given, known = ([t for v in side.values() for t in v[:10_000]] for side in (ours, theirs))
        raise InputError(
            f"{one.file} and {other.file} have no block ids in common. "
            + mismatch_advice(given, known, other.file)
        )
    return max(common, key=common.__getitem__)


def _unit_ids(
    walk: Crosswalk, table: pd.DataFrame, key: str, ids: pd.Series, notes: list[str]
) -> pd.Series:
    """For each row of the crosswalk, the id of its unit."""

    def readings() -> Iterator[tuple[str, pd.Series]]:
        if isinstance(walk.unit, Derivation):
            yield "", derive_labels(table, walk.unit, walk.file)
            return
        blocks = text_of(table[key])
        county = blocks.str.slice(0, _COUNTY) if _are_blocks(blocks) else None
        for name in [find_column(table, walk.unit, walk.file)] if walk.unit else table.columns:
            if name != key or walk.unit:
                yield "" if walk.unit else f"`{name}`", table[name]
                # The Census Bureau's block assignment files number units within their counties.
                if county is not None:
                    words = f"the block's state and county, followed by `{name}`"
                    yield words, county + text_of(table[name])

    most, best, examples = 0, [], []
    for words, values in readings():
        text = aligned(values, ids)
        examples += text[:100].tolist()
        held = int((positions(ids, text) >= 0).sum())
        if held > most:
            most, best = held, [(words, values, text)]
        elif 0 < held == most and not text.equals(best[0][2]):
            best.append((words, values, text))
    if not best:
        raise InputError(
            f"{walk.file} puts no block in a unit of the map. {mismatch_advice(examples, ids)}"
        )
    if len(best) > 1:
        raise InputError(
            f"the units of {walk.file} could be {' or '.join(words for words, _, _ in best)}. Say "
            "which, with the crosswalk's `unit`."
        )
    words, values, _ = best[0]
    if words:
        notes.append(f"In {walk.file}, a block's unit is taken to be {words}.")
    return aligned(values, ids, walk.file, notes)


def _weight_columns(weight: Columns | WeightFile) -> Columns:
    return weight.column if isinstance(weight, WeightFile) else weight


def _weights(
    walk: Crosswalk, crosswalk: pd.DataFrame, key: str, spec: Spec, notes: list[str]
) -> Floats:
    if walk.weight is None:
        return np.ones(len(crosswalk))
    table, path, blocks = crosswalk, walk.file, text_of(crosswalk[key])
    if isinstance(walk.weight, WeightFile):
        table, path = _read(walk.weight, walk.weight.column, spec, notes), walk.weight.file
        own_key, _ = _common_ids(walk.weight, table, walk, crosswalk, None, key)
        keys = aligned(table[own_key], blocks, path, notes)
        if len(twice := keys[keys.duplicated() & (keys != "")].unique()):
            raise InputError(f"{path} has several rows for {listing(twice)}. Keep one a block.")
        rows = positions(blocks, keys)
        if len(lacking := blocks[rows < 0]):
            raise InputError(
                f"{path} has no weight for {counted(len(lacking), 'block')}: {listing(lacking)}. "
                "Add them."
            )
        table = table.iloc[rows]
    weight = np.zeros(len(table))
    for name in column_names(_weight_columns(walk.weight)):
        column = table[find_column(table, name, path)]
        try:
            weight += parse_numbers(column, blocks, "block")
        except InputError as error:
            raise InputError(*(f"in {path}, {fault}" for fault in error.faults)) from None
    if len(negative := blocks[weight < 0]):
        # Moving prisoners to their homes leaves a few blocks below 0.
        notes.append(
            f"{path} has a negative weight for {counted(len(negative), 'block')} "
            f"({listing(negative, 3)}), taken as 0."
        )
    return np.maximum(weight, 0)
