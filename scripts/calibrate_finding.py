"""How often the partisan finding calls an ensemble's own plans unusual.

    python scripts/calibrate_finding.py ENSEMBLE...

Every stored plan is taken in turn for a reference plan, and counts by its weight. It is compared
with the whole ensemble, and then with the runs other than its own. The last column counts the
findings that favour a party which expects fewer seats than in the typical plan.
"""

import sys
from dataclasses import replace

import numpy as np

import gsmc_cli
from gsmc_cli.analysis.comparison.estimates import Estimator
from gsmc_cli.analysis.comparison.partisan import Partisanship
from gsmc_cli.analysis.convergence.mixing import Mixing
from gsmc_cli.analysis.runs.measured import MeasuredRun, measure_run, read_runs
from gsmc_cli.analysis.statistics.definitions import Statistics
from gsmc_cli.target.build import build_target


def calibrate(ensemble: gsmc_cli.Ensemble) -> tuple[float, float, int]:
    spec, analysis = ensemble.spec, ensemble.spec.analysis
    statistics = Statistics(build_target(spec, ensemble.map), analysis)
    runs = []
    for run in read_runs(ensemble, statistics, measure_run, 1)[0]:
        values = {s: v for s, v in run.values.items() if s.favours and s.measure != "declination"}
        runs.append(replace(run, values=values))
    totals = [[ensemble.map.numbers(p).sum() for p in e] for e in analysis.elections.values()]
    votes = dict(zip(analysis.elections, (a / (a + b) for a, b in totals), strict=True))
    votes.setdefault("average", float(np.mean(list(votes.values()))))
    lead, wrong = analysis.lead_election, 0

    def share_unusual(own: MeasuredRun, others: list[MeasuredRun]) -> float:
        nonlocal wrong
        plans = {
            str(row): {statistic: values[row] for statistic, values in own.values.items()}
            for row in range(len(own.weight))
        }
        measures, _ = Estimator(Mixing(others, 1), level=spec.report.level).statistics(plans)
        (seats,) = (m.estimate for m in measures if m.statistic.name == f"expected_seats_{lead}")
        share = 0.0
        for weight, found in zip(own.weight, seats.comparisons, strict=True):
            finding = Partisanship(found.reference, measures, votes).finding(
                analysis, spec.report, True
            )
            loser = analysis.party_names(lead)[found.value > seats.median]
            share, wrong = share + weight * finding.unusual, wrong + (finding.favours == loser)
        return share

    within = np.mean([share_unusual(run, runs) for run in runs])
    apart = np.mean([share_unusual(run, [r for r in runs if r is not run]) for run in runs])
    return float(within), float(apart), wrong


if __name__ == "__main__":
    print("| ensemble | unusual | against the other runs | wrong party |\n|---|---|---|---|")
    for path in sys.argv[1:]:
        within, apart, wrong = calibrate(gsmc_cli.open_ensemble(path))
        print(f"| {path} | {within:.1%} | {apart:.1%} | {wrong} |", flush=True)
