"""Duke's Atlas: three lines of header, then plans that assign whole counties where they can."""

import json
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from gsmc_cli.arrays import Ints
from gsmc_cli.files.numbers import spell
from gsmc_cli.importing.json_lines import records
from gsmc_cli.importing.reading import BLANK, OTHER_MAP, Batch, Reading, as_keys
from gsmc_cli.maps.columns import find_column, text_of
from gsmc_cli.text import listing


def read_atlas(reading: Reading) -> Iterator[Batch]:
    file, lines = reading.file, records(reading.file)
    about = [record for _, record in islice(lines, 3)][-1]
    levels = about.get("levels in graph") if isinstance(about, dict) else None
    if not (isinstance(levels, list) and levels):
        raise file.fault(
            "is an Atlas whose third line does not say which columns of the map its keys give. "
            'Add them there, as in "levels in graph": ["county", "precinct"].'
        )
    groups = _groups(reading, [str(level) for level in levels])

    @cache
    def rows_of(key: str) -> Ints:
        with suppress(ValueError, TypeError, KeyError):
            return groups[tuple(as_keys(map(spell, json.loads(key))))]
        raise file.fault(f"has the key {key}, and no unit has that {listing(levels)}.\n{OTHER_MAP}")

    for line, record in lines:
        try:
            parts = [pair for entry in record["districting"] for pair in entry.items()]
            districts = reading.labels.of(district for _, district in parts)
        except (TypeError, KeyError, AttributeError):
            raise file.fault(f"has no `districting` at line {line:,}. Remove that line.") from None
        labels, rows = np.full(len(reading.map), BLANK), [rows_of(key) for key, _ in parts]
        units = np.concatenate([np.zeros(0, np.int64), *rows])
        labels[units] = given = np.repeat(districts, list(map(len, rows)))
        if len(twice := np.unique(units[labels[units] != given])):
            raise file.fault(
                f"puts {reading.map.name_units(twice)} in two districts at line {line:,}.\n"
                + OTHER_MAP
            )
        yield Batch(labels[np.newaxis], weight=reading.numbers([record.get("weight", 1)], "weight"))


def _groups(reading: Reading, levels: list[str]) -> dict[Any, Ints]:
    """The map's rows for each key: the values of the first level, or the first two, and so on."""
    units, owner = reading.map.units, f"for the levels of {reading.file.name}, the map"
    table = pd.DataFrame({n: text_of(units[find_column(units, n, owner)]) for n in levels})
    return {
        key if isinstance(key, tuple) else (key,): rows
        for depth in range(1, len(levels) + 1)
        for key, rows in table.groupby(levels[:depth]).indices.items()
    }
