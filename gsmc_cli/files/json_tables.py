"""Tables that are published as JSON: the Census API's rows, Districtr's plans, and lookups."""

from typing import Any

import pandas as pd

from gsmc_cli.files.columns import check_cells, frame, from_values
from gsmc_cli.files.numbers import spell
from gsmc_cli.files.opening import File
from gsmc_cli.text import counted, listing


def from_rows(file: File, rows: list[list[Any]]) -> pd.DataFrame:
    """A list of rows, of which the first names the columns, as the Census API gives."""
    header, *body = rows
    if not all(isinstance(name, str) for name in header):
        raise file.fault("is a list of rows, but its first row does not name the columns. Add one.")
    for number, row in enumerate(body, 2):
        if len(row) != len(header):
            raise file.fault(
                f"has {counted(len(row), 'cell')} in row {number:,}, under a header of "
                f"{len(header)}. Fetch or save it again."
            )
    check_cells(file, len(body), len(header))
    columns = [[row[place] for row in body] for place in range(len(header))]
    # The API ends each row with the parts of its id, from the state down.
    if "state" in header and not {"GEO_ID", "GEOID"} & set(header):
        start = header.index("state")
        if all(isinstance(row[start], str) and row[start].isdigit() for row in body):
            file.warn(f"has no ids, so a column GEOID is made of {listing(header[start:])}.")
            columns.append(["".join(map(str, row[start:])) for row in body])
            header = [*header, "GEOID"]
    return frame(header, [from_values(column) for column in columns], len(body))


def from_districtr(file: File, plan: dict[str, Any]) -> pd.DataFrame:
    """Districtr counts districts from 0, and shows each by the number that `parts` gives it."""
    shown = {
        spell(part["id"]): part["displayNumber"]
        for part in plan.get("parts") or ()
        if isinstance(part, dict) and "displayNumber" in part
    }
    if any(inner != spell(number) for inner, number in shown.items()):
        file.warn("is a plan from Districtr, whose districts are numbered as it shows them.")
    labels = shown | {"-1": None}
    pairs = [(unit, labels.get(spell(d), d)) for unit, d in _pairs(plan["assignment"])]
    return _table(["id", "district"], pairs)


def from_lookup(lookup: dict[str, Any]) -> pd.DataFrame | None:
    """An object that gives each id a value, such as its district, or a list, such as neighbours."""
    pairs = _pairs(lookup)
    if not pairs or any(isinstance(value, list | dict) for _, value in pairs):
        return None
    return _table(["id", "value"], [pair for pair in pairs if pair[1] is not None])


def _pairs(lookup: dict[str, Any]) -> list[tuple[str, Any]]:
    return [
        (key, item)
        for key, value in lookup.items()
        for item in (value if isinstance(value, list) else [value])
    ]


def _table(names: list[str], pairs: list[tuple[str, Any]]) -> pd.DataFrame:
    columns = [from_values([pair[side] for pair in pairs]) for side in (0, 1)]
    return frame(names, columns, len(pairs))
