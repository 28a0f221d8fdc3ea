"""CPU seconds for `gsmc sample` to pass the verdict, and for one independent plan.

    python scripts/benchmark_sampler.py MAPS [NAME ...] [--seeds N] [--longer] [--set KEY=VALUE]

MAPS holds a folder for each place, and NAME is a spec in configs/paper. The time is that of the
whole command in a process of its own. `--longer` draws one more sample that is worth ten times as
many plans, or that takes about ten times as long if that comes first. It says how far each seed's
means lie from that sample's.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from statistics import median

import numpy as np
from paper_maps import NAMES, paper_spec

from gsmc_cli import open_ensemble
from gsmc_cli.analysis.diagnose import diagnose
from gsmc_cli.analysis.results import Estimate
from gsmc_cli.errors import FAILED_STATUS
from gsmc_cli.spec.load import dump_spec
from gsmc_cli.spec.models import Spec

HEADLINE = ["tennessee", "wisconsin", "georgia", "tennessee-house", "pennsylvania"]
LONGER_SEED = 1000


@dataclass(frozen=True)
class Sample:
    seconds: float
    megabytes: float
    round: int
    converged: bool
    ess_min: float
    estimates: list[Estimate]
    # Of each estimate's statistic.
    names: list[str]

    @property
    def ess_median(self) -> float:
        return float(np.nanmedian([estimate.ess for estimate in self.estimates]))


@cache
def _compile(source: Path | None) -> None:
    code = "from gsmc_cli.sampler.kernels import compile_kernels; compile_kernels()"
    subprocess.run([sys.executable, "-c", code], cwd=source, check=True)


def sample(spec: Spec, folder: Path, threads: int, source: Path | None = None) -> Sample:
    """A folder that is finished already is judged again, and its first time is kept.

    `source` is the folder that holds the `gsmc_cli` to be timed.
    """
    timing = folder.with_suffix(".time")
    if not timing.exists():
        _compile(source)
        command = [sys.executable, "-m", "gsmc_cli", "sample", "-", "-o", folder]
        command.append(f"--threads={threads}")
        with folder.with_suffix(".log").open("w") as log:
            process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=log, stderr=log, cwd=source
            )
            with process.stdin as stdin:
                stdin.write(dump_spec(spec).encode())
            _, status, usage = os.wait4(process.pid, 0)
        if os.waitstatus_to_exitcode(status) not in (0, FAILED_STATUS):
            sys.exit(folder.with_suffix(".log").read_text()[-2000:])
        timing.write_text(f"{usage.ru_utime + usage.ru_stime} {usage.ru_maxrss / 1000}")
    ensemble = open_ensemble(folder)
    seconds, megabytes = map(float, timing.read_text().split())
    if not ensemble.runs:  # The time ran out before any was stored.
        return Sample(seconds, megabytes, -1, False, 0, [], [])
    found = diagnose(ensemble, threads=threads)
    estimates = [each.estimate for each in found.plan_statistics]
    estimates += [rank for each in found.district_statistics for rank in each.ranks]
    passed = bool(found.verdict.converged) and found.audit.passed
    names = [each.statistic.name for each in found.plan_statistics]
    names += [each.statistic.name for each in found.district_statistics for _ in each.ranks]
    round, ess = ensemble.round_of(1), found.verdict.ess_min
    return Sample(seconds, megabytes, round, passed, ess, estimates, names)


def row(name: str, samples: list[Sample]) -> str:
    each = ", ".join(f"{s.seconds:,.0f}{'' if s.converged else ' (failed)'}" for s in samples)
    figures = [
        f"{median(s.seconds for s in samples):,.1f}",
        each,
        ", ".join(str(s.round) for s in samples),
        f"{median(s.seconds / s.ess_min for s in samples):.2g}",
        f"{median(s.seconds / s.ess_median for s in samples):.2g}",
        f"{max(s.megabytes for s in samples):,.0f}",
    ]
    return f"| {name} | {' | '.join(figures)} |"


def agreement(samples: list[Sample], longer: Sample) -> str:
    pairs = [
        (short, long)
        for each in samples
        for short, long in zip(each.estimates, longer.estimates, strict=True)
        if long.sd > 0 and short.sd > 0
    ]
    covered = np.mean([a.mean_interval[0] <= b.mean <= a.mean_interval[1] for a, b in pairs])
    furthest = max(abs(a.mean - b.mean) / b.sd for a, b in pairs)
    return (
        f"  Against a sample of {longer.seconds:,.0f} CPU s, {covered:.1%} of the 95% intervals "
        f"cover its mean, and no mean is more than {furthest:.2f} standard deviations from it."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("maps", type=Path)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--longer", action="store_true")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the ensembles here")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()
    print("| spec | CPU s | by seed | rounds | s a plan, worst | s a plan, median | peak MB |")
    print("|---|---|---|---|---|---|---|", flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        home = arguments.keep or Path(scratch)
        home.mkdir(parents=True, exist_ok=True)

        def seeded(name: str, seed: int, *keys: str) -> Sample:
            spec = paper_spec(name, arguments.maps, [*arguments.set, f"sampler.seed={seed}", *keys])
            return sample(spec, home / f"{name}-{seed}", arguments.threads)

        for name in arguments.names or HEADLINE:
            samples = [seeded(name, seed) for seed in range(1, arguments.seeds + 1)]
            print(row(name, samples), flush=True)
            if arguments.longer:
                ess = round(10 * median(each.ess_min for each in samples))
                # The last round that fits in twelve times the time ends near ten times it.
                hours = 12 * median(each.seconds for each in samples) / 3600
                until = f"sampler.until={{ess: {ess}, cpu_hours: {hours:.4f}}}"
                keys = [until, f"sampler.particles={max(2000, ess)}"]
                print(agreement(samples, seeded(name, LONGER_SEED, *keys)), flush=True)


if __name__ == "__main__":
    main()
