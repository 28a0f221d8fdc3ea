"""The columns that the `analysis` section names. `check` and `diagnose` both read them here."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gsmc_cli.arrays import Bools, Floats, Ints
from gsmc_cli.errors import InputError
from gsmc_cli.findings import Findings
from gsmc_cli.maps.columns import find_column
from gsmc_cli.maps.homes import incumbents
from gsmc_cli.maps.model import Map
from gsmc_cli.spec.analysis_section import AVERAGE, Analysis, Place
from gsmc_cli.spec.base import Columns, sum_in_words
from gsmc_cli.spec.map_section import Selection
from gsmc_cli.spec.models import HOMES_KEY, Spec
from gsmc_cli.text import amount, nearest, quoted, suggestion

# Estimates that were shared out among units may pass their total by rounding alone.
_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class AnalysisColumns:
    # Keyed as the spec gives them: by a name, or by the names whose sum is meant.
    numbers: dict[Columns, Floats]
    # Codes from 0, with -1 for a blank, keyed by the map's own spelling of the column.
    labels: dict[str, Ints]
    # The units of each place and of each area.
    places: dict[str, Bools]
    areas: dict[str, Bools]
    # By party, with those of none under "".
    incumbents: dict[str, Floats]


def read_analysis_columns(
    analysis: Analysis,
    map: Map,
    levels: Sequence[str],
    findings: Findings,
    groups: Ints | None = None,
) -> AnalysisColumns:
    """Those that are fit for use; the others are noted. `levels` stand in for unlisted `splits`.

    A count may be negative in a unit whose merged group, among `groups`, makes up for it.
    """
    read = AnalysisColumns({}, {}, {}, {}, {})
    counts = {f"elections.{name}": votes for name, votes in analysis.elections.items()}
    counts |= {f"groups.{name}": (g.count, g.total) for name, g in analysis.groups.items()}
    for key, pair in counts.items():
        for columns in pair:
            with findings.catching(f"analysis.{key}"):
                read.numbers[columns] = map.counts(columns, groups)
    for name, votes in analysis.elections.items():
        if all(party in read.numbers and not read.numbers[party].any() for party in votes):
            findings.error(f"analysis.elections.{name}: no unit has a vote. Name other columns.")
    for name, group in analysis.groups.items():
        if group.count in read.numbers and group.total in read.numbers:
            key = f"analysis.groups.{name}"
            with findings.catching(key):
                if doubt := check_share(group.count, group.total, map):
                    findings.warn(f"{key}: {doubt}")
    for column in analysis.totals:
        with findings.catching("analysis.totals"):
            read.numbers[column] = map.numbers(column)
    for column in analysis.splits or levels:
        with findings.catching("analysis.splits"):
            read.labels[find_column(map.units, column)] = map.labels(column)[0]
    for name, own in analysis.statistics.items():
        for columns in own.columns:
            with findings.catching(f"analysis.statistics.{name}"):
                read.numbers[columns] = map.numbers(columns)
    for name, place in analysis.places.items():
        with findings.catching(f"analysis.places.{name}"):
            read.places[name] = _units_of(place, map)
    for name, area in analysis.areas.items():
        with findings.catching(f"analysis.areas.{name}"):
            read.areas[name] = map.select(area)
    with findings.catching(HOMES_KEY):
        read.incumbents.update(incumbents(analysis.incumbents, map))
    _check_labels(analysis, map, findings)
    return read


def _units_of(place: Place, map: Map) -> Bools:
    if place.column:
        return map.select(Selection(column=place.column, values=place.values))
    return np.isin(np.arange(len(map)), map.rows([place.unit or ""]))


def _check_labels(analysis: Analysis, map: Map, findings: Findings) -> None:
    """A label under a misspelt name would never be shown."""
    named = [*analysis.elections, *analysis.groups, *analysis.reference_plans, *map.units.columns]
    named += [*analysis.places, *analysis.areas, *analysis.statistics]
    folded = {name.casefold() for name in (*named, AVERAGE)}
    for name in analysis.labels:
        if name.casefold() not in folded and (close := nearest(name, named, 1)):
            findings.warn(
                f"analysis.labels: no election, group, reference plan or column is called "
                f"{quoted(name)}. Did you mean {quoted(close[0])}?"
            )


def incumbent_doubts(key: str, found: float, spec: Spec) -> Iterator[str]:
    if found > 2 * spec.total_seats:
        yield (
            f"{key}: there are {found:,.0f} incumbents for {spec.total_seats:,} seats. A "
            "number there counts incumbents, so make sure that it is not their district's."
        )


def analysis_doubts(spec: Spec, incumbents: Mapping[str, Floats]) -> Iterator[str]:
    """What looks like a slip, for `check` to warn of and the report to note."""
    analysis, lead = spec.analysis, spec.analysis.lead_election
    yield from incumbent_doubts(HOMES_KEY, sum(each.sum() for each in incumbents.values()), spec)
    known = [*(analysis.party_names(lead) if lead else ()), *analysis.reference_plans]
    for name in spec.report.colours:
        if name.casefold() not in map(str.casefold, known):
            yield (
                f"report.colours: no party or reference plan is called {quoted(name)}, so its "
                f"colour is not used. {suggestion(name, known, 'names') if known else ''}"
            ).strip()


def check_share(count: Columns, total: Columns, map: Map) -> str | None:
    """Refuse a group that outnumbers its total on the whole map, or give a doubt about units."""
    part, whole = map.numbers(count), map.numbers(total)
    group, everyone = f"`{sum_in_words(count)}`", f"`{sum_in_words(total)}`"
    if part.sum() > whole.sum() * (1 + _ROUNDING):
        raise InputError(
            f"{group} adds up to {amount(part.sum())} and {everyone} to only "
            f"{amount(whole.sum())}, which is a share above 100%. Swap `count` and `total`, or "
            "name other columns."
        )
    if len(above := np.flatnonzero(part > whole + _ROUNDING * np.abs(whole))):
        return (
            f"{group} is above {everyone} in {map.name_units(above)}, which is a share above "
            "100%. The values are used as they stand; mend them if they are wrong."
        )
    return None
