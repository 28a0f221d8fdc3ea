"""Caps that the rules put on splits. A plan above one could not be sampled, so has no p-value."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np

from gsmc_cli.analysis.comparison.exhibits import Cap
from gsmc_cli.analysis.results import PlanStatistic
from gsmc_cli.maps.columns import find_column
from gsmc_cli.maps.model import Map
from gsmc_cli.maps.pieces import count_distinct
from gsmc_cli.spec.term_kinds import AdministrativeTerm, SplitTerm
from gsmc_cli.target.model import Target


def split_caps(target: Target) -> Iterator[Cap]:
    units, first = target.map.units, target.parts[0]
    if target.parent is None and not target.has_sampled_parent:
        for column in first.hierarchy_columns:
            if (most := _most_splits(target, column)) is not None:
                name = find_column(units, column)
                yield Cap(name, f"total_splits_{name}", most, "the hierarchy")
    for term in first.terms.values() if len(target.parts) == 1 else ():
        if isinstance(term, AdministrativeTerm) and term.max is not None:
            name = find_column(units, term.by)
            yield Cap(name, statistic_of(term, target.map), term.max, "a hard limit")


def statistic_of(term: AdministrativeTerm, map: Map) -> str:
    by_pieces = isinstance(term, SplitTerm) and term.counts_pieces()
    return f"{'piece_splits' if by_pieces else term.type}_{find_column(map.units, term.by)}"


def _most_splits(target: Target, column: str) -> int | None:
    """Each part makes up to `districts` − 1, and a label's further pieces may each add one."""
    codes = target.map.labels(column)[0]
    pieces, most = target.fixed.astype(np.int64), 0
    for part in target.parts:
        if column not in part.hierarchy_columns:
            return None
        pieces[part.units] = pieces.max() + 1 + part.hierarchy[part.hierarchy_columns.index(column)]
        most += part.districts - 1
    return most + int((count_distinct(codes + 1, pieces)[1:] - 1).sum())


def without_p_values(
    measure: PlanStatistic, broken: Mapping[str, Mapping[str, Cap]], matched: Collection[str]
) -> PlanStatistic:
    """`broken` gives the caps that each reference plan is above, by column. The plans in `matched`
    get no p-value either."""
    column = measure.statistic.subject if measure.statistic.topic == "splits" else None
    comparisons = tuple(
        replace(each, p_value=math.nan, p_value_error=math.nan, p_value_interval=(math.nan,) * 2)
        if column in broken[each.reference] or each.reference in matched
        else each
        for each in measure.estimate.comparisons
    )
    return replace(measure, estimate=replace(measure.estimate, comparisons=comparisons))
