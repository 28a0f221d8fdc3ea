"""Saying what goes with the rows that a step of preparation leaves out."""

import numpy as np
import pandas as pd

from gsmc_cli.arrays import Bools
from gsmc_cli.files.numbers import to_floats
from gsmc_cli.maps.columns import matching_columns
from gsmc_cli.spec.base import column_names
from gsmc_cli.spec.models import Spec
from gsmc_cli.spec.used_columns import number_columns
from gsmc_cli.text import amount, listing


def amounts_in(table: pd.DataFrame, rows: Bools, spec: Spec) -> str:
    """`100 of 1,600 people, 20 of 512 in dem`, for each used column that the table has."""

    def share(names: tuple[str, ...]) -> str | None:
        found = [matching_columns(table, name) for name in names]
        if any(len(columns) != 1 for columns in found):
            return None
        values = np.sum([to_floats(table[columns[0]]) for columns in found], axis=0)
        values = np.where(np.isfinite(values), values, 0)
        return f"{amount(values[rows].sum())} of {amount(values.sum())}"

    population = column_names(spec.population.column)
    amounts = [f"{people} people"] if (people := share(population)) else []
    for name in number_columns(spec):
        if (name,) != population and (part := share((name,))):
            amounts.append(f"{part} in `{name}`")
    return listing(amounts, 100)
