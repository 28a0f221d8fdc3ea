"""Which of a map's columns are likely its ids, population, counties, votes, groups and plans."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from gsmc_cli.maps.columns import text_of
from gsmc_cli.maps.ids import id_candidates
from gsmc_cli.maps.readers.numbers import to_floats

# Patterns for whole names, in any case, the likeliest first.
_IDS = (r"geo_?id\w*", r"unique_?id|id", r".*(guid|fips|code|key)\d*", r"precinct|vtd\w*|name\d*")
_POPULATIONS = (
    r"tot(al)?_?pop(ulation)?_?\d*",
    r"pop(ulation)?_?\d*",
    r"p0?010001|p1_001n|t1_1agett",
    r".*cens(us)?.*total|persons|people",
    r".*pop.*",
)
_COUNTIES = (r"county", r"county_?(fp|fips|id|code)\d*", r"(county|cnty|parish).*")
_MUNICIPALITIES = (r"muni(cipality)?|mcd|cousub(fp)?\d*|place(fp)?\d*|city|town",)
_PLANS = (
    r"(enacted_)?(cd|cong\w*)(fp)?_?\d*",
    r"enacted\w*|district|constituency|sld[lu]\w*|send(ist)?|hdist",
)
# What marks the Democratic column of an election, and what stands there in the Republican one.
_PARTIES = (("dem", "rep"), ("^ndv$", "nrv"), (r"(?<=\d)d$", "r"), (r"(?<=_)d$", "r"))
_GROUPS = {"black": r"b(lack)?_?vap|vap_black", "hispanic": r"h(isp)?_?vap|vap_hisp"}
_TABLE_ENDINGS = {".csv", ".tsv", ".txt", ".parquet", ".xlsx"}


@dataclass(frozen=True)
class Guesses:
    """Lists hold the likeliest column first."""

    ids: list[str]
    populations: list[str]
    counties: list[str]
    municipalities: list[str]
    # Each plan's number of districts.
    plans: dict[str, int]
    elections: dict[str, tuple[str, str]]
    groups: dict[str, tuple[str, str]]


def guess_columns(units: pd.DataFrame) -> Guesses:
    unique = id_candidates(units)
    counts = [name for name, values in units.items() if _holds_counts(values)]
    labels = {name: text_of(units[name]) for name in _named(units, _COUNTIES + _PLANS)}
    complete = [
        name
        for name, text in labels.items()
        if (text != "").all() and 1 < text.nunique() < len(units)
    ]
    return Guesses(
        ids=_named(unique, _IDS) + [name for name in unique if name not in counts],
        populations=_named(counts, _POPULATIONS),
        counties=_named(complete, _COUNTIES),
        municipalities=_named(units, _MUNICIPALITIES),
        plans={name: labels[name].nunique() for name in _named(complete, _PLANS)},
        elections=dict(_elections(counts)),
        groups={
            group: (count, total)
            for group, pattern in _GROUPS.items()
            for count in _named(counts, [pattern])[:1]
            for total in _named(counts, ["vap"])[:1]
        },
    )


def guess_edge_table(units_file: Path) -> Path | None:
    """The one table beside a table of units whose name speaks of edges."""
    tables = [
        path
        for path in units_file.parent.iterdir()
        if re.search("edge|adjacen|neighbo", path.name, re.I)
        and _TABLE_ENDINGS & {suffix.lower() for suffix in path.suffixes}
        and path.name != units_file.name
    ]
    twin = units_file.with_name(re.sub("units|nodes", "edges", units_file.name))
    return twin if twin in tables else tables[0] if len(tables) == 1 else None


def _named(names: Iterable[str], patterns: Iterable[str]) -> list[str]:
    found = (name for pattern in patterns for name in names if re.fullmatch(pattern, name, re.I))
    return list(dict.fromkeys(found))


def _holds_counts(values: pd.Series) -> bool:
    if np.isnan(to_floats(values.head(20))).any():
        return False
    numbers = to_floats(values)
    return bool(np.isfinite(numbers).all() and (numbers >= 0).all())


def _elections(columns: list[str]) -> Iterator[tuple[str, tuple[str, str]]]:
    by_case = {name.lower(): name for name in columns}
    for lower, name in by_case.items():
        for mark, other in _PARTIES:
            rival = re.sub(mark, other, lower, count=1)
            if rival != lower and rival in by_case:
                title = re.sub(mark, "", lower, count=1).strip("_. ") or f"{lower}_{rival}"
                yield title, (name, by_case[rival])
