"""Hold the effective sample sizes and 95% intervals of `gsmc diagnose` against the truth.

    python scripts/calibrate_intervals.py MAPS FOLDER [TARGET...]

Each target is sampled under many seeds, into FOLDER, where the ensembles are kept for the next
time. A statistic's true distribution comes from enumeration, or else from all the ensembles
together, and their errors give the measured ESS. MAPS is the folder of the paper's maps.
"""

import argparse
import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from benchmark_country import country_spec
from paper_maps import CONFIGS
from scipy.special import betaincinv

import gsmc_cli
from gsmc_cli.analysis.audit.rules import rescore
from gsmc_cli.analysis.comparison.estimates import Estimator
from gsmc_cli.analysis.convergence.dependence import Lineage
from gsmc_cli.analysis.convergence.mixing import Mixing, Series
from gsmc_cli.analysis.convergence.verdict import judge
from gsmc_cli.analysis.results import Audit
from gsmc_cli.analysis.runs.measured import MeasuredRun, measure_run, read_runs
from gsmc_cli.analysis.runs.pooled import pool_runs
from gsmc_cli.analysis.runs.weighted import Distribution
from gsmc_cli.analysis.statistics.definitions import Statistics
from gsmc_cli.ensemble.folder import Ensemble
from gsmc_cli.exact.plans import enumerate_plans
from gsmc_cli.spec.load import load_spec
from gsmc_cli.target.build import build_target

P_VALUES = (0.1, 0.02, 0.004)


@dataclass(frozen=True)
class Case:
    # A spec in configs, or one of the benchmark of the country.
    spec: str
    overrides: Sequence[str] = ()
    command: Callable[..., Ensemble] = gsmc_cli.sample
    seeds: int = 40
    enumerable: bool = False


_IOWA_IN_EIGHT = (
    "districts=8",
    "population.tolerance=15%",
    "constraints=[{type: total_splits, by: metro_area, strength: 1}]",
    "sampler.particles=250",
)
_COMPACT = "constraints=[{type: polsby_popper, strength: 3}]"
# Every plan is as likely as any other, which takes several rounds. Coordinates stand in for votes.
_UNIFORM_HALVES = (
    *("districts=2", "seats=null", "sizes=null", "population.tolerance=3%", "rho=0"),
    *("analysis.elections.place=[x, y]", "sampler.particles=500"),
)
# The paper's specs say `until: converged`.
_ONE_PASS = "sampler.until=null"
CASES = {
    "tennessee": Case("tennessee", [_ONE_PASS], seeds=30),
    "tennessee-splits": Case("tennessee", [_ONE_PASS, "sampler.mcmc_accepts=0"]),
    "iowa": Case("iowa", seeds=100),
    "iowa-terms": Case("iowa", [*_IOWA_IN_EIGHT, "sampler.mcmc_accepts=5"], seeds=60),
    "iowa-finished": Case("iowa", _IOWA_IN_EIGHT),
    "iowa-chains": Case("iowa", [_COMPACT, "chain.thin=3"], gsmc_cli.chain),
    "grid-until": Case("grid-5x7", [*_UNIFORM_HALVES, "sampler.until=converged"], enumerable=True),
    "tennessee-until": Case("tennessee"),
    "michigan-until": Case("michigan-38", seeds=16),
}


def ensembles(name: str, maps: Path, folder: Path) -> Iterator[Ensemble]:
    case = CASES[name]
    for seed in range(1, case.seeds + 1):
        path, overrides = folder / name / str(seed), [*case.overrides, f"sampler.seed={seed}"]
        if (file := CONFIGS.parent / f"{case.spec}.yaml").exists():
            yield case.command(load_spec(file, overrides), output=path, threads=1)
        else:
            yield case.command(country_spec(case.spec, maps, overrides), output=path, threads=1)


def measure(drawn: Sequence[Ensemble], statistics: Statistics) -> tuple[list[Mixing], int]:
    """Each ensemble as `diagnose` sees it, and how many have converged."""
    mixings, converged = [], 0
    for ensemble in drawn:
        runs, _ = read_runs(ensemble, statistics, measure_run, threads=1)
        runs = pool_runs(statistics.analysis, runs).runs
        mixings.append(Mixing(runs, threads=1))
        converged += judge(ensemble, Audit(0, (), ()), runs, mixings[-1]).converged is True
    return mixings, converged


def every_plan(statistics: Statistics) -> Mixing:
    exact = enumerate_plans(statistics.target)
    scores = rescore(statistics.target, exact.assignment, exact.seats)
    values = statistics.measure(exact.assignment, exact.seats, scores)
    lineage = Lineage(np.arange(len(exact.seats)), None)
    run = MeasuredRun(1, [], exact.probability, values, lineage, [])
    return Mixing(pool_runs(statistics.analysis, [run]).runs, threads=1)


