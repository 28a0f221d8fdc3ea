"""Finding a table's column by the name that a user typed, and reading it as text."""

from typing import Any

import numpy as np
import pandas as pd

from gsmc_cli.errors import InputError
from gsmc_cli.findings import quoted, suggestion


def matching_columns(table: pd.DataFrame, name: str) -> list[str]:
    """The column called `name` or, failing that, those that differ from it only in case."""
    if name in table.columns:
        return [name]
    wanted = name.strip().casefold()
    return [column for column in table.columns if column.strip().casefold() == wanted]


def find_column(table: pd.DataFrame, name: str, owner: str = "the map") -> str:
    matches = matching_columns(table, name)
    if len(matches) > 1:
        raise InputError(
            f"{quoted(name)} could be {owner}'s column {' or '.join(map(quoted, matches))}. "
            "Write it in the same case."
        )
    if not matches:
        advice = suggestion(name, list(table.columns), "columns")
        raise InputError(f"{owner} has no column {quoted(name)}. {advice}")
    return matches[0]


def as_text(values: pd.Series) -> pd.Series:
    """Ids or labels as text, with "" for a blank. A whole number has no decimal point."""
    if isinstance(values.dtype, pd.StringDtype):
        return values.fillna("").str.strip()
    return pd.Series([_text(value) for value in values.tolist()], index=values.index, dtype=str)


def _text(value: Any) -> str:
    if pd.isna(value) is True:
        return ""
    if isinstance(value, float | np.floating) and value.is_integer():
        return str(int(value))
    return str(value).strip()
