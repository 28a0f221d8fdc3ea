"""A diagnosis as the Python API returns it."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from gsmc_cli.analysis.demonstration import Demonstration
from gsmc_cli.analysis.output.data_files import summary
from gsmc_cli.analysis.results import Diagnosis, Estimate
from gsmc_cli.analysis.statistics.statistic import Statistic


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """What `gsmc diagnose` finds, with its tables as DataFrames."""

    # None where it cannot be known.
    converged: bool | None
    # Whether the command would exit with status 4.
    failed: bool
    headline: str
    explanation: str
    rhat_max: float
    ess_min: float
    # The HTML report, if one was written.
    report: Path | None
    # The ensemble's entry in the output of `gsmc diagnose --json`.
    summary: dict[str, Any] = field(repr=False)
    # A row for each plan statistic and each rank of a district statistic; then the same for each
    # reference plan.
    estimates: pd.DataFrame = field(repr=False)
    comparisons: pd.DataFrame = field(repr=False)
    # A row for each rule, for each run, for each plan, and for each district of each plan.
    audit: pd.DataFrame = field(repr=False)
    runs: pd.DataFrame = field(repr=False)
    plan_statistics: pd.DataFrame = field(repr=False)
    district_statistics: pd.DataFrame = field(repr=False)


def as_diagnostics(diagnosis: Diagnosis, folder: Path, report: Path | None) -> Diagnostics:
    """`folder` holds the data files of the diagnosis."""
    estimates, comparisons = [], []
    for statistic, rank, estimate in _series(diagnosis):
        key = {"statistic": statistic.name, "rank": rank, "title": statistic.title}
        estimates.append(key | _cells(estimate))
        comparisons += [key | _cells(comparison) for comparison in estimate.comparisons]
    verdict = diagnosis.verdict
    return Diagnostics(
        converged=verdict.converged,
        failed=diagnosis.failed,
        headline=verdict.headline,
        explanation=verdict.explanation,
        rhat_max=verdict.rhat_max,
        ess_min=verdict.ess_min,
        report=report,
        summary=summary(diagnosis),
        estimates=pd.DataFrame(estimates).astype({"rank": "Int32"}),
        comparisons=pd.DataFrame(
            comparisons or {"statistic": [], "rank": [], "reference": []}
        ).astype({"rank": "Int32"}),
        audit=pd.DataFrame(map(asdict, diagnosis.audit.checks)),
        runs=pd.DataFrame(map(asdict, diagnosis.runs)),
        plan_statistics=pd.read_parquet(folder / "plan_statistics.parquet"),
        district_statistics=pd.read_parquet(folder / "district_statistics.parquet"),
    )


def demonstration_diagnostics(
    found: Demonstration, folder: Path, report: Path | None
) -> Diagnostics:
    """The plans of a search are no sample, so they give no estimates and no comparisons."""
    return Diagnostics(
        converged=None,
        failed=found.failed,
        headline=found.headline,
        explanation=found.explanation,
        rhat_max=math.nan,
        ess_min=math.nan,
        report=report,
        summary=summary(found),
        estimates=pd.DataFrame(columns=["statistic", "rank"]),
        comparisons=pd.DataFrame(columns=["statistic", "rank", "reference"]),
        audit=pd.DataFrame(map(asdict, found.audit.checks)),
        runs=pd.DataFrame(
            {
                "run": run.run,
                "plans": len(run.weight),
                "cpu_seconds": sum(step.cpu_seconds for step in run.steps),
            }
            for run in found.runs
        ),
        plan_statistics=pd.read_parquet(folder / "plan_statistics.parquet"),
        district_statistics=pd.read_parquet(folder / "district_statistics.parquet"),
    )


def _series(diagnosis: Diagnosis) -> Iterator[tuple[Statistic, int | None, Estimate]]:
    for plan in diagnosis.plan_statistics:
        yield plan.statistic, None, plan.estimate
    for district in diagnosis.district_statistics:
        for rank, estimate in enumerate(district.ranks, 1):
            yield district.statistic, rank, estimate


def _cells(record: object) -> dict[str, Any]:
    """Its plain fields, with the two ends of an interval as `_low` and `_high`."""
    cells = {}
    for name, value in vars(record).items():
        if name.endswith("_interval"):
            stem = name.removesuffix("_interval")
            cells[f"{stem}_low"], cells[f"{stem}_high"] = value
        elif not isinstance(value, tuple):
            cells[name] = value
    return cells
