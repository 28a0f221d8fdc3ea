"""A matrix of plans as delimited text, which is read a row at a time."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from gsmc_cli.arrays import Ints
from gsmc_cli.files.delimited import Delimited
from gsmc_cli.importing.matrices import read_matrix
from gsmc_cli.importing.reading import BATCH_CELLS, Batch, Reading


def read_csv(reading: Reading) -> Iterator[Batch]:
    text = Delimited(reading.file, matrix=True)
    reading.decimal_commas = text.separator != ","
    count = sum(1 for _ in text.rows())
    headless = _Rows(reading, text, [""] * len(text.header), count + 1, [text.header])
    return read_matrix(reading, _Rows(reading, text, text.header, count, []), headless)


@dataclass(frozen=True, eq=False)
class _Rows:
    reading: Reading
    text: Delimited
    header: list[str]
    rows: int
    # The text's header, if it is data.
    first: list[list[str]]

    def texts(self, columns: Sequence[int]) -> list[list[str]]:
        rows = [[row[c].strip() for c in columns] for row in chain(self.first, self.text.rows())]
        return [[row[place] for row in rows] for place in range(len(columns))]

    def labels(self, columns: Ints) -> Iterator[Ints]:
        places, of = columns.tolist(), self.reading.labels.of
        rows = (of(map(row.__getitem__, places)) for row in chain(self.first, self.text.rows()))
        while block := list(islice(rows, math.ceil(BATCH_CELLS / len(places)))):
            yield np.array(block)
