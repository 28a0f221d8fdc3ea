"""The two files of a run: its plans and its steps."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from itertools import chain

import numpy as np
import pyarrow as pa

from gsmc_cli.arrays import Ints
from gsmc_cli.ensemble.layout import Layout
from gsmc_cli.ensemble.parquet import Stamp, read_stamped, write_stamped
from gsmc_cli.ensemble.records import Plans, Step

# Units × plans in a row group, which is what a writer or a reader holds in memory.
_BATCH_CELLS = 2**21
_LIST = pa.list_(pa.field("element", pa.int32(), nullable=False))
_PLAN_COLUMNS = {
    "run": pa.int32(),
    "draw": pa.int32(),
    "weight": pa.float64(),
    "log_weight": pa.float64(),
    "assignment": _LIST,
    "seats": _LIST,
}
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
    }
)
_REMEDY = "Delete this run's file in plans/, and the command that made it will draw the run again."


def _steps_table(run: int, steps: Sequence[Step]) -> pa.Table:
    return pa.Table.from_pylist([{"run": run, **asdict(step)} for step in steps], _STEP_SCHEMA)


def _lists(matrix: Ints) -> pa.Array:
    rows, width = matrix.shape
    offsets = np.arange(rows + 1, dtype=np.int32) * width
    values = np.ascontiguousarray(matrix, dtype=np.int32).ravel()
    return pa.ListArray.from_arrays(offsets, values, type=_LIST)


def _matrix(lists: pa.ChunkedArray) -> Ints:
    values = lists.combine_chunks().flatten().to_numpy()
    return np.array(values, dtype=np.int32).reshape(len(lists), -1)


def _row_groups(run: int, batches: Iterable[Plans], schema: pa.Schema) -> Iterator[pa.Table]:
    """Rows of `plans/` in groups of one size, however the plans were batched."""
    held: list[pa.RecordBatch] = []
    draws = 0
    for plans in batches:
        count, units = plans.assignment.shape
        size = math.ceil(_BATCH_CELLS / units)
        start = 0
        while start < count:
            rows = slice(start, min(count, start + size - draws % size))
            taken = rows.stop - start
            columns = [
                np.full(taken, run),
                np.arange(draws + 1, draws + taken + 1),
                plans.weight[rows],
                plans.log_weight[rows],
                _lists(plans.assignment[rows]),
                _lists(plans.seats[rows]),
                *(plans.scores[name][rows] for name in schema.names[len(_PLAN_COLUMNS) :]),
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

    def _stamp(self, table: str) -> Stamp:
        return {"ensemble": self.ensemble, "table": table, "run": self.run}

    def write(self, plans: Iterable[Plans], steps: Sequence[Step]) -> None:
        """Write the steps and then the plans, so that a finished run has both."""
        path, scratch = self.layout.steps(self.run), self.layout.run_work(self.run)
        with write_stamped(path, scratch, _STEP_SCHEMA, self._stamp("steps")) as writer:
            writer.write_table(_steps_table(self.run, steps))

        batches = iter(plans)
        first = next(batches)
        columns = _PLAN_COLUMNS | dict.fromkeys(first.scores, pa.float64())
        schema = pa.schema([pa.field(*column, nullable=False) for column in columns.items()])
        with write_stamped(
            self.layout.plans(self.run),
            scratch,
            schema,
            self._stamp("plans"),
            use_dictionary=["run", "assignment.list.element", "seats.list.element"],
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
                scores = [name for name in table.column_names if name not in _PLAN_COLUMNS]
                yield Plans(
                    assignment=_matrix(table["assignment"]),
                    seats=_matrix(table["seats"]),
                    weight=np.array(table["weight"]),
                    log_weight=np.array(table["log_weight"]),
                    scores={name: np.array(table[name]) for name in scores},
                )

    def steps(self) -> list[Step]:
        with read_stamped(self.layout.steps(self.run), self._stamp("steps"), _REMEDY) as file:
            table = file.read(use_threads=False).select(_STEP_SCHEMA.names[1:])
        return [Step(**row) for row in table.to_pylist()]
