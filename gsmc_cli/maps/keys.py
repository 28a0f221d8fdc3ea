"""Matching the keys of a file to the map's units: by id, by node number, or by position."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gsmc_cli.errors import InputError
from gsmc_cli.maps.columns import find_column, matching_columns, text_of
from gsmc_cli.maps.ids import BLOCK_ID, aligned, mismatch_advice, positions
from gsmc_cli.maps.model import Map
from gsmc_cli.spec.base import KeyKind, PlanFile
from gsmc_cli.spec.map_section import Join
from gsmc_cli.text import listing, quoted

# What pandas, R, GerryChain, ArcGIS and gsmc call a column that may only number the rows.
NAMELESS = re.compile(
    r"(column|unnamed:) \d+|index|__index_level_0__|(node|row)s?([ ._]?(id|names?))?|x?|\.+1"
    r"|objectid|[fo]id_?",
    re.IGNORECASE,
)
DISTRICT_NAME = re.compile(r"dist|assign|plan|constituenc|^(cd|sld[lu]?)\d*(fp|st)?_?\d*$", re.I)
_NUMBERED = re.compile(r"([A-Za-z_.]{0,12})(0|[1-9][0-9]{0,8})(?:\.0)?")
# For each way of reading some keys, the ids that they then stand for.
Readings = dict[KeyKind, "pd.Series"]
_HOW: dict[KeyKind, str] = {"ids": "by id", "nodes": "by node number", "position": "by position"}


@dataclass(frozen=True, eq=False)
class Units:
    """What a file's keys may name."""

    # Of every unit in the map's own file, in its order, and of those that the spec keeps.
    ids: pd.Series
    kept: pd.Series
    # A graph's node numbers, or a table's own `id`, where the spec takes ids from another column.
    nodes: pd.Series | None
    # What the spec calls the ids.
    name: str

    @classmethod
    def of(cls, map: Map, name: str | None, whole: Map | None = None) -> "Units":
        """`whole` is the map before any unit was left out."""
        table = (whole or map).units
        nodes = text_of(table["source_id"]) if "source_id" in table else None
        return cls(table["id"], map.units["id"], nodes, name or "id")

    def could_be_key(self, cell: str) -> bool:
        """Whether a cell of a first row is a key, so that the row is no header."""
        if BLOCK_ID.fullmatch(cell) or cell in self.ids.array:
            return True
        # Headers such as `X1` and `A` may be like an id by chance.
        if not re.search(r"\d", cell) or re.fullmatch(r"[Xx]\d+", cell):
            return False
        if cell in ("0", str(len(self.ids))) and counting(self.ids):
            return True
        return aligned(pd.Series([cell], dtype="string"), self.ids)[0] in self.ids.array

    def held(self, ids: pd.Series) -> int:
        return int((positions(self.kept, ids) >= 0).sum())

    def readings(self, keys: pd.Series) -> Readings:
        """Each way in which the keys name every unit."""
        found: Readings = {"ids": aligned(keys, self.ids)}
        filled, distinct = keys != "", keys[keys != ""].unique()
        if self.nodes is not None:
            rows = positions(aligned(keys, self.nodes), self.nodes)
            if (rows[filled] >= 0).all():
                found["nodes"] = keys.mask(filled, self.ids.to_numpy(object)[rows])
        for ids in (self.ids, self.kept):
            if len(distinct) == len(ids) and (numbers := counting(distinct)):
                rows = np.array(numbers)[positions(keys, distinct)]
                found["position"] = keys.mask(filled, ids.to_numpy(object)[rows])
        return {kind: ids for kind, ids in found.items() if self.held(ids) == len(self.kept)}


def counting(names: Sequence[str]) -> list[int] | None:
    """Each name's place, if they do no more than count from 0 or 1, as `V1` and `V2` do."""
    numbers, prefixes = [], set()
    for name in names:
        if not (found := _NUMBERED.fullmatch(name)):
            return None
        numbers.append(int(found[2]))
        prefixes.add(found[1])
    first = 0 if 0 in numbers else 1
    counts = len(prefixes) == 1 and sorted(numbers) == list(range(first, first + len(numbers)))
    return [number - first for number in numbers] if counts else None


def match_units(
    keys: pd.Series,
    units: Units,
    path: str,
    notes: list[str],
    heading: str | None,
    meant: KeyKind | None,
    *,
    importing: bool = False,
) -> pd.Series:
    """The id that each key stands for. A key that names no unit stays as it is.

    A reading is taken if the user has said that it is `meant`, or if no other fits. `heading` is
    that of a column of keys. Such a column is matched by position unasked only when `importing`.
    """
    keys, option = text_of(keys), "--keys " if importing else "keys: "
    if meant == "position" and not counting(keys):
        keys = pd.Series(np.arange(len(keys)), keys.index).astype(str)
    spelling: list[str] = []
    by_id, fits = aligned(keys, units.ids, path, spelling), units.readings(keys)
    if meant not in (*fits, "ids", None):
        raise InputError(
            f"{path} does not name each of the map's {len(units.kept):,} units by `{meant}`. "
            f"Give the map that it was made for, or remove `{option}{meant}`."
        )
    fits = {meant: fits.get(meant, by_id)} if meant else _likely(fits, units, heading)
    kind, ids = next(iter(fits.items()), ("ids", by_id))
    if any((other != ids).any() for other in fits.values()):
        raise _doubt(path, keys, fits, units, option)
    if (
        kind == "position"
        and heading is not None
        and not (meant or importing or (ids == by_id).all())
    ):
        raise _doubt(path, keys, {"ids": by_id, kind: ids}, units, option)
    if kind == "position":
        notes.append(
            f"{path} has no ids, so its units are matched by position: its first is taken for the "
            f"map's first ({units.ids.iloc[0]}), and so on."
        )
    elif kind == "nodes":
        notes.append(f"{path} is matched by the map's node numbers, and not by `{units.name}`.")
    else:
        notes += spelling
    return ids


