"""A reference plan's districts by number, and the counties that it splits."""

from dataclasses import dataclass

import numpy as np

from gsmc_cli.analysis.results import Diagnosis, DistrictStatistic, Reference
from gsmc_cli.analysis.statistics.statistic import Statistic
from gsmc_cli.arrays import Floats
from gsmc_cli.report import wording
from gsmc_cli.report.wording import UNKNOWN, fixed

# In the order of the columns. The other measures of districts are in the tables of statistics.
SHOWN = (
    *("population_deviation", "vote_share", "win_chance", "group_share"),
    *("polsby_popper", "reock", "total"),
)
# A district's rank on these tells a reader nothing, or is mostly a matter of ties.
_UNFLAGGED = ("population_deviation", "win_chance", "total")


@dataclass(frozen=True)
class Cell:
    text: str
    # ▲ or ▼ for a value that is unusual.
    flag: str = ""
    # What it is set against.
    beside: str = ""


def _is_featured(statistic: Statistic, lead: str | None) -> bool:
    return statistic.measure in SHOWN and (
        statistic.topic != "elections" or statistic.subject == lead
    )


def featured(diagnosis: Diagnosis) -> list[DistrictStatistic]:
    """The measures of districts that the page tabulates. Of elections, it takes the lead one."""
    lead = diagnosis.exhibits.lead_election
    found = [each for each in diagnosis.district_statistics if _is_featured(each.statistic, lead)]
    return sorted(found, key=lambda each: SHOWN.index(each.statistic.measure))


def districts(diagnosis: Diagnosis, reference: Reference) -> dict[str, list[Cell]]:
    """The columns, by heading."""
    exhibits, profile = diagnosis.exhibits, diagnosis.exhibits.profiles[reference.name]
    marked = zip(reference.labels, profile.fixed.tolist(), strict=True)
    columns = {"District": [Cell(label + " (fixed)" * is_fixed) for label, is_fixed in marked]}
    if np.any(profile.seats > 1):
        columns["Seats"] = [Cell(fixed(seats)) for seats in profile.seats]
    columns["People"] = [Cell(fixed(people)) for people in profile.population]
    ranked = {each.statistic.name: each for each in diagnosis.district_statistics}
    own = (exhibits.statistics[name] for name in profile.values)
    shown = [each for each in own if _is_featured(each, exhibits.lead_election)]
    for statistic in sorted(shown, key=lambda each: SHOWN.index(each.measure)):
        flags = {}
        if statistic.name in ranked and statistic.measure not in _UNFLAGGED:
            positions = wording.district_positions(diagnosis, ranked[statistic.name], reference)
            flags = {label: each.flag for label, each in positions.items()}
        texts = _texts(statistic, profile.values[statistic.name], len(exhibits.analysis.elections))
        columns[statistic.title] = [
            Cell(text, flags.get(label, ""))
            for label, text in zip(reference.labels, texts, strict=True)
        ]
    return columns


def _texts(statistic: Statistic, values: Floats, elections: int) -> list[str]:
    if statistic.measure == "win_chance":
        return [f"{round(value * elections)} of {elections}" for value in values]
    factor, unit = (100, "%") if statistic.scale == "share" else (1, "")
    # Three digits of the largest value, or all those of a whole number.
    largest = factor * np.nanmax(np.abs(values), initial=0)
    decimals = min(max(2 - int(np.floor(np.log10(largest))), 0), 5) if largest else 0
    return [UNKNOWN if np.isnan(v) else fixed(factor * v, decimals) + unit for v in values]
