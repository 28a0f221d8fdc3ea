"""Columns as numbers and as text.

A file's decimal mark is settled once, as it is read (`settle_numbers`). From then on a column
means the same to `parse_numbers` wherever it is stored, with no options at hand.
"""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gsmc_cli.arrays import Bools, Floats
from gsmc_cli.errors import InputError
from gsmc_cli.files.opening import File
from gsmc_cli.text import counted, listing

_OTHER_MARK = {".": ",", ",": "."}
_SPACERS = " \xa0\u202f\u2009'’"
# As a program writes numbers, and short enough that 64 bits hold every digit.
_PLAIN_INTEGER = r"^(0|-?[1-9]\d{0,17})$"
_PLAIN_NUMBER = r"^-?(0|[1-9]\d{0,14})(\.(0|\d*[1-9]))?$"


def _matches(cells: pa.Array, pattern: str) -> Bools:
    found = pc.match_substring_regex(cells, pattern).fill_null(False)
    return np.asarray(found.to_numpy(zero_copy_only=False))


def _with_point(cells: pa.Array, mark: str) -> pa.Array:
    """Each cell that is a number with this decimal mark, written plainly; null for the others."""
    spacer = f"[{_OTHER_MARK[mark]}{_SPACERS}]"
    grouped = rf"[1-9]\d{{0,2}}({spacer}\d{{3}})+|[1-9]\d?(,\d\d)+,\d{{3}}"  # or in lakhs
    point = re.escape(mark)
    number = rf"^[-+−]?((\d+|{grouped})({point}\d*)?|{point}\d+)([eE][-+]?\d+)?$"
    plain = pc.if_else(_matches(cells, number), cells, None)
    plain = pc.replace_substring_regex(plain, spacer if mark == "," else f"{spacer}|^\\+", "")
    if mark == ",":  # a second comma would be lakhs, which go with a decimal point
        plain = pc.if_else(_matches(plain, ",.*,"), None, plain)
    return pc.replace_substring(pc.replace_substring(plain, mark, "."), "−", "-")


def _values(cells: pa.Array, mark: str) -> Floats:
    coded = cells.dictionary_encode()
    values = _with_point(coded.dictionary, mark).cast(pa.float64()).take(coded.indices)
    return np.array(values.to_numpy(zero_copy_only=False))


def _cells(column: pd.Series) -> pa.Array:
    cells = pa.array(column, pa.large_string(), from_pandas=True)
    return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells


def as_text(column: pd.Series) -> pd.Series:
    """A column as ids or labels. Blanks stay missing, and the number 7.0 is "7"."""
    if isinstance(column.dtype, pd.StringDtype):
        return column
    codes, values = pd.factorize(column)
    names = pa.array([spell(value) for value in values.tolist()], pa.large_string())
    text = names.take(pa.array(codes, mask=codes < 0)).to_pandas()
    return text.set_axis(column.index).rename(column.name)


