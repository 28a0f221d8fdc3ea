"""Which of a map's columns are likely its ids, population, counties, votes, groups and plans."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from gsmc_cli.files.numbers import to_floats
from gsmc_cli.maps.columns import district_labels, text_of
from gsmc_cli.maps.ids import BLOCK_ID, id_candidates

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
_PRECINCTS = (r"precinct|vtd(st)?_?\d*", r"(precinct|vtd|voting_?district).*", r"block_?group|bg")
# A precinct of a map of blocks holds at least this many units, on average.
_BLOCKS_A_PRECINCT = 5
_PLANS = (
    r"(enacted_)?(cd|cong\w*)(fp)?_?\d*",
    r"enacted\w*|district|constituency|sld[lu]\w*|send(ist)?|hdist",
)
# The name of a party's votes, as Democratic and as Republican, with the election as its groups.
# The first two end in a candidate's name, as the ALARM Project's and VEST's columns do.
_PARTIES = (
    (r"(\w+_\d\d)_dem_[a-z]{3}", r"(\w+_\d\d)_rep_[a-z]{3}"),
    (r"([gprs]\d\d[a-z]{3})d[a-z]{3}", r"([gprs]\d\d[a-z]{3})r[a-z]{3}"),
    (r"(.*?)dem(.*)", r"(.*?)rep(.*)"),
    (r"ndv()", r"nrv()"),
    (r"(.*[\d_])d", r"(.*[\d_])r"),
)
# Of people of voting age. The last of each are the forms of Dave's Redistricting.
_VOTING_AGE = r"vap_?\d*|v_\d\d_vap_total"
_GROUPS = {
    "black": r"b(lack)?_?vap_?\d*|vap_black_?\d*|v_\d\d_vap_black",
    "hispanic": r"h(isp)?_?vap_?\d*|vap_hisp_?\d*|v_\d\d_vap_hispanic",
}
# Of one year's elections, those for the highest offices come first.
_OFFICES = ("pre", "uss|(?<!s)sen", "gov")
_YEAR = re.compile(r"(?<!\d)(?:(?:19|20)\d\d|\d\d)(?!\d)")
# A column with no year in its name is taken to be older than the last census, and newer than the
# one before: files that have both call the new one TOTPOP20, or the old one pop_2010.
_UNDATED = 2015
_TABLE_ENDINGS = {".csv", ".tsv", ".txt", ".parquet", ".xlsx"}


@dataclass(frozen=True)
class Guesses:
    """Lists hold the likeliest column first."""

    ids: list[str]
    populations: list[str]
    counties: list[str]
    municipalities: list[str]
    # Columns of precincts, or of block groups, that each hold several units.
    precincts: list[str]
    # Each plan's number of districts.
    plans: dict[str, int]
    # The latest first.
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
    populations = _latest(_named(counts, _POPULATIONS[:-1])) + _named(counts, _POPULATIONS[-1:])
    plans = {name: district_labels(units[name]) for name in _latest(_named(complete, _PLANS))}
    elections = dict(_elections(counts))
    titles = _latest(sorted(elections, key=lambda name: [not re.search(o, name) for o in _OFFICES]))
    # The ALARM Project's average over elections.
    titles.sort(key=lambda name: name != "ndv_nrv")
    return Guesses(
        ids=_latest(_named(unique, _IDS[:1]))
        + _named(unique, _IDS[1:])
        + [name for name in unique if name not in counts],
        populations=list(dict.fromkeys(populations)),
        counties=_named(complete, _COUNTIES),
        municipalities=_named(units, _MUNICIPALITIES),
        precincts=[name for name in _named(units, _PRECINCTS) if _groups_units(units[name])],
        plans={name: text[text != ""].nunique() for name, text in plans.items()},
        elections={name: elections[name] for name in titles},
        groups=dict(_groups(counts)),
    )


def guess_county_digits(name: str, ids: pd.Series) -> tuple[int, int] | None:
    """Where the state and county stand in a column of the Census Bureau's ids, counted from 1."""
    parts = text_of(ids).str.extract(r"^(\d{3}\w{4}US|)([0-7]\d{4})[\w-]{2,10}$")
    if not re.fullmatch(r"geo_?id\w*|id", name, re.I) or parts.isna().any(axis=None):
        return None
    if (
        parts[0].nunique() > 1
        or parts[1].str[:2].nunique() > 1
        or not 1 < parts[1].nunique() < len(ids)
    ):
        return None
    start = len(parts[0].iloc[0])
    return start + 1, start + 5


def guess_block_group_digits(ids: pd.Series) -> tuple[int, int] | None:
    """Where the block group stands in a column of the Census Bureau's ids of blocks."""
    prefixes = text_of(ids).str.extract(rf"^(\d{{7}}US|){BLOCK_ID.pattern}$")[0]
    if prefixes.isna().any() or prefixes.nunique() > 1:
        return None
    return len(prefixes.iloc[0]) + 1, len(prefixes.iloc[0]) + 12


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


def _year(name: str) -> int:
    found = _YEAR.search(name)
    if not found:
        return _UNDATED
    year = int(found.group())
    return year if year > 99 else year + (2000 if year < 60 else 1900)


def _latest(names: Iterable[str]) -> list[str]:
    """The latest year first, with adjusted counts after plain ones; otherwise in the same order."""
    return sorted(names, key=lambda name: (-_year(name), "adj" in name.lower()))


def _groups(counts: list[str]) -> Iterator[tuple[str, tuple[str, str]]]:
    totals = _named(counts, [_VOTING_AGE])
    for group, pattern in _GROUPS.items():
        pairs = (
            (count, total)
            for count in _latest(_named(counts, [pattern]))
            for total in totals
            if _year(total) == _year(count)
        )
        if pair := next(pairs, None):
            yield group, pair


def _groups_units(values: pd.Series) -> bool:
    labels = text_of(values)
    return bool((labels != "").all()) and 1 < labels.nunique() <= len(labels) / _BLOCKS_A_PRECINCT


def _holds_counts(values: pd.Series) -> bool:
    if np.isnan(to_floats(values.head(20))).any():
        return False
    numbers = to_floats(values)
    return bool(np.isfinite(numbers).all() and (numbers >= 0).all())


def _elections(columns: list[str]) -> Iterator[tuple[str, tuple[str, str]]]:
    free = list(columns)
    for patterns in _PARTIES:
        sides: list[dict[str, list[str]]] = [{}, {}]
        for side, pattern in zip(sides, patterns, strict=True):
            for name in free:
                if found := re.fullmatch(pattern, name.lower()):
                    side.setdefault("".join(found.groups()).strip("_. "), []).append(name)
        for title, first in sides[0].items():
            # A party with several candidates is for the user to sum.
            if len(pair := first + sides[1].get(title, [])) == 2 and len(first) == 1:
                yield title or "_".join(pair).lower(), (pair[0], pair[1])
                free = [name for name in free if name not in pair]
