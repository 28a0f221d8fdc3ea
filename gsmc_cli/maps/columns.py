"""Finding a table's column by the name that a user typed, and reading it as text."""

import re
import unicodedata
from collections.abc import Iterable

import pandas as pd

from gsmc_cli.errors import InputError
from gsmc_cli.files.numbers import as_text
from gsmc_cli.text import quoted, suggestion

# How R, pandas, spreadsheets and the Census Bureau write that a unit has no district.
UNASSIGNED = re.compile(r"|n/?a|nan|null|none|<na>|#.*|zz+", re.IGNORECASE)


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


def make_room(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """The table with any column called `name`, which gsmc needs for itself, as `source_<name>`."""
    moved = f"source_{name}"
    while moved in table.columns:
        moved += "_"
    return table.rename(columns={name: moved})


def district_labels(values: pd.Series) -> pd.Series:
    """A plan's labels as text. Among numbered districts, `NA` and its kin are blanks."""
    text = text_of(values)
    plain = {label: unicodedata.normalize("NFKC", label) for label in text.unique()}
    numbers = {label: n for label, n in plain.items() if not UNASSIGNED.fullmatch(label)}
    if not all(re.fullmatch(r"\d+(\.0+)?", number) for number in numbers.values()):
        return text
    return text.map({label: numbers.get(label, "").partition(".")[0] for label in plain})


def natural_order(labels: Iterable[str]) -> list[str]:
    """Numbers go by their value, so `CD 2` comes before `CD 10`, and 10 before `A`."""

    def key(label: str) -> tuple[list[tuple[bool, int, str]], str]:
        parts = re.findall(r"0*([0-9]+)|([^0-9]+)", label)
        return [(not digits, len(digits), digits or text) for digits, text in parts], label

    return sorted(labels, key=key)


def text_of(values: pd.Series) -> pd.Series:
    """Ids or labels as text, with "" for a blank."""
    return as_text(values).fillna("")
