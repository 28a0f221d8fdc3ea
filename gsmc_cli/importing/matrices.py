"""A matrix of plans, with a row for each plan or a row for each unit, in any kind of table."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Protocol

import numpy as np
import pandas as pd

from gsmc_cli.arrays import Floats, Ints
from gsmc_cli.importing.reading import Batch, Reading, as_keys
from gsmc_cli.maps.ids import aligned
from gsmc_cli.maps.keys import NAMELESS, Units, counting, key_column
from gsmc_cli.text import counted, listing

# The names of the fields that describe a plan, each with the preferred spelling first.
RUN_NAMES = ("run", "chain")
WEIGHT_NAMES = ("weight", "weights", "wgt")
_OF_PLANS = re.compile(
    "|".join([*RUN_NAMES, *WEIGHT_NAMES])
    + r"|log_weight|draw|sample|step|plan|seats_\d+||unnamed: 0|index|__index_level_0__"
)


class Table(Protocol):
    @property
    def header(self) -> list[str]: ...

    @property
    def rows(self) -> int: ...

    def texts(self, columns: Sequence[int]) -> list[list[str]]:
        """A few whole columns."""

    def labels(self, columns: Ints) -> Iterator[Ints]:
        """The rows of many columns as districts' labels, a block at a time."""


@dataclass(frozen=True, eq=False)
class _Arrangement:
    """One way to read a table."""

    table: Table
    row_is_plan: bool
    # The columns of the units if a row is a plan, and otherwise those of the plans.
    columns: list[int]
    # The units' keys, or their number if they have none, and the heading of a column of keys.
    keys: list[str] | int
    heading: str | None = None

    def doubt(self, units: Units) -> tuple[bool, bool, bool]:
        """Whether its keys leave out units, go beyond them, and only count them."""
        if isinstance(self.keys, int):
            return False, False, True
        fits = units.readings(as_keys(self.keys))
        return not fits, len(self.keys) > len(units.ids), "ids" not in fits


def read_matrix(reading: Reading, table: Table, headless: Table | None = None) -> Iterator[Batch]:
    """`headless` is the same table with its first row as data, where that may be meant."""
    doubts = {
        way: way.doubt(reading.units)
        for each in filter(None, (table, headless))
        for way in (_units_in_rows(reading, each), _plans_in_rows(reading, each))
        if way
    }
    if not doubts:
        raise reading.file.fault(
            f"has {counted(table.rows + 1, 'row')} of {counted(len(table.header), 'cell')}, which "
            f"is no matrix of plans for a map of {counted(len(reading.map), 'unit')}.\nGive a "
            "column for each unit, headed by its id, or a row for each unit, with its id in a "
            "column `id`."
        )
    best, *rivals = (way for way, doubt in doubts.items() if doubt == min(doubts.values()))
    if not doubts[best][0] and any(way.row_is_plan != best.row_is_plan for way in rivals):
        raise reading.file.fault(
            "could have a row for each plan or a row for each unit.\nIf a row is a plan, add a "
            "column `draw` that numbers them. If it is a unit, head its column of ids with `id`."
        )
    places = reading.places(best.keys, best.heading)
    return (_read_rows if best.row_is_plan else _read_columns)(reading, best, places)


def _names(table: Table) -> list[str]:
    return [name.strip().casefold() for name in table.header]


def _could_be_keys(reading: Reading, names: list[str]) -> bool:
    """Whether they are about one to a unit, or take in most of the ids."""
    units, distinct = reading.units, set(names)
    most = units.held(aligned(as_keys(distinct), units.ids)) > len(units.kept) / 2
    many = len(distinct) > min(reading.target.districts, len(names) - 1)
    return many and (most or len(distinct) in (len(units.ids), len(units.kept)))


def _plans_in_rows(reading: Reading, table: Table) -> _Arrangement | None:
    width = len(table.header)
    if not any(table.header):
        # A row of ids that do not match is no plan.
        if width != len(reading.map) or len(set(next(table.labels(np.arange(width)))[0])) == width:
            return None
        return _Arrangement(table, True, list(range(width)), width)
    # A unit may have such an id as `run`.
    ids, last = set(reading.map.ids), {name: column for column, name in enumerate(table.header)}
    columns = [
        column
        for column, (name, folded) in enumerate(zip(table.header, _names(table), strict=True))
        if not _OF_PLANS.fullmatch(folded) or (name in ids and last[name] == column)
    ]
    keys = [table.header[column] for column in columns]
    return _Arrangement(table, True, columns, keys) if _could_be_keys(reading, keys) else None


