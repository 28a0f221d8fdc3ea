"""From each format's cells to a table of numbers, truth values and trimmed text."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gsmc_cli.files.numbers import spell, to_series
from gsmc_cli.files.opening import File
from gsmc_cli.text import composed

# A state's 700,000 census blocks with 1,000 columns.
MOST_CELLS = 700_000_000
_PADDING = " \0\t\r\n\xa0\u200b\u202f\u3000\ufeff"


def check_cells(file: File, rows: int, columns: int) -> None:
    if rows * columns > MOST_CELLS:
        raise file.fault(
            f"has {rows:,} rows of {columns:,} columns, past the limit of {MOST_CELLS:,} cells. "
            "Save only the units and columns that the map needs."
        )


def frame(names: Sequence[str], columns: Sequence[pa.Array], rows: int) -> pd.DataFrame:
    """Columns that share a name and differ are numbered, so that none is taken for another."""
    kept: list[tuple[str, pa.Array]] = []
    for place, (name, column) in enumerate(zip(names, columns, strict=True), 1):
        name, column = " ".join(composed(name).strip(_PADDING).split()), _plain(column)
        if column is None or (not name and column.null_count == rows):
            continue
        if not any(name == earlier and column.equals(same) for earlier, same in kept):
            kept.append((name or f"column {place}", column))
    uses, seen = Counter(name for name, _ in kept), Counter[str]()
    table = {}
    for name, column in kept:
        seen[name] += 1
        table[f"{name} ({seen[name]})" if uses[name] > 1 else name] = to_series(column)
    return pd.DataFrame(table, index=pd.RangeIndex(rows))


def _plain(column: pa.Array) -> pa.Array | None:
    """None for a column of bytes, which is neither a number nor a label."""
    kind = column.type
    if pa.types.is_dictionary(kind):
        return _plain(column.cast(kind.value_type))
    if pa.types.is_boolean(kind):
        return column
    if pa.types.is_floating(kind):
        return column.cast(pa.float64())
    if pa.types.is_integer(kind) and kind != pa.uint64():
        return column.cast(pa.int64())
    if pa.types.is_decimal(kind) and kind.scale > 0:
        return column.cast(pa.string()).cast(pa.float64())
    if pa.types.is_nested(kind):
        column = from_values(column.to_pylist())
    elif "binary" in str(kind) or isinstance(kind, pa.BaseExtensionType):
        return None
    text = pc.utf8_trim(column.cast(pa.large_string()), _PADDING)
    if not pc.all(pc.string_is_ascii(text), min_count=0).as_py():
        # Labels that look the same are the same.
        cells = [cell and composed(cell) for cell in text.to_pylist()]
        text = pa.array(cells, pa.large_string())
    return pc.if_else(pc.equal(text, ""), None, text)


def from_arrow(table: pa.Table) -> pd.DataFrame:
    """The fields of a struct become columns with dotted names."""
    while any(pa.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()
    return frame(table.column_names, table.columns, table.num_rows)


def from_values(values: Sequence[Any]) -> pa.Array:
    """Python values as one column: text, unless all are numbers or all are truth values."""
    kinds = set(map(type, values)) - {type(None)}
    if kinds in ({bool}, {int}, {float}, {int, float}):
        try:
            return pa.array(values, from_pandas=True)
        except (OverflowError, pa.ArrowInvalid):
            pass  # a whole number too long to be held exactly, and so surely an id
    return pa.array([_as_text(value) for value in values], pa.large_string())


def _as_text(value: Any) -> str | None:
    if value is None or value != value:
        return None
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False, default=str)
    return spell(value)


def from_records(file: File, records: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    """JSON objects as rows. Nested properties become columns with dotted names."""
    rows = []
    for record in records:
        cells = list(_flattened(record))
        rows.append(dict(cells))
        if len(rows[-1]) < len(cells):
            name = Counter(name for name, _ in cells).most_common(1)[0][0]
            raise file.fault(f"has `{name}` both as a nested and as a plain property. Rename one.")
    names = list(dict.fromkeys(name for row in rows for name in row))
    check_cells(file, len(rows), len(names))
    return frame(names, [from_values([row.get(name) for row in rows]) for name in names], len(rows))


def _flattened(record: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
