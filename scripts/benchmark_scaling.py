"""How the sampler's cost changes with terms, threads, particles and the map, and beside ReCom.

    python scripts/benchmark_scaling.py MAPS [terms|threads|particles|size|recom|start ...]

MAPS holds a folder for each place, as configs/paper expects.
"""

import argparse
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
from paper_maps import CONFIGS, paper_spec

from gsmc_cli.ensemble.design import Brief
from gsmc_cli.sampler.chains.moves import move
from gsmc_cli.sampler.chains.start import start_state
from gsmc_cli.sampler.kernels import compile_kernels
from gsmc_cli.sampler.pilot.choice import pilot
from gsmc_cli.sampler.pilot.gait import tuned_gait
from gsmc_cli.sampler.polling import no_poll
from gsmc_cli.sampler.problem import Problem
from gsmc_cli.sampler.request import Request
from gsmc_cli.sampler.run import draw
from gsmc_cli.sampler.workers import Workers
from gsmc_cli.spec.load import parse_spec
from gsmc_cli.spec.models import Spec
from gsmc_cli.target.memory import estimate_memory
from gsmc_cli.target.model import Target
from gsmc_cli.target.prepare import prepare

# Times that are compared are taken by turns, and the median of this many is given.
REPEATS = 5
TERMS = (
    "constraints=[{type: total_splits, by: county, strength: 0.5},"
    " {type: group_hinge, count: bvap, total: vap, targets: [0.5], strength: 2},"
    " {type: group_hinge, count: hvap, total: vap, targets: [0.25], strength: 2}]"
)


def run_whole(spec: Spec, threads: int) -> tuple[float, float, int]:
    """Wall seconds, CPU seconds and accepted moves of one pass of splits."""
    target, _ = prepare(spec)
    compile_kernels()
    request = Request(target, spec.sampler)
    design = pilot(request, Brief(), threads)
    wall, cpu = time.perf_counter(), time.process_time()
    accepted = sum(step.mcmc_accepted for step in draw(request, design, 1, 0, threads)[1])
    return time.perf_counter() - wall, time.process_time() - cpu, accepted


def terms(maps: Path) -> Iterator[str]:
    def each(extra: list[str]) -> float:
        keys = ["sampler.particles=30", "sampler.mcmc_accepts=10", *extra]
        _, cpu, accepted = run_whole(paper_spec("pennsylvania", maps, keys), 1)
        return cpu / accepted

    variants = {"plain": [], "three terms": [TERMS], "rho 1.05": ["rho=1.05"]}
    times = np.median([[each(keys) for keys in variants.values()] for _ in range(REPEATS)], axis=0)
    for name, seconds in zip(variants, times, strict=True):
        yield f"{name}: {1e6 * seconds:.0f} µs an accepted move, {seconds / times[0]:.2f} times"


def threads(maps: Path) -> Iterator[str]:
    """The serial share is the wall time in which no kernel runs."""
    in_kernels, run = 0.0, Workers.run

    def timed(*arguments: object) -> None:
        nonlocal in_kernels
        start = time.perf_counter()
        run(*arguments)
        in_kernels += time.perf_counter() - start

    Workers.run = timed
    for name, particles in (("wisconsin", 2000), ("pennsylvania", 100)):
        spec = paper_spec(name, maps, [f"sampler.particles={particles}"])
        rows = []
        for _ in range(REPEATS):
            in_kernels = 0.0
            one = run_whole(spec, 1)[0]
            rows.append((one, 1 - in_kernels / one, one / run_whole(spec, 2)[0]))
        one, serial, gain = np.median(rows, axis=0)
        yield (
            f"{name}, {particles} particles: {one:.2f} s on one thread, {gain:.2f} "
            f"times as fast on two; {serial:.1%} is serial"
        )
    Workers.run = run


def _with_peak(spec: Spec) -> str:
    cpu = run_whole(spec, 2)[1]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    target, _ = prepare(spec)
    allowed = 400 + 5e-6 * len(target.map) * spec.sampler.particles
    estimate = estimate_memory(spec, target, 2) / 1e6
    return f"{cpu:.1f} CPU s, {peak:.0f} MB; estimated {estimate:.0f}, allowed {allowed:.0f}"


def particles(maps: Path) -> Iterator[str]:
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for space in ("graph", "linking_edge"):
            for count in (4000, 40_000):
                keys = [f"sampler.particles={count}", f"sampler.space={space}"]
                spec = paper_spec("arkansas", maps, keys)
                yield f"{space}, {count:,}: {pool.apply(_with_peak, (spec,))}"


