"""The tables and maps that describe the plans of an optimiser."""

from pathlib import Path

import numpy as np

from gsmc_cli.analysis.comparison.profiles import coarsest
from gsmc_cli.analysis.demonstration import Demonstration, DescribedPlan
from gsmc_cli.analysis.statistics.statistic import Statistic
from gsmc_cli.maps.model import Map
from gsmc_cli.report import plan_maps, style
from gsmc_cli.report.atlas import Atlas
from gsmc_cli.report.district_tables import SHOWN
from gsmc_cli.report.gallery import FOLDER, Gallery
from gsmc_cli.report.tables import Cells
from gsmc_cli.report.wording import UNKNOWN, fixed
from gsmc_cli.text import counted, duration


def effort(found: Demonstration) -> str:
    plans = counted(found.audit.plans, "plan")
    if found.imported:
        return f"{plans} that another tool's optimiser found"
    return f"The best {plans} that a search found in {duration(found.cpu_seconds)} of CPU time"


def heading(found: Demonstration) -> str:
    return "The last plans of the runs" if found.imported else "The best plans"


def plans_table(found: Demonstration) -> Cells:
    """A row for each measure, and a column for each of the best plans and the reference plans."""
    plans = (*found.best, *found.references)
    rows = [
        ["measure", *(found.analysis.label(plan.name) for plan in plans)],
    ]
    if not found.imported:
        rows.append(["J", *(UNKNOWN if plan.j is None else f"{plan.j:z,.6g}" for plan in plans)])
    for statistic, value in found.best[0].values.items():
        if np.ndim(value) == 0:
            values = (float(plan.values.get(statistic, np.nan)) for plan in plans)
            rows.append([statistic.title, *(_shown(statistic, each) for each in values)])
    return rows


def districts_table(plan: DescribedPlan) -> Cells:
    columns = {"district": list(plan.labels)}
    if plan.seats.max() > 1:
        columns["seats"] = [fixed(seats) for seats in plan.seats]
    for statistic, values in plan.values.items():
        if statistic.measure in SHOWN and np.ndim(values) == 1:
            columns[statistic.title] = [_shown(statistic, value) for value in values.tolist()]
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def _shown(statistic: Statistic, value: float) -> str:
    """Shares have two decimals, since a demonstration district may lie just above a threshold."""
    if np.isnan(value):
        return UNKNOWN
    if statistic.scale == "share":
        return f"{fixed(100 * value, 2)}%"
    return fixed(value) if abs(value) >= 1000 else f"{value:z.4g}"


@style.settings()
def draw_maps(found: Demonstration, map: Map, folder: Path) -> Gallery:
    gallery = Gallery(folder / FOLDER)
    if "geometry" in map.units:
        column = coarsest(found.runs[0].values, map)
        counties = (column, found.analysis.label(column)) if column else None
        canvas = plan_maps.Canvas(map, Atlas(map), style.WIDE, counties)
        for plan in found.best:
            shading = plan_maps.by_district(plan.assignment, map.edges)
            gallery.save(
                plan_maps.PlanMap(canvas, plan.assignment, plan.labels).draw(shading),
                ("map", plan.name),
                f"The districts of {plan.name}",
                "Colours only tell neighbouring districts apart.",
            )
    return gallery
