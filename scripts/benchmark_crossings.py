"""Tunes a crossing weight to each enacted plan's county splits, and times it beside the hierarchy.

    python scripts/benchmark_crossings.py MAPS [NAME ...] [--keep DIR]

MAPS holds a folder for each state, with its `enacted.csv.gz`. The specs are those of
benchmark_country.py. Each time is that of a whole command, on one thread.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmark_country import country_spec
from benchmark_sampler import Sample, sample

from gsmc_cli.spec.load import dump_spec, load_spec

CHAMBERS = {
    "tennessee-9": "congress",
    "wisconsin-8": "congress",
    "illinois-17": "congress",
    "texas-38": "congress",
    "michigan-38": "senate",
}


def tuned(source: Path) -> tuple[Path, float]:
    """The tuned spec, and the CPU seconds that it took."""
    result, timing = source.with_stem(f"{source.stem}-tuned"), source.with_suffix(".tuning")
    if not timing.exists():
        keys = ["--to=enacted", "--vary=crossing_weights.county", "--threads=1", "--force"]
        with source.with_suffix(".tuning-log").open("w") as log:
            command = [sys.executable, "-m", "gsmc_cli", "tune", source, *keys]
            usage = os.wait4(subprocess.Popen(command, stdout=log, stderr=log).pid, 0)[2]
        if not result.exists():
            sys.exit(source.with_suffix(".tuning-log").read_text())
        timing.write_text(f"{usage.ru_utime + usage.ru_stime}")
    return result, float(timing.read_text())


def timed(found: Sample) -> str:
    star = "" if found.converged else "*"
    return f"{found.seconds:.0f}{star} | {found.seconds / found.ess_min:.2g}"


def row(name: str, maps: Path, home: Path) -> str:
    keys = ["sampler.until={cpu_hours: 0.25}"]
    strict = sample(country_spec(name, maps, keys), home / f"{name}-hierarchy", 1)
    file = maps.resolve() / name.rpartition("-")[0] / "enacted.csv.gz"
    keys += ["hierarchy=[]", "crossing_weights.county=0.1"]
    keys += [f"analysis.reference_plans.enacted={{file: {file}, column: {CHAMBERS[name]}}}"]
    (source := home / f"{name}.yaml").write_text(dump_spec(country_spec(name, maps, keys)))
    path, seconds = tuned(source)
    soft, (record,) = sample(load_spec(path), home / f"{name}-soft", 1), load_spec(path).tuned
    splits = soft.estimates[soft.names.index(record.statistic)]
    figures = f"{record.value:.2g} | {record.goal:g} | {splits.mean:.1f} | {splits.sd:.1f}"
    return f"| {name} | {figures} | {seconds:.0f} | {timed(soft)} | {timed(strict)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("maps", type=Path)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(CHAMBERS))
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the ensembles here")
    arguments = parser.parse_args()
    print("A star marks a sample that has not converged.")
    print(
        "| spec | weight | enacted splits | mean | sd | tuning, CPU s | sample, CPU s | s a plan "
        "| hierarchy, CPU s | s a plan |\n" + "|---" * 10 + "|"
    )
    with tempfile.TemporaryDirectory() as scratch:
        home = (arguments.keep or Path(scratch)).resolve()
        home.mkdir(parents=True, exist_ok=True)
        for name in arguments.names or CHAMBERS:
            print(row(name, arguments.maps, home), flush=True)


if __name__ == "__main__":
    main()
