"""The data files of `report/`: tidy tables of statistics, the R-hats and the summary."""

import json
import math
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from gsmc_cli.analysis.demonstration import Demonstration, DescribedPlan
from gsmc_cli.analysis.results import Diagnosis
from gsmc_cli.analysis.runs.audited import AuditedRun
from gsmc_cli.analysis.statistics.definitions import Values
from gsmc_cli.ensemble.files import whole_file

_RHAT_SCHEMA = pa.schema(
    {
        "statistic": pa.string(),
        "rank": pa.int32(),
        "rhat": pa.float64(),
        "missing": pa.string(),
        "ess": pa.float64(),
    }
)
_GROUP_ROWS = 2**19


def write_statistics(
    folder: Path, measured: Sequence[AuditedRun], undefined: Sequence[Values] = ()
) -> None:
    """One row a plan, and one row a district of a plan, with a column for each statistic.

    `undefined` holds each run's statistics that are NaN in some plan.
    """
    if undefined:
        pairs = zip(measured, undefined, strict=True)
        measured = [replace(run, values=run.values | more) for run, more in pairs]
    _write(folder / "plan_statistics.parquet", map(_plan_rows, measured))
    _write(folder / "district_statistics.parquet", chain(*map(_district_rows, measured)))


def write_summary(folder: Path, diagnosis: Diagnosis) -> None:
    rows = [
        asdict(row) | {"rhat": None if row.missing else row.rhat, "ess": _plain(row.ess)}
        for row in diagnosis.rhats
    ]
    _write(folder / "rhat.parquet", [pa.Table.from_pylist(rows, _RHAT_SCHEMA)])
    _write_json(folder, diagnosis)


def write_demonstration_files(folder: Path, found: Demonstration) -> None:
    write_statistics(folder, found.runs)
    _write_json(folder, found)


def _write_json(folder: Path, diagnosis: Diagnosis | Demonstration) -> None:
    with whole_file(folder / "summary.json", folder) as stream:
        stream.write(json.dumps(summary(diagnosis), indent=1).encode() + b"\n")


def summary(diagnosis: Diagnosis | Demonstration) -> dict[str, Any]:
    """The diagnosis as JSON's own types."""
    if isinstance(diagnosis, Demonstration):
        return _demonstration_summary(diagnosis)
    verdict, audit = asdict(diagnosis.verdict), diagnosis.audit
    data = {
        "path": str(diagnosis.path),
        **verdict,
        "kind": diagnosis.kind,
        "plans": diagnosis.plans,
        "runs": [asdict(run) for run in diagnosis.runs],
        "kept": diagnosis.kept and asdict(diagnosis.kept),
        "missing_runs": diagnosis.missing_runs,
        "audit": {"passed": audit.passed, **asdict(audit)},
        "target": diagnosis.target,
        "design": diagnosis.design,
        "sampler_columns": diagnosis.sampler_columns,
        "notes": diagnosis.notes,
        "log_z": diagnosis.log_z,
        "log_z_error": diagnosis.log_z_error,
        "diversity": asdict(diagnosis.diversity),
        "steps": [asdict(step) for step in diagnosis.steps],
        "references": [
            {
                "name": plan.name,
                "districts": len(plan.labels),
                "notes": plan.notes,
                "partisan_finding": plan.partisan_finding and asdict(plan.partisan_finding),
                "places": dict(diagnosis.exhibits.profiles[plan.name].holders),
                "residents": [vars(each) for each in plan.residents],
            }
            for plan in diagnosis.references
        ],
        "parameters": [asdict(parameter) for parameter in diagnosis.parameters],
        "plan_statistics": [
            asdict(entry.statistic) | asdict(entry.estimate) for entry in diagnosis.plan_statistics
        ],
        "district_statistics": [
            asdict(entry.statistic)
            | {"ranks": [{"rank": i, **asdict(rank)} for i, rank in enumerate(entry.ranks, 1)]}
            for entry in diagnosis.district_statistics
        ],
    }
    return {key: _plain(value) for key, value in data.items()}


def _demonstration_summary(found: Demonstration) -> dict[str, Any]:
    def measures(plan: DescribedPlan) -> dict[str, float]:
        return {s.name: float(value) for s, value in plan.values.items() if np.ndim(value) == 0}

    data = {
        "path": str(found.path),
        **dict.fromkeys(["converged", "rhat_max", "rhat_q99", "ess_min"]),
        "headline": found.headline,
        "explanation": found.explanation,
        "kind": "optimized",
        "plans": found.audit.plans,
        "cpu_seconds": found.cpu_seconds,
        "audit": {"passed": found.audit.passed, **asdict(found.audit)},
        "target": found.target,
        "notes": found.notes,
        "best": [
            {"run": plan.run, "draw": plan.draw, "j": plan.j, "statistics": measures(plan)}
            for plan in found.best
        ],
        "references": [
            {
                "name": p.name,
                "districts": len(p.labels),
                "notes": p.notes,
                "partisan_finding": None,
                "statistics": measures(p),
            }
            for p in found.references
        ],
        "plan_statistics": [],
        "district_statistics": [],
    }
    return {key: _plain(value) for key, value in data.items()}


def _plain(value: Any) -> Any:
    """JSON has no NaN, which becomes null, and no infinity, which becomes the largest number."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else math.copysign(sys.float_info.max, value)
    return value


def _plan_rows(run: AuditedRun) -> pa.Table:
    plans = len(run.weight)
    return pa.table(
        {
            "run": np.full(plans, run.run, dtype=np.int32),
            "draw": np.arange(1, plans + 1, dtype=np.int32),
            "weight": run.weight,
            **{
                statistic.name: values.astype(np.int32) if statistic.scale == "count" else values
                for statistic, values in run.values.items()
                if values.ndim == 1
            },
        }
    )


def _district_rows(run: AuditedRun) -> Iterator[pa.Table]:
    plans, districts = run.seats.shape
    size = math.ceil(_GROUP_ROWS / districts)
    for start in range(0, plans, size):
        rows = np.arange(start, min(start + size, plans), dtype=np.int32)
        yield pa.table(
            {
                "run": np.full(len(rows) * districts, run.run, dtype=np.int32),
                "draw": np.repeat(rows + 1, districts),
                "weight": np.repeat(run.weight[rows], districts),
                "district": np.tile(np.arange(1, districts + 1, dtype=np.int32), len(rows)),
                "seats": run.seats[rows].ravel().astype(np.int32),
                **{s.name: v[rows].ravel() for s, v in run.values.items() if v.ndim == 2},
            }
        )


def _write(path: Path, tables: Iterable[pa.Table]) -> None:
    rest = iter(tables)
    first = next(rest)
    repeating = ["run", "draw", "weight", "district", "seats"]
    with (
        whole_file(path, path.parent) as stream,
        pq.ParquetWriter(
            stream, first.schema, compression="zstd", use_dictionary=repeating
        ) as writer,
    ):
        for table in chain([first], rest):
            writer.write_table(table)
