"""Statistics of the district that holds a place, and counts of the districts in an area."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gsmc_cli.analysis.statistics.statistic import Statistic
from gsmc_cli.arrays import Bools, Floats, Ints
from gsmc_cli.exact.measures import district_totals
from gsmc_cli.exact.scores import ratio
from gsmc_cli.spec.analysis_section import Analysis
from gsmc_cli.spec.terms import SHARE_SLACK
from gsmc_cli.target.analysis_columns import AnalysisColumns
from gsmc_cli.target.model import Target


class Tally(NamedTuple):
    """A statistic of plans that is a sum over districts, so that an area has its part of it."""

    # Shape (plans, districts).
    by_district: Floats | Ints | Bools


class _Area(NamedTuple):
    rows: Ints
    at_least: float
    # The districts that count, in words.
    districts: str


class Localities:
    """The places and areas of an analysis. Each of several parts is an area too."""

    def __init__(self, target: Target, analysis: Analysis, columns: AnalysisColumns) -> None:
        self._analysis, self._people = analysis, target.balance.population
        self._places = {name: np.flatnonzero(units) for name, units in columns.places.items()}
        parts = target.parts if len(target.parts) > 1 else ()
        self._areas = {p.name: _Area(p.units, 0.5, f"of the part {p.name}") for p in parts}
        for name, area in analysis.areas.items():
            rows = np.flatnonzero(columns.areas[name])
            self._areas[name] = _Area(rows, area.at_least, f"with {area.describe()}")

    def holders(self, assignment: Ints, districts: int) -> dict[str, Ints]:
        """Each place's district in each plan, from 0. It is `districts` where a plan gives none."""
        found = {}
        for name, rows in self._places.items():
            # Less than one person in all, which settles a tie however districts are numbered.
            lots = np.random.default_rng(0).uniform(0.5, 1, len(rows)) / len(rows)
            people = district_totals(assignment[:, rows], districts + 1, self._people[rows] + lots)
            found[name] = people.argmax(axis=1)
        return found

    def at_places(
        self, assignment: Ints, districts: int, values: Mapping[Statistic, Floats]
    ) -> Iterator[tuple[Statistic, Floats]]:
        for name, holder in self.holders(assignment, districts).items():
            label = self._analysis.label(name)
            for statistic, table in values.items():
                if table.ndim == 2:
                    own = table[np.arange(len(table)), holder % districts]
                    title = f"{statistic.title} in the district that holds {label}"
                    text = f"This is of the district in which most of the people of {label} live."
                    placed = replace(_derived(statistic, "at", name, title, text), topic="places")
                    yield placed, np.where(holder < districts, own, np.nan)

    def in_areas(
        self, assignment: Ints, population: Floats, tallies: Mapping[Statistic, Tally]
    ) -> Iterator[tuple[Statistic, Floats]]:
        """`population` is that of each district."""
        for name, (rows, at_least, words) in self._areas.items():
            label, districts = self._analysis.label(name), population.shape[1]
            people = district_totals(assignment[:, rows], districts + 1, self._people[rows])[:, :-1]
            inside = (people > 0) & (ratio(people, population) >= at_least - SHARE_SLACK)
            count = Statistic("districts", "Districts", "areas", "count", "A count of districts.")
            for statistic, tally in {count: Tally(inside), **tallies}.items():
                title, text = f"{statistic.title} in {label}", f"Only districts {words} count."
                counted = _derived(statistic, "in", name, title, text)
                if statistic.is_judged:
                    counted = replace(counted, topic="areas")
                yield counted, np.sum(tally.by_district * inside, axis=1)


def _derived(base: Statistic, link: str, name: str, title: str, definition: str) -> Statistic:
    return replace(
        base,
        name=f"{base.name}_{link}_{name}",
        title=title,
        definition=f"{base.definition} {definition}",
        measure=f"{base.name}_{link}",
        subject=name,
        base=base.name,
    )