def trials(
    mixings: Sequence[Mixing], population: Sequence[Mixing], series: Series
) -> Iterator[dict[str, float | str]]:
    """A row for the mean, and one for a reference plan at each p-value in each tail."""
    weight = np.concatenate([each.runs.pooled for each in population]) / len(population)
    truth = Distribution.of(np.concatenate([each.values(series) for each in population]), weight)
    if len(truth.values) == 1:
        return
    mean = truth.weight @ truth.values
    references, true_p = {}, {}
    for p_value in P_VALUES:
        for side in (1, -1):
            tails = 2 * np.cumsum(truth.weight[::side])
            place = np.abs(np.log(np.maximum(tails, 1e-300) / p_value)).argmin()
            # A count may have no value near this p-value.
            if abs(np.log(tails[place] / p_value)) < 0.25:
                references[f"{p_value} {side}"] = truth.values[::side][place]
                true_p[f"{p_value} {side}"] = tails[place]
    found = [Estimator(each).estimate(series, each.values(series), references) for each in mixings]
    # A truth that comes from the same ensembles takes up one of them.
    freedom = len(found) - (population is mixings)

    squared_error = sum((estimate.mean - mean) ** 2 for estimate in found) / freedom
    ess = truth.weight @ (truth.values - mean) ** 2 / squared_error
    low, high = np.transpose([estimate.mean_interval for estimate in found])
    reported = np.nanmedian([estimate.ess for estimate in found])
    yield {
        "figure": "mean",
        "covered": np.mean((low <= mean) & (mean <= high)),
        "measured": ess,
        "reported": reported,
        "ratio": reported / ess,
    }
    for index, (name, p_value) in enumerate(true_p.items()):
        comparisons = [estimate.comparisons[index] for estimate in found]
        low, high = np.transpose([each.p_value_interval for each in comparisons])
        share = p_value / 2
        squared_error = sum((each.p_value / 2 - share) ** 2 for each in comparisons) / freedom
        tail_ess, width = share * (1 - share) / squared_error, np.median(high - low) / 2
        yield {
            "figure": f"p = {name.split()[0]}",
            "covered": np.mean((low <= p_value) & (p_value <= high)),
            "ratio": width / binomial_width(share, ess),
            "tail_ratio": width / binomial_width(share, tail_ess),
        }


def binomial_width(share: float, size: float) -> float:
    """Of Clopper and Pearson's interval, from that many independent plans."""
    hits, misses = share * size, (1 - share) * size
    return float(betaincinv(hits + 1, misses, 0.975) - betaincinv(hits, misses + 1, 0.025))


def table_row(name: str, maps: Path, folder: Path) -> str:
    drawn = list(ensembles(name, maps, folder))
    statistics = Statistics(build_target(drawn[0].spec, drawn[0].map), drawn[0].spec.analysis)
    mixings, converged = measure(drawn, statistics)
    population = [every_plan(statistics)] if CASES[name].enumerable else mixings
    shared = [s for s in mixings[0].series if all(s in m.rhats for m in (*mixings, *population))]
    rows = pd.DataFrame([row for series in shared for row in trials(mixings, population, series)])
    summary = rows.groupby("figure").agg(
        {"covered": "mean", "measured": "median", "ratio": "median", "tail_ratio": "median"}
    )
    means, tails = summary.loc["mean"], [summary.loc[f"p = {p_value}"] for p_value in P_VALUES]
    # The commands' own accounts of their CPU time, which `until` keeps.
    seconds = [sum(float(f.read_text()) for f in e.layout.accounts.glob("*")) for e in drawn]
    slowest = rows[rows.reported <= rows.reported.quantile(0.2)]
    cells = [
        name,
        f"{converged} of {len(drawn)}",
        f"{means.measured:,.0f}",
        f"{means.ratio:.2f}",
        f"{means.covered:.1%}",
        f"{slowest.covered.mean():.1%}",
        f"{np.median(seconds):.0f}, {max(seconds):.0f}",
        *(f"{tail.covered:.1%}, {tail.ratio:.1f} ({tail.tail_ratio:.1f})" for tail in tails),
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("maps", type=Path, help="the folder of maps")
    parser.add_argument("folder", type=Path, help="where to keep and reuse the ensembles")
    parser.add_argument("targets", nargs="*", help=f"by default all: {', '.join(CASES)}")
    arguments = parser.parse_args()
    logging.getLogger("gsmc").setLevel(logging.ERROR)
    header = ["target", "converged", "measured ESS", "ess / measured", "means covered"]
    header += ["in the slowest fifth", "CPU s under until: median, most"]
    header += [f"p = {p_value}: covered, width" for p_value in P_VALUES]
    print(f"| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for name in arguments.targets or CASES:
        print(table_row(name, arguments.maps, arguments.folder), flush=True)


if __name__ == "__main__":
    main()
