"""Unit ids: choosing them, finding them in another file, and explaining why they do not match."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gsmc_cli.arrays import Ints
from gsmc_cli.errors import InputError
from gsmc_cli.maps.columns import find_column, make_room, matching_columns, text_of
from gsmc_cli.text import counted, listing, quoted

_ROUNDED = re.compile(r"\d([.,]\d+)?E\+\d+", re.IGNORECASE)
# The Census Bureau's id of a block: state, county, tract and block.
BLOCK_ID = re.compile(r"\d{15}")
# How the writing of one id varies, besides its case.
_WRITING = (
    # The prefix of data.census.gov, as in 7000000US, and those that spreadsheets and R add.
    (r"^(?:\d{3}[0-9a-z]{2,4}us|')|^x(\d)", r"\1"),
    # What a number gains and loses.
    (r"\.0+$", ""),
    (r"(^|[^\d.])0+(\d)", r"\1\2"),
    # Dashes and spaces count only where they part digits: 1-11 is not 11-1.
    (r"[\s_\p{Pd}]+", " "),
    (r"(\D) ", r"\1"),
    (r" (\D)", r"\1"),
)
_AS_TEXT = "Export the table again with its ids stored as text."


def with_ids(
    units: pd.DataFrame, column: str | None, first_row: int = 1, *, repeats: bool = False
) -> pd.DataFrame:
    """The table with its ids as text in a first column, `id`.

    They come from `column`, else from a column called `id`, else from the row numbers.
    """
    found = [find_column(units, column)] if column else matching_columns(units, "id")
    if found:
        ids = text_of(units[found[0]])
        _check_ids(ids, found[0], units, repeats)
    else:
        ids = pd.Series(np.arange(len(units)) + first_row, index=units.index).astype(str)
    rest = units.drop(columns=[name for name in found[:1] if name.casefold() == "id"])
    return pd.concat([ids.rename("id"), make_room(rest, "id")], axis=1)


def positions(wanted: Sequence[str] | pd.Series, ids: Sequence[str] | pd.Series) -> Ints:
    """The place of each wanted id among `ids`, or -1. On census blocks pandas takes far longer."""
    texts, known = (pa.array(each, pa.large_string()) for each in (wanted, ids))
    return np.array(pc.index_in(texts, value_set=known).fill_null(-1), dtype=np.int64)


def aligned(
    keys: pd.Series, ids: Sequence[str] | pd.Series, path: str = "", notes: list[str] | None = None
) -> pd.Series:
    """A file's keys as text, each spelt as the id that it differs from only in the writing.

    Two keys never become one, nor is a key that is like two ids taken for either.
    """
    keys, known = text_of(keys), pd.Series(ids, dtype="string")
    distinct = pd.Series(keys.unique(), dtype="string")
    strange = positions(distinct, known) < 0
    if not strange.any() or (~strange).sum() == len(known):
        return keys
    theirs, ours = _essence(distinct), _essence(known)
    rows = positions(theirs, ours.mask(ours.duplicated(keep=False)))
    sure = strange & (rows >= 0) & ~theirs.duplicated(keep=False).to_numpy()
    if not sure.any():
        return keys
    spelt = np.where(sure, known.to_numpy(object)[rows], distinct.to_numpy(object))
    if notes is not None:
        pairs = (f"{quoted(distinct[i])} for {quoted(spelt[i])}" for i in np.flatnonzero(sure)[:3])
        notes.append(
            f"{path} writes {counted(int(sure.sum()), 'id')} otherwise than the map, and each is "
            f"matched to the only one like it, as in {listing(pairs)}."
        )
    return pd.Series(spelt[positions(keys, distinct)], keys.index, keys.dtype)


def _essence(ids: Sequence[str] | pd.Series) -> pd.Series:
    texts = pc.utf8_lower(pa.array(ids, pa.large_string()))
    for pattern, replacement in _WRITING:
        texts = pc.replace_substring_regex(texts, pattern, replacement)
    return texts.to_pandas()


def id_candidates(units: pd.DataFrame) -> list[str]:
    """The columns that could be ids, being never blank, repeated or fractional."""
    return [
        name
        for name, values in units.items()
        if values.notna().all()
        and values.is_unique
        and not (pd.api.types.is_float_dtype(values) and (values % 1 != 0).any())
    ]


def mismatch_advice(
    unknown: Sequence[str], ids: Sequence[str] | pd.Series, owner: str = "The map"
) -> str:
    """The likely reason why another file has these ids, which the owner of `ids` lacks."""
    if any(_ROUNDED.fullmatch(name) for name in unknown):
        return f"A spreadsheet has rounded them. {_AS_TEXT}"
    known, likes = list(ids), positions(_essence(unknown), _essence(ids))
    if len(alike := np.flatnonzero(likes >= 0)[:3]):
        pairs = listing(f"{quoted(known[likes[i]])} for {quoted(unknown[i])}" for i in alike)
        return f"{owner} has {pairs}. Write each id exactly so, with its case and leading zeros."
    chosen = "; `id` under map chooses them" if owner == "The map" else ""
    theirs = f", not {listing(quoted(name[:40]) for name in unknown[:2])}" * bool(unknown)
    return f"{owner}'s ids look like {listing(map(quoted, known[:2]))}{theirs}{chosen}."


def _check_ids(ids: pd.Series, column: str, units: pd.DataFrame, repeats: bool) -> None:
    faults = []
    if len(blank := np.flatnonzero(ids == "")):
        before = ids.mask(ids == "").ffill().iloc[blank].fillna("the header").unique()
        faults.append(
            f"the id column `{column}` is blank for {counted(len(blank), 'unit')}, after "
            f"{listing(before)}. Fill it in, or delete rows that are no units, such as totals."
        )
    uses = ids[ids != ""].value_counts(sort=False)
    repeated = uses[uses > 1]
    rounded = any(_ROUNDED.fullmatch(name) for name in repeated.index)
    if len(repeated) and (rounded or not repeats):
        cases = listing(f"{name} ({count} times)" for name, count in repeated.items())
        advice = "Give each unit its own."
        if rounded:
            advice = f"A spreadsheet has rounded them. {_AS_TEXT}"
        elif others := id_candidates(units):
            advice = f"Mend them, or set `id` under map to a column with none: {listing(others)}."
        if not rounded:
            advice += (
                "\nIf the rows of one id are parts of one unit, add to the spec, under map:\n"
                "  dissolve: true"
            )
        faults.append(f"the id column `{column}` has duplicates: {cases}. {advice}")
    if faults:
        raise InputError(*faults)
