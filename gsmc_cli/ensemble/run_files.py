"""The two files of a run: its plans and its steps."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from gsmc_cli.arrays import Ints
from gsmc_cli.ensemble.layout import Layout
from gsmc_cli.ensemble.parquet import Stamp, read_stamped, write_stamped
from gsmc_cli.ensemble.records import Plans, Step

# Units × plans in a row group, which is what a writer or a reader holds in memory.
_BATCH_CELLS = 2**21
# A reader passes over the map a few times for each group, however few plans it has.
_FEWEST_PLANS = 32
_LIST = pa.list_(pa.field("element", pa.int32(), nullable=False))
_PLAN_COLUMNS = {
    "run": pa.int32(),
    "draw": pa.int32(),
    "weight": pa.float64(),
    "log_weight": pa.float64(),
    "assignment": _LIST,
    "seats": _LIST,
}
# Where the plans came from. Format 1 lacks these, and the steps' columns after `log_z`.
_LINEAGE_COLUMNS = {"chain": pa.int32(), "ancestors": _LIST, "parent": pa.int32()}
_ROUND = b"gsmc_round"
# Counts are 64-bit, since a tight map takes billions of tries.
_STEP_SCHEMA = pa.schema(
    {
        "run": pa.int32(),
        "part": pa.string(),
        "regions": pa.int32(),
        "tries": pa.int64(),
        "ess": pa.float64(),
        "unique_parents": pa.int32(),
        "mcmc_proposals": pa.int64(),
        "mcmc_accepted": pa.int64(),
        "cpu_seconds": pa.float64(),
        "log_z": pa.float64(),
        "particles": pa.int64(),
        "round": pa.int32(),
        "pareto_k": pa.float64(),
        "cause": pa.string(),
        "ess_without_cause": pa.float64(),
        "lost_weight": pa.float64(),
        "indivisible_weight": pa.float64(),
        "start_ess": pa.float64(),
        "stage": pa.int32(),
    }
)
_FORMAT_1_STEP_SCHEMA = pa.schema(list(_STEP_SCHEMA)[: _STEP_SCHEMA.names.index("particles")])
_REMEDY = "Delete this run's file in plans/, and the command that made it will draw the run again."


def _column(plans: Plans, name: str, rows: slice) -> Any:
    values: Any = (plans.scores[name] if name in plans.scores else getattr(plans, name))[rows]
    return _lists(values) if values.ndim == 2 else values


def _lists(matrix: Ints) -> pa.Array:
    rows, width = matrix.shape
    offsets = np.arange(rows + 1, dtype=np.int32) * width
    values = np.ascontiguousarray(matrix, dtype=np.int32).ravel()
    return pa.ListArray.from_arrays(offsets, values, type=_LIST)


def _matrix(lists: pa.ChunkedArray) -> Ints:
    values = lists.combine_chunks().flatten().to_numpy()
    return np.array(values, dtype=np.int32).reshape(len(lists), len(values) // len(lists))


def _row_groups(run: int, batches: Iterable[Plans], schema: pa.Schema) -> Iterator[pa.Table]:
    """Rows of `plans/` in groups of one size, however the plans were batched."""
    held: list[pa.RecordBatch] = []
    draws = 0
    for plans in batches:
        count, units = plans.assignment.shape
        size = max(math.ceil(_BATCH_CELLS / units), _FEWEST_PLANS)
        start = 0
        while start < count:
            rows = slice(start, min(count, start + size - draws % size))
            taken = rows.stop - start
            columns = [
                np.full(taken, run),
                np.arange(draws + 1, draws + taken + 1),
                *(_column(plans, name, rows) for name in schema.names[2:]),
            ]
            held.append(pa.record_batch(columns, schema=schema))
            start += taken
            draws += taken
            if draws % size == 0:
                yield pa.Table.from_batches(held)
                held = []
    if held:
        yield pa.Table.from_batches(held)


@dataclass(frozen=True)
class RunFiles:
    """One run of the ensemble whose manifest has the id `ensemble`."""

    layout: Layout
    ensemble: str
    run: int
    format_version: int

    def _stamp(self, table: str) -> Stamp:
        return {"ensemble": self.ensemble, "table": table, "run": self.run}

    def write(self, plans: Iterable[Plans], steps: Sequence[Step]) -> None:
        """Write the steps and then the plans, so that a finished run has both.

        A later round only adds rows to the steps, and the plans say which round they are from. So
        a run that is killed between the two files is whole, as it was after the earlier round.
        """
        is_format_1 = self.format_version == 1
        step_schema = _FORMAT_1_STEP_SCHEMA if is_format_1 else _STEP_SCHEMA
        rows = [{"run": self.run, **asdict(step)} for step in steps]
        path, scratch = self.layout.steps(self.run), self.layout.run_work(self.run)
        with write_stamped(path, scratch, step_schema, self._stamp("steps")) as writer:
            writer.write_table(pa.Table.from_pylist(rows, step_schema))

        batches = iter(plans)
        first = next(batches)
        columns = _PLAN_COLUMNS | dict.fromkeys(first.scores, pa.float64())
        if not is_format_1:
            columns |= {k: v for k, v in _LINEAGE_COLUMNS.items() if getattr(first, k) is not None}
        schema = pa.schema(
            [pa.field(*column, nullable=False) for column in columns.items()],
            {_ROUND: str(0 if is_format_1 else max((step.round for step in steps), default=0))},
        )
        with write_stamped(
            self.layout.plans(self.run),
            scratch,
            schema,
            self._stamp("plans"),
            # A dictionary would make a map of blocks several times slower to write.
            use_dictionary=["run", "seats.list.element"],
            write_statistics=["run", "draw"],
        ) as writer:
            for group in _row_groups(self.run, chain([first], batches), schema):
                writer.write_table(group)

    def count_plans(self) -> int:
        with read_stamped(self.layout.plans(self.run), self._stamp("plans"), _REMEDY) as file:
            return int(file.metadata.num_rows)

    def plans(self) -> Iterator[Plans]:
        with read_stamped(self.layout.plans(self.run), self._stamp("plans"), _REMEDY) as file:
            for group in range(file.num_row_groups):
                table = file.read_row_group(group, use_threads=False)
                names = table.column_names
                scores = [name for name in names if name not in _PLAN_COLUMNS | _LINEAGE_COLUMNS]
                yield Plans(
                    assignment=_matrix(table["assignment"]),
                    seats=_matrix(table["seats"]),
                    weight=np.array(table["weight"]),
                    log_weight=np.array(table["log_weight"]),
                    scores={name: np.array(table[name]) for name in scores},
                    chain=np.array(table["chain"]) if "chain" in names else None,
                    ancestors=_matrix(table["ancestors"]) if "ancestors" in names else None,
                    parent=np.array(table["parent"]) if "parent" in names else None,
                )

    def steps(self) -> list[Step]:
        with read_stamped(self.layout.steps(self.run), self._stamp("steps"), _REMEDY) as file:
            table = file.read(use_threads=False).drop_columns("run")
        steps = [Step(**row) for row in table.to_pylist()]
        if not any(step.round for step in steps):
            return steps
        last = self.round()
        return [step for step in steps if step.round <= last]

    def round(self) -> int:
        """The round that the stored plans are from."""
        with read_stamped(self.layout.plans(self.run), self._stamp("plans"), _REMEDY) as file:
            return int(file.metadata.metadata.get(_ROUND, 0))
