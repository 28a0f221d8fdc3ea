"""Plans in Parquet: a matrix, or a list `assignment` in each row, as gsmc itself stores them."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from gsmc_cli.arrays import Ints
from gsmc_cli.importing.matrices import plan_fields, read_matrix
from gsmc_cli.importing.reading import BATCH_CELLS, BLANK, Batch, Reading

# Each column of a batch has a fixed cost, so batches of a wide table are larger.
_WIDE_BATCH_CELLS = 2 * BATCH_CELLS


def read_parquet(reading: Reading) -> Iterator[Batch]:
    try:
        with reading.file.path.open("rb") as stream:
            table = _Columns(reading, stream)
            if "assignment" in table.header and table.is_list("assignment"):
                yield from _read_lists(reading, table)
            else:
                yield from read_matrix(reading, table)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise reading.file.fault(
            f"is damaged, or holds something other than plans ({error}). Fetch or save it again."
        ) from None


class _Columns:
    def __init__(self, reading: Reading, stream: object) -> None:
        self._reading = reading
        about = pq.read_metadata(stream)
        groups = [about.row_group(group) for group in range(about.num_row_groups)]
        reading.file.check_size(sum(group.total_byte_size for group in groups))
        cells = sum(g.column(c).num_values for g in groups for c in range(about.num_columns))
        reading.check_count(cells // len(reading.map))
        # Text stays in its dictionary, or a long label that is often repeated could fill memory.
        leaves = [about.schema.column(column) for column in range(about.num_columns)]
        texts = [leaf.path for leaf in leaves if leaf.physical_type == "BYTE_ARRAY"]
        self._file = pq.ParquetFile(stream, metadata=about, read_dictionary=texts)
        self.header: list[str] = self._file.schema_arrow.names
        self.rows: int = about.num_rows
        if not self.header or not self.rows:
            raise reading.file.fault("holds no plans.")
        if len(set(self.header)) < len(self.header):
            raise reading.file.fault("has two columns of one name. Give each its own.")

    def is_list(self, name: str) -> bool:
        return hasattr(self._file.schema_arrow.field(name).type, "value_field")

    def batches(self, names: Sequence[str], rows: int) -> Iterator[pa.RecordBatch]:
        # Arrow takes a name with a dot in it for a path, unless it is given no names at all.
        chosen = None if any("." in name for name in names) else names
        for batch in self._file.iter_batches(rows, columns=chosen, use_threads=False):
            yield batch.select(names)

    def texts(self, columns: Sequence[int]) -> list[list[str]]:
        found: list[list[str]] = [[] for _ in columns]
        rows = math.ceil(_WIDE_BATCH_CELLS / len(self.header))
        for batch in self.batches([self.header[column] for column in columns], rows):
            for cells, column in zip(found, batch.columns, strict=True):
                coded = (
                    column if pa.types.is_dictionary(column.type) else column.dictionary_encode()
                )
                words = [text or "" for text in coded.dictionary.cast(pa.string()).to_pylist()]
                cells += ["" if code is None else words[code] for code in coded.indices.to_pylist()]
        return found

    def labels(self, columns: Ints) -> Iterator[Ints]:
        names = [self.header[column] for column in columns]
        for batch in self.batches(names, math.ceil(_WIDE_BATCH_CELLS / len(names))):
            yield np.array([self.coded(column) for column in batch.columns]).T

    def coded(self, cells: pa.Array) -> Ints:
        if pa.types.is_integer(cells.type) and not cells.null_count:
            return np.asarray(cells.to_numpy(), dtype=np.int64)
        cells = cells if pa.types.is_dictionary(cells.type) else cells.dictionary_encode()
        codes = np.append(self._reading.labels.of(cells.dictionary.to_pylist()), BLANK)
        return np.asarray(codes[cells.indices.cast(pa.int64()).fill_null(-1).to_numpy()])


def _read_lists(reading: Reading, table: _Columns) -> Iterator[Batch]:
    fields = {name.casefold(): column for column, name in enumerate(table.header)}
    run, weight = plan_fields(reading, table, fields)
    has_seats = "seats" in table.header and table.is_list("seats")
    start = 0
    for batch in table.batches(["assignment", *["seats"] * has_seats], reading.plans_a_batch):
        for units in pc.list_value_length(batch["assignment"]).fill_null(0).unique().to_pylist():
            places = reading.places(units)
        rows = slice(start, start := start + len(batch))
        seats = batch["seats"].to_pylist() if has_seats else []
        yield Batch(
            table.coded(batch["assignment"].flatten()).reshape(len(batch), -1)[:, places],
            None if run is None else run[rows],
            None if weight is None else weight[rows],
            [each or () for each in seats] or None,
        )
