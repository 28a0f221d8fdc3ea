"""CPU time, memory and convergence of the sampler on the paper's maps.

    python scripts/benchmark_sampler.py MAPS [NAME ...] [--runs R] [--set KEY=VALUE]

MAPS holds a folder for each place, and NAME is a spec in configs/paper. R-hat is taken over cut
edges and the order statistics of each vote share and group share in the spec. The effective size
is that of one run, judged from how far the runs' means of those statistics differ.
"""

import argparse
import multiprocessing
import resource
import time
from contextlib import closing
from pathlib import Path

import numpy as np
from paper_maps import NAMES, paper_spec

from gsmc_cli.analysis.rhat import rhat
from gsmc_cli.arrays import Floats
from gsmc_cli.ensemble.records import Plans
from gsmc_cli.exact.measures import cut_edges, district_totals
from gsmc_cli.sampler.kernels import compile_kernels
from gsmc_cli.sampler.smc import SmcRun
from gsmc_cli.sampler.workers import no_poll
from gsmc_cli.spec.models import Spec
from gsmc_cli.target.model import Target
from gsmc_cli.target.prepare import prepare

# The headline table, with each row's number of runs.
RUNS = {
    "arkansas": 30,
    "tennessee": 30,
    "wisconsin": 30,
    "pennsylvania": 8,
    "arkansas-exact": 4,
    "tennessee-house": 4,
}


def statistics(spec: Spec, target: Target, plans: Plans) -> Floats:
    def totals(column: str) -> Floats:
        return district_totals(plans.assignment, target.districts, target.map.numbers(column))

    shares = [totals(a) / (totals(a) + totals(b)) for a, b in spec.analysis.elections.values()]
    shares += [totals(g.count) / totals(g.total) for g in spec.analysis.groups.values()]
    ranked = [np.sort(share, axis=1) for share in shares]
    return np.column_stack([cut_edges(plans.assignment, target.map.edges), *ranked])


def effective_size(values: list[Floats], weights: list[Floats]) -> float:
    means = np.array([w @ v for w, v in zip(weights, values, strict=True)])
    variance = np.mean(
        [w @ (v - means.mean(axis=0)) ** 2 for w, v in zip(weights, values, strict=True)], axis=0
    )
    varies = variance > 1e-20
    return float(1 / np.mean(means.var(axis=0, ddof=1)[varies] / variance[varies]))


def measure(name: str, spec: Spec, runs: int, threads: int) -> str:
    target, _ = prepare(spec)
    compile_kernels()
    values, weights, seconds = [], [], 0.0
    for number in range(1, runs + 1):
        start = time.process_time()
        with closing(SmcRun(target, spec.sampler, number, threads)) as run:
            while len(run.steps) < run.total_steps:
                run.advance(no_poll)
            seconds += time.process_time() - start
            batches = [(statistics(spec, target, p), p.weight) for p in run.new_plans()]
        values.append(np.concatenate([batch[0] for batch in batches]))
        weights.append(np.concatenate([batch[1] for batch in batches]))
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    convergence = "- | -"
    if runs > 1:
        worst = np.nanquantile(rhat(values, weights), 0.99)
        convergence = f"{worst:.3f} | {effective_size(values, weights):,.0f}"
    size = f"{runs} × {spec.sampler.particles:,}"
    return f"| {name} | {size} | {seconds / runs:,.2f} | {megabytes:,.0f} | {convergence} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("maps", type=Path)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
    parser.add_argument("--runs", type=int)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()
    print("| spec | runs × particles | CPU s a run | peak MB | R-hat, 99th pct | effective size |")
    print("|---|---|---|---|---|---|", flush=True)
    # A process for each row, so that the peak memory is its own.
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for name in arguments.names or RUNS:
            spec = paper_spec(name, arguments.maps, arguments.set)
            runs = arguments.runs or RUNS.get(name, 1)
            print(pool.apply(measure, (name, spec, runs, arguments.threads)), flush=True)


if __name__ == "__main__":
    main()