def _units_in_rows(reading: Reading, table: Table) -> _Arrangement | None:
    names, units = _names(table), reading.units
    if 2 * table.rows < len(reading.map) or set(names) & {"draw", "run", "weight"}:
        return None
    # Keys stand in a column that is called so, or in an outer one that seldom repeats.
    named = [column for column, name in enumerate(names) if name in ("id", units.name.casefold())]
    outer = list(dict.fromkeys([*named, 0, min(1, len(names) - 1), len(names) - 1]))
    labels = {
        column: cells
        for column, cells in zip(outer, table.texts(outer), strict=True)
        if column in named or len(set(cells)) > max(reading.target.districts, len(cells) / 2)
    }
    if not (columns := [column for column in range(len(names)) if column not in labels]):
        return None
    if not labels:
        # A first row of districts, taken for a header, would hide that there is a unit too many.
        given = [name for name in names if name]
        is_header = counting(given) or not any(name[0].isdigit() for name in given)
        fits = table.rows == len(reading.map) and is_header and len(set(given)) == len(given)
        return _Arrangement(table, False, columns, table.rows) if fits else None
    cells = {table.header[c].strip() or f"column {c + 1}": labels[c] for c in labels}
    keys = pd.DataFrame({name: as_keys(texts) for name, texts in cells.items()})
    unfit = (name for name in cells if not counting(cells[name]))
    heading = key_column(keys, units, reading.file.name) or next(chain(unfit, cells))
    if not (named or _could_be_keys(reading, cells[heading])):
        return None
    return _Arrangement(table, False, columns, cells[heading], heading)


def plan_fields(
    reading: Reading, table: Table, columns: dict[str, int]
) -> tuple[list[str] | None, Floats | None]:
    """Each row's run and weight, from those of the named columns that give them."""
    run, weight = (
        next((table.texts([columns[name]])[0] for name in names if name in columns), None)
        for names in (RUN_NAMES, WEIGHT_NAMES)
    )
    if weight is not None:
        return run, reading.numbers(weight, "weight")
    if "log_weight" not in columns:
        return run, None
    logs = reading.numbers(table.texts([columns["log_weight"]])[0], "log_weight")
    return run, np.exp(logs - logs.max())


def _read_rows(reading: Reading, way: _Arrangement, places: Ints) -> Iterator[Batch]:
    table, units = way.table, set(way.columns)
    reading.check_count(table.rows)
    fields = {name: column for column, name in enumerate(_names(table)) if column not in units}
    run, weight = plan_fields(reading, table, fields)
    numbered = sorted((int(name[6:]), c) for name, c in fields.items() if name.startswith("seats_"))
    cells = table.texts([column for _, column in numbered]) if numbered else []
    seats = list(zip(*cells, strict=True))
    start = 0
    for labels in table.labels(np.array(way.columns)[places]):
        rows = slice(start, start := start + len(labels))
        yield Batch(
            labels,
            None if run is None else run[rows],
            None if weight is None else weight[rows],
            seats[rows] or None,
        )


def _read_columns(reading: Reading, way: _Arrangement, places: Ints) -> Iterator[Batch]:
    """No plan is whole before the last row, so the matrix is held in memory, in small numbers."""
    header = way.table.header
    drawn = [column for column in way.columns if not reading.map.has_column(header[column])]
    if not drawn:
        drawn = way.columns
    elif others := [header[column] for column in sorted(set(way.columns) - set(drawn))]:
        reading.file.warn(f"has columns of the map, which are no sampled plans: {listing(others)}.")
    labels = (header[c].strip() for c in sorted({*range(len(header))} - {*way.columns}))
    if others := [name for name in labels if name != way.heading and not NAMELESS.fullmatch(name)]:
        reading.file.warn(f"has columns that are neither its ids nor plans: {listing(others)}.")
    reading.check_count(len(drawn))
    blocks = [
        block.astype(np.min_scalar_type(-1 - np.abs(block).max()))
        for block in way.table.labels(np.array(drawn))
    ]
    for start in range(0, len(drawn), reading.plans_a_batch):
        plans = slice(start, start + reading.plans_a_batch)
        yield Batch(np.concatenate([block[:, plans] for block in blocks])[places].T)