def time_moves(
    spec: Spec, target: Target, labels: np.ndarray, proposals: int
) -> tuple[float, float]:
    """CPU seconds a proposal, and an accepted move, in a chain after as many for warm-up."""
    problem, rng = Problem(target, target.parts[0], spec.sampler), np.random.default_rng(1)
    with closing(Workers(problem, 1)) as threads:
        state = start_state(threads, labels, np.ones(target.districts, int), 1)
        draws = round(proposals * tuned_gait(threads, state, False, rng, no_poll).draws)
        move(threads, state, draws, rng, no_poll)
        start = time.process_time()
        moves = move(threads, state, draws, rng, no_poll)
        seconds = time.process_time() - start
    return seconds / moves.proposals, seconds / moves.accepted


def _grid_timer(rows: int, columns: int, space: str) -> Callable[[], tuple[float, float]]:
    """Districts of 100 units, which start as squares."""
    keys = {"population": {"column": "pop", "tolerance": 0.05}, "sampler": {"space": space}}
    spec = parse_spec(
        {"map": {"grid": [rows, columns]}, "districts": rows * columns // 100, **keys}
    )
    row, column = np.divmod(np.arange(rows * columns), columns)
    labels = row // 10 * (columns // 10) + column // 10
    return partial(time_moves, spec, prepare(spec)[0], labels, 10_000)


def size(maps: Path) -> Iterator[str]:
    grids = [(100, 100), (250, 400), (500, 800)]
    for space, count, repeats in (
        ("graph", 3, REPEATS),
        ("forest", 3, REPEATS),
        ("linking_edge", 2, 1),
    ):
        timers = [_grid_timer(*grid, space) for grid in grids[:count]]
        times = np.median([[timer()[0] for timer in timers] for _ in range(repeats)], axis=0)
        for (rows, columns), seconds in zip(grids, times, strict=False):
            yield f"{space}, {rows * columns:,} units: {1e6 * seconds:.0f} µs a proposal"


def recom(maps: Path) -> Iterator[str]:
    """Both start from one plan of Tennessee, with no hierarchy."""
    import networkx as nx
    from gerrychain import Graph, Partition
    from gerrychain.proposals import recom as propose
    from gerrychain.updaters import Tally, cut_edges

    spec = paper_spec("tennessee", maps, ["hierarchy=[]", "sampler.particles=10"])
    target, _ = prepare(spec)
    labels = draw(target, spec.sampler, 1, 1)[0].assignment[0].astype(int) - 1
    yield f"gsmc: {1 / time_moves(spec, target, labels, 10_000)[1]:,.0f} accepted moves a second"

    population = target.balance.population
    graph = nx.Graph()
    graph.add_nodes_from((unit, {"pop": people}) for unit, people in enumerate(population.tolist()))
    graph.add_edges_from(target.map.edges.tolist())
    updaters = {"population": Tally("pop", alias="population"), "cut_edges": cut_edges}
    plan = Partition(Graph.from_networkx(graph), dict(enumerate(labels.tolist())), updaters)
    step = partial(propose, pop_col="pop", pop_target=population.sum() / 9, epsilon=0.005)
    moves, start = 0, time.process_time()
    while time.process_time() - start < 5:
        plan = step(plan)
        moves += 1
    yield f"GerryChain's ReCom: {moves / (time.process_time() - start):,.0f} moves a second"


def start(maps: Path) -> Iterator[str]:
    def seconds(*arguments: object, **environment: str) -> float:
        began = time.perf_counter()
        command = [sys.executable, "-m", "gsmc_cli", *map(str, arguments)]
        subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)
        return time.perf_counter() - began

    yield f"gsmc --help: {np.median([seconds('--help') for _ in range(5)]):.2f} s"
    with tempfile.TemporaryDirectory() as folder:
        iowa = partial(seconds, "sample", CONFIGS.parent / "iowa.yaml", GSMC_CACHE_DIR=folder)
        cold, *warm = (iowa("--output", Path(folder, str(i))) for i in range(4))
        yield f"Iowa: {cold:.1f} s with compilation, {np.median(warm):.1f} s warm"


BENCHMARKS: dict[str, Callable[[Path], Iterator[str]]] = {
    benchmark.__name__: benchmark for benchmark in (terms, threads, particles, size, recom, start)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("maps", type=Path)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    arguments = parser.parse_args()
    for name in arguments.names or BENCHMARKS:
        for line in BENCHMARKS[name](arguments.maps):
            print(f"{name}: {line}", flush=True)


if __name__ == "__main__":
    main()
