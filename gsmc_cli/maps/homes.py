"""Where incumbents live: a table with a row for each, or a column of the map."""

import json
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from gsmc_cli.arrays import Floats
from gsmc_cli.errors import InputError
from gsmc_cli.files.numbers import to_floats
from gsmc_cli.files.read import read_table
from gsmc_cli.maps.columns import UNASSIGNED, find_column, matching_columns, text_of
from gsmc_cli.maps.ids import mismatch_advice, positions
from gsmc_cli.maps.keys import Units, keyed_rows
from gsmc_cli.maps.model import Map
from gsmc_cli.maps.plans import ReadPlan
from gsmc_cli.spec.base import Columns, Homes, column_names
from gsmc_cli.spec.models import Spec
from gsmc_cli.text import counted, listing, quoted

# A table with this column counts the incumbents of each row, who are otherwise one.
_COUNT = "incumbents"


def read_homes(homes: Homes, spec: Spec, units: Units) -> ReadPlan:
    """Each unit's label is its incumbents by party, as JSON, or "" if it has none."""
    notes: list[str] = []
    options = spec.map.read_options(homes)
    table = read_table(homes.file, options, notes, is_id=units.could_be_key, id_columns=1)
    key, ids = keyed_rows(table, homes.as_column, units, notes)
    counts = np.ones(len(table))
    for column in matching_columns(table.drop(columns=key), _COUNT):
        counts = _counts(table[column])
    if unknown := ids[(positions(ids, units.ids) < 0) & (counts > 0)].tolist():
        raise InputError(
            f"{homes.file} gives {counted(len(unknown), 'home')} that the map lacks: "
            f"{listing(map(quoted, unknown))}. Give every row the id of a unit. "
            + mismatch_advice(unknown, units.ids)
        )
    parties = pd.Series("", table.index)
    if homes.party:
        parties = text_of(table[find_column(table, homes.party, homes.file)]).str.strip()
        # `Rep`, `REP` and `Rep.` are one party, under the first of its spellings.
        plain = parties.str.normalize("NFKC").str.casefold().str.rstrip(".")
        parties = parties.groupby(plain).transform("first")
    rows = positions(ids, units.kept)
    if outside := int(counts[rows < 0].sum()):
        notes.append(f"The units that the spec leaves out hold {counted(outside, 'incumbent')}.")
    found: dict[int, Counter[str]] = {}
    for row, party, count in zip(rows.tolist(), parties, counts.tolist(), strict=True):
        found.setdefault(row, Counter())[party] += int(count)
    labels = [json.dumps(found[row]) if row in found else "" for row in range(len(units.kept))]
    name = Path(homes.file).name
    return ReadPlan(labels, key, tuple(note.replace(homes.file, name) for note in notes))


def incumbents(source: str | Homes | None, map: Map) -> dict[str, Floats]:
    """Each unit's incumbents, by party. Those of no stated party are under ""."""
    if not isinstance(source, Homes):
        return {"": _counts(map.units[find_column(map.units, source)])} if source else {}
    # A table that could not be read has been reported already.
    labels = text_of(map.units.get(source.as_column.stored_as, pd.Series()))
    found = {"": np.zeros(len(map))}
    for row, label in enumerate(labels):
        for party, count in json.loads(label).items() if label else ():
            found.setdefault(party, np.zeros(len(map)))[row] = count
    return dict(sorted(found.items()))


def count_incumbents(source: Columns | Homes, map: Map) -> Floats:
    """Each unit's incumbents, for a term. A full column of numbers may hold fractions."""
    if isinstance(source, Homes):
        map.plan(source.as_column)  # It raises an error if the table could not be read.
        return np.asarray(sum(incumbents(source, map).values()))
    try:
        map.numbers(source)
    except InputError:
        names = dict.fromkeys(find_column(map.units, name) for name in column_names(source))
        if len(names) < len(column_names(source)):
            raise
        return np.asarray(sum(_counts(map.units[name]) for name in names))
    return map.counts(source)


def _counts(cells: pd.Series) -> Floats:
    """A number counts incumbents, and any other text names one. A blank is nobody."""
    text = text_of(cells).str.casefold().replace({"true": "1", "yes": "1", "false": "0", "no": "0"})
    text = text.mask(text.map(lambda cell: bool(UNASSIGNED.fullmatch(cell))).astype(bool), "0")
    numbers = np.nan_to_num(to_floats(text), nan=1.0, posinf=-1.0)
    if len(odd := text[(numbers < 0) | (numbers % 1 != 0)].unique()):
        raise InputError(
            f"`{cells.name}` has {listing(odd)}, which is no number of incumbents. Give whole "
            "numbers, or names."
        )
    return numbers