def _likely(fits: Readings, units: Units, heading: str | None) -> Readings:
    """The readings that the keys' heading and order leave open."""
    if "ids" in fits and (heading or "").casefold() == units.name.casefold():
        return {"ids": fits["ids"]}
    # R numbers columns as `V1` or `X1`, but no program numbers them as `P1`.
    is_lettered = "ids" in fits and not fits["ids"].str.match(r"[VX]?\d|$").all()
    nameless = NAMELESS.fullmatch(heading or "") and not is_lettered
    in_order = {kind for kind, ids in fits.items() if _is_in_order(ids, units)}
    # A column of row numbers is that, even on a map whose ids are its own row numbers.
    if nameless and heading is not None and in_order == fits.keys() == {"ids", "position"}:
        return {"position": fits["position"]}
    # Keys that have a name, or that list the units in the map's order, do more than count.
    if any(not nameless or kind in in_order for kind in fits.keys() - {"position"}):
        return {kind: ids for kind, ids in fits.items() if kind != "position"}
    return fits


def _is_in_order(ids: pd.Series, units: Units) -> bool:
    return ids.tolist() in (units.ids.tolist(), units.kept.tolist())


def _doubt(path: str, keys: pd.Series, readings: Readings, units: Units, option: str) -> InputError:
    table = pd.DataFrame(readings)
    row = int(np.argmax(table.ne(table.iloc[:, 0], axis=0).any(axis=1)))
    lines = "".join(
        f"\n  {_HOW[kind]}, {quoted(keys.iloc[row])} is "
        + (f"unit {ids.iloc[row]}" if ids.iloc[row] in set(units.ids) else "no unit")
        + f" ({option}{kind})"
        for kind, ids in readings.items()
    )
    where = "to the command" if option.startswith("-") else "beside the file's name in the spec"
    return InputError(
        f"{path} can be matched to the map in more than one way:{lines}\n"
        f"Say which is meant, by adding the words in brackets {where}."
    )


def key_column(table: pd.DataFrame, units: Units, path: str) -> str | None:
    """The column that holds most of the map's ids or, failing that, one that counts its units."""
    for name in matching_columns(table, units.name):
        if 2 * units.held(aligned(table[name], units.ids)) >= min(len(table), len(units.kept)) > 0:
            return name
    texts = {name: text_of(table[name]) for name in table}
    named = [name for name in texts if not NAMELESS.fullmatch(name)]
    ids, held = texts, {name: units.held(keys) for name, keys in texts.items()}
    if not any(held[name] == len(units.kept) for name in named):
        varied = (name for name, keys in texts.items() if 2 * keys.nunique() > len(keys))
        ids = texts | {name: aligned(texts[name], units.ids) for name in varied}
        held = {name: units.held(keys) for name, keys in ids.items()}
    most = max(held.values(), default=0)
    plausible = [name for name in texts if 2 * held[name] >= most > 0]
    others = [name for name in texts if not DISTRICT_NAME.search(name)]
    distinct = [name for name in others if texts[name][texts[name] != ""].is_unique]
    counters = [name for name in distinct if len(distinct) == 1 and units.readings(texts[name])]
    best = (
        [name for name in plausible if name in named and name in others and held[name] == most]
        # Row numbers may be more of the ids, by chance, than a column of ids with a slip in it.
        or [name for name in plausible if name in named and name in distinct]
        or counters
        or [name for name in plausible if held[name] == most][:1]
    )
    if any((ids[name] != ids[best[0]]).any() for name in best):
        raise InputError(
            f"the ids of {path} could be in {listing(best)}. Call the right one `{units.name}` or, "
            "in a spec, name it with `id` beside the file's name."
        )
    return next(iter(best), None)


def keyed_rows(
    table: pd.DataFrame, file: Join | PlanFile, units: Units, notes: list[str]
) -> tuple[str, pd.Series]:
    """The table's column of keys, and the id of each row."""
    path = file.file
    key = find_column(table, file.id, path) if file.id else key_column(table, units, path)
    if key is None:
        given = [text for name in table.columns[:3] for text in text_of(table[name])[:100]]
        advice = mismatch_advice(given, units.ids)
        raise InputError(f"no column of {path} holds the map's ids. {advice}")
    ids = match_units(table[key], units, path, notes, key, file.keys)
    if not units.held(ids):
        advice = mismatch_advice(ids.tolist(), units.ids)
        raise InputError(f"`{key}` in {path} holds none of the map's ids. {advice}")
    return key, ids
