"""Gathering the exhibits: each reference plan's districts and splits, and the map's own shares."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from gsmc_cli.analysis.comparison.caps import split_caps
from gsmc_cli.analysis.comparison.exhibits import Cap, Exhibits, PlanProfile, SplitUnit
from gsmc_cli.analysis.comparison.references import MeasuredReference
from gsmc_cli.analysis.results import Reference
from gsmc_cli.analysis.runs.audited import AuditedRun
from gsmc_cli.analysis.statistics.definitions import Statistics
from gsmc_cli.analysis.statistics.elections import vote_shares
from gsmc_cli.analysis.statistics.statistic import Statistic
from gsmc_cli.arrays import Floats, Ints
from gsmc_cli.maps.model import Map
from gsmc_cli.spec.report_section import Report
from gsmc_cli.target.model import Target
from gsmc_cli.text import listing


def gather_exhibits(
    statistics: Statistics,
    runs: Sequence[AuditedRun],
    references: Sequence[MeasuredReference],
    report: Report,
    imported: bool,
) -> Exhibits:
    """The runs' districts must not yet be ranked. No rule caps the splits of `imported` plans."""
    target, analysis = statistics.target, statistics.analysis
    shares = {
        name: float(vote_shares(*(target.map.numbers(party).sum() for party in parties)))
        for name, parties in analysis.elections.items()
    }
    lead = analysis.lead_election
    if lead is not None and lead not in shares:
        shares[lead] = float(np.mean(list(shares.values())))
    # Runs count equally, as they do in every estimate.
    means = {
        name: np.mean([run.unit_means[name] for run in runs], axis=0) for name in runs[0].unit_means
    }
    by_district = {s: values for s, values in runs[0].values.items() if values.ndim == 2}
    caps = () if imported else tuple(split_caps(target))
    counties = coarsest(runs[0].values, target.map)
    return Exhibits(
        analysis=analysis,
        report=report,
        statistics={s.name: s for plan in references for s in plan.own_values},
        fixed_values={s.name: v[0, : len(target.fixed_seats)] for s, v in by_district.items()},
        caps=caps,
        counties=counties,
        overall_shares=shares,
        unit_means=means,
        profiles={p.reference.name: _profile(p, statistics, caps, counties) for p in references},
    )


def coarsest(statistics: Iterable[Statistic], map: Map) -> str | None:
    """Of the columns whose splits are counted, the coarsest, if possible one without blanks."""

    def fineness(column: str) -> tuple[bool, int]:
        codes, names = map.labels(column)
        return bool(np.any(codes < 0)), len(names)

    columns = [each.subject for each in statistics if each.measure == "splits" and each.subject]
    return min(columns, key=fineness, default=None)


def _profile(
    measured: MeasuredReference, statistics: Statistics, caps: Sequence[Cap], counties: str | None
) -> PlanProfile:
    reference, target = measured.reference, statistics.target
    own = {statistic.name: value for statistic, value in measured.own_values.items()}
    holders = statistics.localities.holders(measured.assignment[np.newaxis], len(reference.labels))
    people = target.balance.population / target.balance.scale
    columns = [s.subject for s in measured.own_values if s.measure == "splits" and s.subject]
    return PlanProfile(
        population=np.bincount(reference.assignment, people)[1:].astype(np.float64),
        seats=measured.seats,
        values={name: each for name, each in own.items() if np.ndim(each) == 1},
        splits={column: _split_units(reference, column, people, target) for column in columns},
        rules=measured.rules,
        fixed=measured.fixed,
        broken_caps={cap.column: cap for cap in caps if own.get(cap.statistic, 0) > cap.most},
        holders={place: (*reference.labels, "")[row[0]] for place, row in holders.items()},
        whereabouts=_whereabouts(reference, counties, people, target) if counties else (),
    )


def _pieces(reference: Reference, codes: Ints, people: Floats) -> pd.DataFrame:
    """The people of each label in each district, most first."""
    units = pd.DataFrame({"code": codes, "district": reference.assignment, "people": people})
    pieces = units[codes >= 0].groupby(["code", "district"], as_index=False)["people"].sum()
    return pieces.sort_values("people", ascending=False, kind="stable")


def _whereabouts(
    reference: Reference, column: str, people: Floats, target: Target
) -> tuple[str, ...]:
    """The fewest labels that hold half of each district's people, or none if no labels do."""
    codes, names = target.map.labels(column)
    pieces = _pieces(reference, codes, people)
    within = pieces.groupby("district")["people"]
    half = np.bincount(reference.assignment, people)[pieces["district"]] / 2
    needed = pieces[(within.cumsum() - pieces["people"] < half) & (within.transform("sum") >= half)]
    found = needed.groupby("district")["code"].agg(list)
    # A bare code would not be known for a county's.
    names = [f"{column} {name}" if name.isdigit() else name for name in names]
    return tuple(
        listing((names[code] for code in found.get(district, ())), 3)
        for district in range(1, len(reference.labels) + 1)
    )


def _split_units(
    reference: Reference, column: str, people: Floats, target: Target
) -> tuple[SplitUnit, ...]:
    codes, names = target.map.labels(column)
    pieces = _pieces(reference, codes, people)
    found: dict[str, dict[str, float]] = {}
    for code, district, count in pieces[pieces.duplicated("code", keep=False)].values:
        found.setdefault(names[int(code)], {})[reference.labels[int(district) - 1]] = float(count)
    return tuple(SplitUnit(name, found[name]) for name in sorted(found))
