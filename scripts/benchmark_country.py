"""CPU seconds for one independent plan on twelve real maps, beside an earlier commit's.

    python scripts/benchmark_country.py MAPS [NAME ...] [--against COMMIT] [--seeds N] [--keep DIR]

MAPS holds a folder for each state. Every spec follows county lines, and has an election and two
groups. It stops at its verdict or after 200 CPU seconds. The time is that of the whole command, and
it is divided by the effective sample size of the slowest statistic, as this checkout judges it.
"""

import argparse
import math
import subprocess
import tarfile
import tempfile
from io import BytesIO
from pathlib import Path
from statistics import geometric_mean

from benchmark_sampler import Sample, sample
from paper_maps import CONFIGS, NAMES, paper_spec

from gsmc_cli.spec.models import Spec

ROOT = CONFIGS.parents[1]
# The sampler's constants were chosen on the first six, and never on the others.
GROUPS = {
    "tuned on": ["tennessee-9", "ohio-15", "georgia", "tennessee-99", "michigan-38", "ohio-99"],
    "held out": [
        *("michigan-13", "texas-38", "pennsylvania"),
        *("south-carolina-46", "texas-150", "georgia-180"),
    ],
}
CONGRESSIONAL = {"tennessee-9", "wisconsin-8", "michigan-13", "ohio-15", "illinois-17", "texas-38"}
SECONDS = 200


def country_spec(name: str, maps: Path, overrides: list[str]) -> Spec:
    """A spec of configs/paper, or else Tennessee's with another state and number of districts."""
    if name in NAMES:
        return paper_spec(name, maps, overrides)
    state, _, districts = name.rpartition("-")
    folder = maps.resolve() / state
    keys = [
        f"map.file={folder / 'units.csv.gz'}",
        f"map.edges={folder / 'edges.csv.gz'}",
        f"districts={districts}",
        f"population.tolerance={0.005 if name in CONGRESSIONAL else 0.05}",
    ]
    return paper_spec("tennessee", maps, [*keys, *overrides])


def checkout(commit: str, home: Path) -> Path:
    """A folder that holds the package as it was at a commit."""
    command = ["git", "-C", ROOT, "archive", commit, "gsmc_cli"]
    with tarfile.open(fileobj=BytesIO(subprocess.check_output(command))) as archive:
        archive.extractall(home / commit, filter="data")
    return home / commit


def cost(samples: list[Sample]) -> float:
    if not all(each.ess_min for each in samples):
        return math.inf
    return geometric_mean(each.seconds / each.ess_min for each in samples)


def cells(samples: list[Sample]) -> str:
    seconds = ", ".join(f"{s.seconds:.0f}{'' if s.converged else '*'}" for s in samples)
    return f"{seconds} | {', '.join(f'{s.ess_min:.0f}' for s in samples)} | {cost(samples):.2g}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("maps", type=Path)
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--against", default="b60b9e8", metavar="COMMIT")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the ensembles here")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        home = (arguments.keep or Path(scratch)).resolve()
        sources = {arguments.against: checkout(arguments.against, home), "now": ROOT}

        def samples(name: str, side: str) -> list[Sample]:
            found = []
            for seed in range(1, arguments.seeds + 1):
                keys = [f"sampler.seed={seed}", f"sampler.until={{cpu_hours: {SECONDS / 3600}}}"]
                spec = country_spec(name, arguments.maps, keys)
                found.append(sample(spec, home / f"{name}-{side}-{seed}", 1, sources[side]))
            return found

        columns = " | ".join(f"{side}: CPU s | ESS | s a plan" for side in sources)
        print(f"A star marks a sample that has not converged.\n| spec | {columns} | gain |")
        print("|---" * 8 + "|", flush=True)
        gains: dict[str, list[float]] = {}
        for group, names in GROUPS.items():
            for name in (n for n in names if n in arguments.names or not arguments.names):
                old, new = (samples(name, side) for side in sources)
                gain = cost(old) / cost(new)
                print(f"| {name} | {cells(old)} | {cells(new)} | {gain:.2f} |", flush=True)
                for key in (group, "all"):
                    gains.setdefault(key, []).append(gain)
        for key, found in gains.items():
            known = [gain for gain in found if 0 < gain < math.inf]
            mean = f"{geometric_mean(known):.2f}" if known else "unknown"
            print(
                f"The geometric mean of the gains, {key}, over the {len(known)} of "
                f"{len(found)} rows in which both stored plans: {mean}"
            )


if __name__ == "__main__":
    main()
