"""An export from start to finish: choose the plans, renumber them, and write them."""

import os
from collections.abc import Iterator
from typing import TYPE_CHECKING, BinaryIO

from gsmc_cli.arrays import Ints
from gsmc_cli.ensemble.folder import Ensemble
from gsmc_cli.errors import InputError
from gsmc_cli.export import ben, plan_lines, selection, unit_table
from gsmc_cli.export.block_equivalency import block_equivalency
from gsmc_cli.export.destination import destination, refuse_ensemble_file
from gsmc_cli.export.request import Format, Request
from gsmc_cli.export.selection import ChosenPlan
from gsmc_cli.findings import Findings
from gsmc_cli.text import listing, quoted, suggestion

if TYPE_CHECKING:
    from gsmc_cli.export.numbering import Numbering


def export_plans(ensemble: Ensemble, request: Request, findings: Findings) -> ChosenPlan | None:
    """Write the export. Returns its plan, in a format that holds just one."""
    if request.output is not None:
        refuse_ensemble_file(request.output, ensemble.layout)
    plans = choose_plans(ensemble, request, findings)
    numbering = numbering_for(ensemble, request, findings)
    if request.format is Format.STATS:
        from gsmc_cli.export.statistics_table import StatisticsTable

        table = StatisticsTable(ensemble, numbering)
        with destination(request.output) as stream:
            table.write(plans, stream, findings)
        return None
    if numbering:
        plans = map(numbering.apply, plans)
    with destination(request.output) as stream:
        if request.format.holds_one_plan:
            plan = next(plans)
            _write_plan(plan, ensemble, request, stream, findings)
            return plan
        if request.format is Format.JSONL:
            plan_lines.write_jsonl(plans, stream)
        elif request.format is Format.BEN:
            ben.write_ben(plans, stream, findings)
        else:
            plan_lines.write_matrix(
                plans, ensemble.map.ids, is_multi_member(ensemble), stream, findings
            )
    return None


def is_multi_member(ensemble: Ensemble) -> bool:
    return ensemble.spec.seats not in (None, ensemble.spec.districts)


def choose_plans(ensemble: Ensemble, request: Request, findings: Findings) -> Iterator[ChosenPlan]:
    if request.draw is not None:
        (run,) = selection.choose_runs(ensemble, request.run or 1, findings)
        return iter([selection.one_plan(ensemble, run, request.draw)])
    runs = selection.choose_runs(ensemble, request.run, findings)
    if not request.draws_by_weight:
        return selection.weighted_plans(ensemble, runs)
    seed = ensemble.manifest.seed if request.seed is None else request.seed
    return selection.resampled_plans(ensemble, runs, request.resample or 1, seed)


def numbering_for(ensemble: Ensemble, request: Request, findings: Findings) -> "Numbering | None":
    """By the plan that is asked for. A table of statistics follows the first reference plan."""
    name = request.match
    if name is None and request.format is Format.STATS:
        name = next(iter(ensemble.spec.analysis.reference_plans), None)
    if name is None:
        return None

    from gsmc_cli.analysis.statistics.district_matching import MOST_DISTRICTS_RATIO
    from gsmc_cli.export.numbering import Numbering

    codes, labels = _reference(ensemble, name, findings)
    if not 0 < len(labels) <= MOST_DISTRICTS_RATIO * ensemble.spec.districts:
        raise InputError(
            f"--match: {quoted(name)} has {len(labels):,} districts and the sampled plans have "
            f"{ensemble.spec.districts}, so it cannot number them.\nName another plan."
        )
    numbering = Numbering(codes, labels, ensemble.map.numbers(ensemble.spec.population.column))
    if not numbering.keeps_labels:
        pairs = (f"{quoted(label)} is {n}" for n, label in enumerate(numbering.labels, 1))
        findings.warn(f"the districts of {name} are numbered in order: {listing(pairs)}.")
    return numbering


def _reference(ensemble: Ensemble, name: str, findings: Findings) -> tuple[Ints, list[str]]:
    references, map = ensemble.spec.analysis.plans, ensemble.map
    if name in references or map.has_column(name):
        return map.plan(references.get(name, name))
    if not os.path.exists(name):
        known = [*references, *(str(column) for column in map.units.columns)]
        raise InputError(
            f"--match: {quoted(name)} is not a plan in `analysis.reference_plans`, a column of the "
            f"map, or a file. {suggestion(name, known, 'names')}"
        )

    from gsmc_cli.spec.base import PlanFile
    from gsmc_cli.target.existing_plans import existing_plan

    plan = existing_plan(PlanFile(file=os.path.abspath(name)), ensemble.spec, map, complete=False)
    findings.warn(*(f"--match: {note}" for note in plan.notes))
    return plan.codes, plan.names


def _write_plan(
    plan: ChosenPlan, ensemble: Ensemble, request: Request, stream: BinaryIO, findings: Findings
) -> None:
    if request.format in (Format.GEOJSON, Format.GPKG):
        from gsmc_cli.export import shapes

        population = ensemble.map.numbers(ensemble.spec.population.column)
        districts = shapes.district_shapes(plan, ensemble.map, population)
        if districts.crs is None:
            findings.warn("the map declares no coordinate system, so its coordinates are kept.")
        if request.format is Format.GEOJSON:
            findings.warn(*shapes.geojson_caveats(districts))
        write = shapes.write_geojson if request.format is Format.GEOJSON else shapes.write_gpkg
        write(districts, stream)
        return
    if request.format is Format.BEF:
        stream.write(block_equivalency(plan, ensemble, findings))
        return
    rows = unit_table.plan_rows(plan, ensemble.map, request.columns, is_multi_member(ensemble))
    if request.format is Format.XLSX:
        unit_table.write_xlsx(rows, stream)
    else:
        stream.write(unit_table.csv_text(rows, findings))