def spell(value: object) -> str:
    """One value as an id or label."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e18:
        return str(int(value))
    return str(value)


def to_floats(column: pd.Series) -> Floats:
    """A column as numbers, with NaN for each cell that is blank or no number."""
    if pd.api.types.is_numeric_dtype(column):
        return np.array(column.to_numpy(dtype=np.float64, na_value=np.nan))
    cells = pc.utf8_trim_whitespace(_cells(as_text(column)))
    values = _values(cells, ".")
    if np.isnan(values).any():
        comma = _values(cells, ",")
        # Decimal commas are taken only if every number in the column reads the same with them.
        if np.all(np.isnan(values) | (values == comma)):
            values = comma
        values[_matches(cells, "(?i)^true$")] = 1
        values[_matches(cells, "(?i)^false$")] = 0
    return values


def parse_numbers(column: pd.Series, ids: Sequence[str], noun: str = "unit") -> Floats:
    """A column as finite numbers, or an InputError that names the units at fault."""
    values = to_floats(column)
    if np.isfinite(values).all():
        return values
    text, names = as_text(column), list(ids)
    blank = (text.isna() | (text == "")).to_numpy(dtype=bool)
    faults = []
    if empty := [names[row] for row in np.flatnonzero(blank)]:
        faults.append(
            f"column `{column.name}` is blank for {counted(len(empty), noun)}: {listing(empty)}. "
            "Fill in each, with 0 where there is none."
        )
    rows = np.flatnonzero(~np.isfinite(values) & ~blank)
    if len(rows):
        cells = text.to_numpy()
        wrong = [f'{names[row]} ("{cells[row][:40]}")' for row in rows]
        faults.append(
            f"column `{column.name}` is not a finite number for {counted(len(wrong), noun)}: "
            f"{listing(wrong)}. Write each as a number, all with the same decimal mark."
        )
    raise InputError(*faults)


def settle_numbers(table: pd.DataFrame, file: File, usual_mark: str | None) -> dict[str, pd.Series]:
    """Rewrite decimal commas, and make text columns numeric where that loses nothing.

    `usual_mark` is the decimal mark that the file's format implies, if any.
    """
    texts = {
        name: _cells(table[name])
        for name in table.columns
        if name.casefold() != (file.options.id or "id").casefold()
        and pd.api.types.infer_dtype(table[name]) == "string"
    }
    # For each column with a dot or comma among digits: its values under either decimal mark.
    readings = {
        name: {mark: _values(cells, mark) for mark in ".,"}
        for name, cells in texts.items()
        if _matches(cells.unique(), r"^[^A-Za-z]*[.,]\d").any()
    }
    proven = {name: _proven_marks(reading) for name, reading in readings.items()}
    in_file = {usual_mark} if usual_mark else set()
    for name, marks in proven.items():
        for mark in marks:  # a stray "1,2" in a column of names proves nothing of other columns
            if np.isnan(readings[name][mark]).sum() == texts[name].null_count:
                in_file.add(mark)
    chosen = {file.options.decimal} if file.options.decimal else in_file
    settled = {}
    for name, cells in texts.items():
        if name in readings:
            marks = proven[name] if len(proven[name]) == 1 else chosen
            if not proven[name] or len(marks) != 1:
                _question_marks(file, name, cells, readings[name], marks)
            if marks == {","}:
                cells = pc.coalesce(_with_point(cells, ","), cells)
        settled[name] = _numeric_if_lossless(cells).set_axis(table.index)
    return {name: settled.get(name, table[name]) for name in table}


def _question_marks(
    file: File, name: str, cells: pa.Array, reading: dict[str, Floats], marks: set[str]
) -> None:
    """Refuse, or remark on, a column such as 1.234 and 987 whose own cells settle nothing."""
    point, comma = reading["."], reading[","]
    unclear = np.flatnonzero(np.abs(point - comma) > 0)
    if not len(unclear) or file.options.decimal:
        return
    row = int(unclear[0])
    what = (
        f'has "{cells[row].as_py()}" in column `{name}`, which is {spell(float(point[row]))} with '
        f"a decimal point and {spell(float(comma[row]))} with a decimal comma."
    )
    if len(marks) != 1:
        raise file.fault(f"{what} Say which it uses." + file.remedy('decimal: "."    # or ","'))
    taken, other = (point, comma) if marks == {"."} else (comma, point)
    if taken[row] < other[row] and np.any(point == comma):  # as if it did mark thousands
        file.warn(
            f"{what} It is read as {spell(float(taken[row]))}. To say which is right, "
            f"set `decimal` {file.place}."
        )


def _proven_marks(reading: dict[str, Floats]) -> set[str]:
    """The decimal marks without which some cell is no number."""
    return {
        mark
        for mark, other in _OTHER_MARK.items()
        if np.any(np.isnan(reading[other]) & ~np.isnan(reading[mark]))
    }


def _numeric_if_lossless(cells: pa.Array) -> pd.Series:
    """Numbers, unless `as_text` would then drop a zero (01001, 7.10) or confuse two labels."""
    filled = cells.unique().drop_null()
    if len(filled) and _matches(filled, _PLAIN_INTEGER).all():
        return to_series(cells.cast(pa.int64()))
    if len(filled) and _matches(filled, _PLAIN_NUMBER).all():
        numbers = cells.cast(pa.float64())
        if len(numbers.unique().drop_null()) == len(filled):
            return to_series(numbers)
    return to_series(cells)


def to_series(cells: pa.Array) -> pd.Series:
    """An Arrow column in pandas, whose whole numbers stay whole beside a blank."""
    nullable = {pa.int64(): pd.Int64Dtype(), pa.bool_(): pd.BooleanDtype()}
    return cells.to_pandas(types_mapper=nullable.get if cells.null_count else None)
