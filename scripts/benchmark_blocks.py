"""CPU seconds and memory for exactly equal districts of blocks, from sampling to exporting.

    python scripts/benchmark_blocks.py FOLDER DISTRICTS [LEVEL ...] [--against 0.1%] [--keep DIR]

FOLDER holds units.csv.gz and edges.csv.gz, and each LEVEL is a column of the hierarchy. `--against`
also samples within that tolerance, and says how far apart the two samples' means lie.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
from benchmark_sampler import Sample, row, sample

from gsmc_cli.spec.load import parse_spec
from gsmc_cli.spec.models import Spec


def block_spec(arguments: argparse.Namespace, tolerance: str) -> Spec:
    folder = arguments.folder.resolve()
    columns = pd.read_csv(folder / "units.csv.gz", nrows=0).columns
    groups = {"black": "bvap", "hispanic": "hvap"}
    return parse_spec(
        {
            "map": {"file": str(folder / "units.csv.gz"), "edges": str(folder / "edges.csv.gz")},
            "population": {"column": "pop", "tolerance": tolerance},
            "districts": arguments.districts,
            "hierarchy": arguments.levels,
            "sampler": {"until": {"cpu_hours": arguments.hours}, "seed": arguments.seed},
            "analysis": {
                "elections": {"president_2020": ["dem", "rep"]} if "dem" in columns else {},
                "groups": {name: {"count": c, "total": "vap"} for name, c in groups.items()},
                "splits": arguments.levels[:1],
            },
        }
    )


def timed(*command: str | Path) -> str:
    quiet = subprocess.DEVNULL
    process = subprocess.Popen([sys.executable, "-m", "gsmc_cli", *command], stdout=quiet)
    _, status, usage = os.wait4(process.pid, 0)
    seconds, status = usage.ru_utime + usage.ru_stime, os.waitstatus_to_exitcode(status)
    return f"{command[0]}: {seconds:.0f} CPU s, {usage.ru_maxrss / 1000:,.0f} MB, status {status}"


def largest_difference(one: Sample, other: Sample) -> float:
    """In standard deviations, over the means that are not those of the balance itself."""
    return max(
        abs(a.mean - b.mean) / b.sd
        for name, a, b in zip(one.names, one.estimates, other.estimates, strict=True)
        if b.sd > 0 and "population" not in name
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("districts", type=int)
    parser.add_argument("levels", nargs="*", metavar="LEVEL")
    parser.add_argument("--against", metavar="TOLERANCE")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--hours", type=float, default=1.0, help="stop after so many CPU hours")
    parser.add_argument("--threads", type=int, default=1, help="for sampling")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the ensembles here")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        home = (arguments.keep or Path(scratch)).resolve()
        home.mkdir(parents=True, exist_ok=True)
        print("| tolerance | CPU s | by seed | round | s a plan, slowest | median | peak MB |")
        exact = sample(block_spec(arguments, "exact"), home / "exact", arguments.threads)
        print(row("exact", [exact]), flush=True)
        if arguments.against:
            spec = block_spec(arguments, arguments.against)
            loose = sample(spec, home / "loose", arguments.threads)
            print(row(arguments.against, [loose]))
            print(f"The means differ by at most {largest_difference(exact, loose):.2f} sd.")
        print(timed("diagnose", home / "exact", "--threads=1"), flush=True)
        for format in ("bef", "stats", "jsonl"):
            print(format, timed("export", home / "exact", "--format", format), flush=True)


if __name__ == "__main__":
    main()
