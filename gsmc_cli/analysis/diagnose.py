"""From an ensemble to its diagnosis."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from gsmc_cli.analysis.audit.parents import describe_parents
from gsmc_cli.analysis.audit.rules import merge_checks, weight_checks
from gsmc_cli.analysis.comparison.caps import without_p_values
from gsmc_cli.analysis.comparison.estimates import Estimator
from gsmc_cli.analysis.comparison.matched import matched_plans, tuning_notes
from gsmc_cli.analysis.comparison.partisan import Partisanship, check_headline
from gsmc_cli.analysis.comparison.profiles import gather_exhibits
from gsmc_cli.analysis.comparison.references import prepare_statistics
from gsmc_cli.analysis.comparison.residents import ResidentsOf
from gsmc_cli.analysis.comparison.sensitivity import Gradient, rho_gradient, strength_gradient
from gsmc_cli.analysis.convergence.diversity import distinct, diversity
from gsmc_cli.analysis.convergence.mixing import Mixing
from gsmc_cli.analysis.convergence.verdict import judge
from gsmc_cli.analysis.output import data_files
from gsmc_cli.analysis.output.design import describe_design
from gsmc_cli.analysis.output.notes import method_notes
from gsmc_cli.analysis.output.provenance import describe_import
from gsmc_cli.analysis.output.sampler_columns import sampler_columns
from gsmc_cli.analysis.results import (
    Audit,
    Diagnosis,
    Reference,
    RunSummary,
)
from gsmc_cli.analysis.runs.audited import AuditedRun, audit_run
from gsmc_cli.analysis.runs.measured import Poll, no_poll, read_runs, useful_threads
from gsmc_cli.analysis.runs.pooled import pool_runs
from gsmc_cli.analysis.runs.steps import pooled_log_z, summarise_steps
from gsmc_cli.analysis.runs.weighted import Runs
from gsmc_cli.analysis.statistics.definitions import CUT_EDGES
from gsmc_cli.ensemble.folder import Ensemble
from gsmc_cli.spec.analysis_section import Analysis
from gsmc_cli.spec.load import dump_spec
from gsmc_cli.spec.paths import change_paths
from gsmc_cli.target.analysis_columns import analysis_doubts
from gsmc_cli.target.build import build_target
from gsmc_cli.target.describe import describe_target
from gsmc_cli.target.model import Target

_EXAMPLES = 4


def diagnose(
    ensemble: Ensemble,
    analysis: Analysis | None = None,
    *,
    folder: Path | None = None,
    threads: int | None = None,
    on_progress: Poll = no_poll,
    allow_code: bool = False,
) -> Diagnosis:
    """Audit and summarise the finished runs, by the ensemble's own `analysis` or another.

    The data files of a report are written in `folder`, if one is given. `on_progress` hears, from
    any thread, of each number of plans that has been read. `allow_code` runs the functions under
    `analysis.statistics`, and never a term's.
    """
    if ensemble.kind == "optimized":
        raise ValueError("the plans of a search are no sample, so nothing can be estimated")
    spec = ensemble.spec
    target = build_target(spec, ensemble.map)
    analysis = analysis or spec.analysis
    statistics, references = prepare_statistics(spec, analysis, target, allow_code)
    if spec.report.headline:
        check_headline(spec.report, statistics.of_no_plans())
    followed = {
        plan.reference.name: ResidentsOf(plan, statistics)
        for plan in references
        if plan.most_people and len(plan.seats) == target.districts
    }
    threads, read = useful_threads(threads), partial(audit_run, followed=[*followed.values()])
    audited, bad_files = read_runs(ensemble, statistics, read, threads, on_progress)
    summaries = tuple(map(_run_summary, audited))
    checks = merge_checks([check for run in audited for check in run.checks])
    plans = sum(run.plans for run in summaries)
    if target.is_weighted:
        checks += tuple(weight_checks(target, ensemble.designs(), plans))
    audit = Audit(plans, checks, tuple(bad_files))
    pooled = pool_runs(statistics.analysis, audited, references)
    measured, references = pooled.runs, pooled.references
    if folder is not None:
        data_files.write_statistics(folder, measured, pooled.undefined)
    imported = ensemble.manifest.imported
    exhibits = gather_exhibits(statistics, measured, references, spec.report, bool(imported))

    mixing = Mixing(measured, threads, len(target.fixed_seats))
    runs, rhats = mixing.runs, tuple(mixing.rhats.values())
    # Slopes are those of the spec's target, which imported plans need not follow.
    gradients = [] if imported else list(_gradients(target, runs, measured))
    compared = {each.reference.name: each.values for each in references}
    estimator = Estimator(mixing, gradients, spec.report.level)
    by_plan, by_district = estimator.statistics(compared)
    broken = {name: profile.broken_caps for name, profile in exhibits.profiles.items()}
    matched = matched_plans(spec, target, () if imported else compared)
    by_plan = [without_p_values(each, broken, matched(each.statistic)) for each in by_plan]
    verdict = judge(ensemble, audit, measured, mixing, pooled.kept)

    def with_findings(plan: Reference) -> Reference:
        partisanship = Partisanship(plan.name, by_plan, exhibits.overall_shares)
        established = bool(verdict.converged and audit.passed)
        finding = partisanship.finding(statistics.analysis, spec.report, established)
        own, tables = followed.get(plan.name), [run.residents for run in measured]
        residents = tuple(own.estimates(tables, estimator)) if own else ()
        return replace(plan, partisan_finding=finding, residents=residents)

    variety = diversity(
        np.concatenate([run.plan_keys for run in measured]),
        runs.pooled,
        [run.district_keys for run in measured],
        [np.array([plan.assignment for plan in run.drawn]) for run in measured],
        target.balance.population,
    )
    log_z, log_z_error = pooled_log_z([run.log_z for run in summaries])
    parameters = tuple(gradient.parameter for gradient in gradients)
    shown = change_paths(statistics.analysis, lambda key, path: Path(path).name)
    spec = spec.model_copy(update={"analysis": shown})
    columns, seen = sampler_columns(ensemble, analysis)
    diagnosis = Diagnosis(
        path=ensemble.path,
        kind=ensemble.kind,
        target=tuple(
            describe_import(imported, spec, target) if imported else describe_target(spec, target)
        )
        + tuple(describe_parents(ensemble)),
        spec=dump_spec(spec),
        verdict=verdict,
        audit=audit,
        runs=summaries,
        missing_runs=tuple(ensemble.missing_runs),
        log_z=log_z,
        log_z_error=log_z_error,
        steps=tuple(summarise_steps(measured)),
        diversity=variety,
        plan_statistics=tuple(by_plan),
        district_statistics=tuple(by_district),
        rhats=rhats,
        references=tuple(with_findings(each.reference) for each in references),
        parameters=parameters,
        examples=tuple(
            measured[i % len(measured)].drawn[i // len(measured)] for i in range(_EXAMPLES)
        ),
        exhibits=exhibits,
        sampler_columns=columns,
        sampler_saw=seen,
        kept=pooled.kept,
        design=tuple(describe_design(ensemble, [run.run for run in measured])),
        notes=(
            *statistics.notes,
            *analysis_doubts(spec, statistics.incumbents),
            *pooled.notes,
            *(() if imported else tuning_notes(spec, by_plan)),
            *method_notes(ensemble, target, mixing, parameters, variety, audit.plans),
        ),
    )
    if folder is not None:
        data_files.write_summary(folder, diagnosis)
    return diagnosis


def _gradients(target: Target, runs: Runs, measured: Sequence[AuditedRun]) -> Iterator[Gradient]:
    cut_edges = np.concatenate([run.values[CUT_EDGES] for run in measured])
    if rho := rho_gradient(target.rho, runs, [run.trees for run in measured], cut_edges):
        yield rho
    for column, term in (item for part in target.parts for item in part.terms.items()):
        scores = np.concatenate([run.scores[column] for run in measured])
        if strength := strength_gradient(column, term.strength, runs, scores):
            yield strength


def _run_summary(run: AuditedRun) -> RunSummary:
    return RunSummary(
        run=run.run,
        plans=len(run.weight),
        ess=float(run.weight.sum() ** 2 / (run.weight**2).sum()),
        unique_plans=len(distinct(run.plan_keys)),
        unique_districts=len(run.district_keys),
        log_z=run.steps[-1].log_z if run.steps else math.nan,
        cpu_seconds=sum(step.cpu_seconds for step in run.steps),
    )
