"""Gathering the exhibits: each reference plan's districts and splits, and the map's own shares."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gsmc_cli.analysis.comparison.exhibits import Exhibits, PlanProfile, SplitUnit
from gsmc_cli.analysis.comparison.references import MeasuredReference
from gsmc_cli.analysis.results import Reference
from gsmc_cli.analysis.runs.audited import AuditedRun
from gsmc_cli.analysis.statistics.definitions import Statistics
from gsmc_cli.analysis.statistics.elections import vote_shares
from gsmc_cli.analysis.statistics.unit_means import lead_election
from gsmc_cli.arrays import Floats
from gsmc_cli.target.model import Target


def gather_exhibits(
    statistics: Statistics, runs: Sequence[AuditedRun], references: Sequence[MeasuredReference]
) -> Exhibits:
    target, analysis = statistics.target, statistics.analysis
    shares = {
        name: float(vote_shares(*(target.map.numbers(party).sum() for party in parties)))
        for name, parties in analysis.elections.items()
    }
    lead = lead_election(runs[0].values)
    if lead is not None and lead not in shares:
        shares[lead] = float(np.mean(list(shares.values())))
    # Runs count equally, as they do in every estimate.
    means = {
        name: np.mean([run.unit_means[name] for run in runs], axis=0) for name in runs[0].unit_means
    }
    profiles = {each.reference.name: _profile(each, target) for each in references}
    return Exhibits(analysis, lead, shares, means, profiles)


def _profile(measured: MeasuredReference, target: Target) -> PlanProfile:
    reference = measured.reference
    people = target.balance.population / target.balance.scale
    columns = [s.subject for s in measured.own_values if s.measure == "splits" and s.subject]
    return PlanProfile(
        population=np.bincount(reference.assignment, people)[1:].astype(np.float64),
        seats=measured.seats,
        values={s.name: each for s, each in measured.own_values.items() if np.ndim(each) == 1},
        splits={column: _split_units(reference, column, people, target) for column in columns},
        rules=measured.rules,
    )


def _split_units(
    reference: Reference, column: str, people: Floats, target: Target
) -> tuple[SplitUnit, ...]:
    codes, names = target.map.labels(column)
    units = pd.DataFrame({"code": codes, "district": reference.assignment, "people": people})
    pieces = units[codes >= 0].groupby(["code", "district"], as_index=False)["people"].sum()
    pieces = pieces[pieces.duplicated("code", keep=False)]
    found: dict[str, dict[str, float]] = {}
    for code, district, count in pieces.sort_values(
        "people", ascending=False, kind="stable"
    ).values:
        found.setdefault(names[int(code)], {})[reference.labels[int(district) - 1]] = float(count)
    return tuple(SplitUnit(name, found[name]) for name in sorted(found))
