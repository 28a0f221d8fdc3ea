"""The verdict alone, for a sampler that goes on until it passes."""

from gsmc_cli.analysis.comparison.references import prepare_statistics
from gsmc_cli.analysis.convergence.mixing import Mixing
from gsmc_cli.analysis.convergence.verdict import judge
from gsmc_cli.analysis.results import Audit, Verdict
from gsmc_cli.analysis.runs.measured import Poll, measure_run, no_poll, read_runs, useful_threads
from gsmc_cli.analysis.runs.pooled import pool_runs
from gsmc_cli.ensemble.folder import Ensemble
from gsmc_cli.target.build import build_target


def assess(ensemble: Ensemble, *, threads: int | None = None, poll: Poll = no_poll) -> Verdict:
    """What `diagnose` would say of convergence, without its audit, estimates and comparisons.

    The target is built from the stored map, since only that names files as the stored spec does.
    """
    spec, threads = ensemble.spec, useful_threads(threads)
    target = build_target(spec, ensemble.map)
    statistics, _ = prepare_statistics(spec, spec.analysis, target)
    measured, bad_files = read_runs(ensemble, statistics, measure_run, threads, poll)
    pooled = pool_runs(statistics.analysis, measured)
    unaudited = Audit(0, (), tuple(bad_files))
    mixing = Mixing(pooled.runs, threads, len(target.fixed_seats))
    return judge(ensemble, unaudited, pooled.runs, mixing, pooled.kept)
