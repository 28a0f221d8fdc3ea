"""Finding the ids and the districts among the columns of a plan's file."""

import re

import pandas as pd

from gsmc_cli.errors import InputError
from gsmc_cli.maps.columns import district_labels, find_column, text_of
from gsmc_cli.maps.keys import DISTRICT_NAME
from gsmc_cli.spec.base import PlanFile
from gsmc_cli.text import counted, listing, quoted

# Names that are not enough to pick a column, but are enough to put another in doubt.
_CHAMBER_NAME = re.compile(r"house|senat|congress|assembly|council|enacted|^[hs]d_?\d*$", re.I)
_NAMELESS = re.compile(r"column \d+")


def district_column(plan: PlanFile, table: pd.DataFrame, districts: int, notes: list[str]) -> str:
    """The column that the spec names, or else the only one that could be meant.

    `table` is without its ids. Columns that group the rows alike leave no doubt.
    """
    if plan.column:
        return find_column(table, plan.column, plan.file)
    columns = [name for name in table if not _NAMELESS.fullmatch(name)] or list(table.columns)
    if not columns:
        raise InputError(f"{plan.file} has no column of districts. Add one.")
    if len(columns) == 1:
        return str(columns[0])
    codes = {name: pd.factorize(district_labels(table[name]))[0] for name in columns}
    varied = [name for name in columns if codes[name].any()] or columns
    named = sorted((name for name in varied if DISTRICT_NAME.search(name)), key=len)
    candidates = [
        name
        for name in varied
        if name in named
        or _CHAMBER_NAME.search(name)
        or codes[name].max() + 1 == districts < len(table) / 2
    ]
    if not named or any((codes[name] != codes[named[0]]).any() for name in candidates):
        candidates = candidates or columns
        raise InputError(
            f"the districts of {plan.file} could be in {listing(candidates, 30)}. Say which, "
            f"beside the file's name in the spec:\n  column: {quoted(candidates[0])}"
        )
    note = f"{plan.file} has several columns, and its districts are read from `{named[0]}`."
    groupings = (name for name in varied if codes[name].max() + 1 < max(len(table), districts + 1))
    if others := [name for name in groupings if (codes[name] != codes[named[0]]).any()]:
        note += f" If the plan is rather in {listing(others)}, say so with `column`."
    notes.append(note)
    return str(named[0])


def labels_of(plan: PlanFile, districts: pd.Series) -> pd.Series:
    text = text_of(districts)
    return district_labels(text.mask(text.isin(plan.blank or ()), ""))


def assignments(
    plan: PlanFile, ids: pd.Series, districts: pd.Series, noun: str = "unit"
) -> tuple[pd.Series, pd.Series]:
    """Each id once, and its district."""
    rows = pd.DataFrame({"id": ids, "district": labels_of(plan, districts)})
    rows = rows[rows["id"] != ""].drop_duplicates()
    if len(twice := rows["id"][rows["id"].duplicated()].unique()):
        raise InputError(
            f"{plan.file} puts {counted(len(twice), noun)} in more than one district: "
            f"{listing(twice)}. Keep one row a {noun}."
        )
    return rows["id"], rows["district"]
