"""Limits that few plans meet: how well `rarity` finds their share, and what `sample` then costs.

    python scripts/benchmark_limits.py MAPS [NAME ...] [--seeds N] [--keep DIR]

MAPS holds a folder for each state. `grid` holds the intervals of `rarity` against the exact share
of each tail of the cut edges of the 7 × 7 grid, over 20 seeds. `wisconsin` finds the chance of 35
Democratic seats in the Assembly, or fewer. The others are samples under a state's county rules.
"""

import argparse
import tempfile
from pathlib import Path
from statistics import mean

from benchmark_country import country_spec
from benchmark_sampler import sample
from paper_maps import CONFIGS

from gsmc_cli import load_spec, open_ensemble, rarity
from gsmc_cli.exact.counting import count_plans
from gsmc_cli.target.prepare import prepare

GRID = CONFIGS.parent / "grid-7x7.yaml"
GRID_SEEDS = 20
TAILS = [*(("max", cuts) for cuts in range(28, 32)), *(("min", cuts) for cuts in range(32, 43))]
SEATS = "constraints=[{type: seats_won, votes: [dem, rep], max: 35}]"
CAPS = (
    "constraints=[{type: splits, by: county, max: 23}, {type: multisplits, by: county, max: 5}, "
    "{type: most_districts, by: county, max: 3}]"
)
COUNTY_LINE = (
    "constraints=[{type: whole_districts, by: county, max: 1}, "
    "{type: excess_splits, by: county, max: 2}]"
)
# By name: the state and its districts, the CPU seconds allowed, and the rules.
SAMPLES = {
    "ohio": ("ohio-15", 600, [CAPS]),
    "ohio-soft": ("ohio-15", 600, [CAPS, "hierarchy=[]", "crossing_weights={county: 0.1}"]),
    "texas": ("texas-150", 1800, [COUNTY_LINE]),
}
NAMES = ["grid", "wisconsin", *SAMPLES]


def budgeted(seed: int, seconds: float) -> list[str]:
    return [f"sampler.seed={seed}", f"sampler.until={{cpu_hours: {seconds / 3600}}}"]


def grid() -> None:
    by_cuts = count_plans(prepare(load_spec(GRID))[0]).probability_by_cuts
    print("| cut edges | exact share | covered | converged | mean / exact | high / low | CPU s |")
    print("|---" * 7 + "|")
    for end, cuts in TAILS:
        exact = (by_cuts[cuts:] if end == "min" else by_cuts[: cuts + 1]).sum()
        limit = f"constraints=[{{type: cut_edges, {end}: {cuts}}}]"
        specs = (load_spec(GRID, [limit, f"sampler.seed={s}"]) for s in range(1, GRID_SEEDS + 1))
        found = [rarity(spec, threads=1) for spec in specs]
        intervals = [each.share_interval for each in found]
        cells = [
            f"{end} {cuts}",
            f"{exact:.3g}",
            str(sum(low <= exact <= high for low, high in intervals)),
            str(sum(each.converged for each in found)),
            f"{mean(each.share for each in found) / exact:.3f}",
            f"{mean(high / low for low, high in intervals):.2f}",
            f"{mean(each.cpu_seconds for each in found):.1f}",
        ]
        print(f"| {' | '.join(cells)} |", flush=True)


def wisconsin(maps: Path, seed: int) -> str:
    found = rarity(country_spec("wisconsin-99", maps, [SEATS, *budgeted(seed, 1800)]), threads=1)
    low, high = found.share_interval
    share = f"{found.share or 0:.2g} ({low:.2g} to {high:.2g})"
    return f"{share} in {found.cpu_seconds:.0f} CPU s. {found.explanation}"


def sampled(name: str, maps: Path, seed: int, home: Path) -> str:
    place, seconds, rules = SAMPLES[name]
    folder = home / f"{name}-{seed}"
    found = sample(country_spec(place, maps, [*rules, *budgeted(seed, seconds)]), folder, 1)
    if found.round < 0:
        return f"no plans in {found.seconds:.0f} CPU s"
    design = open_ensemble(folder).designs()[-1]
    return (
        f"{'converged' if found.converged else 'not converged'} in {found.seconds:.0f} CPU s, with "
        f"an ESS of {found.ess_min:.0f}, by {design.growth} and {len(design.stages)} stages"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("maps", type=Path)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
    parser.add_argument("--seeds", type=int, default=1, help="for the real maps")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the ensembles here")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        home, maps = (arguments.keep or Path(scratch)).resolve(), arguments.maps
        home.mkdir(parents=True, exist_ok=True)
        for name in arguments.names or NAMES:
            if name == "grid":
                grid()
                continue
            for seed in range(1, arguments.seeds + 1):
                found = (
                    sampled(name, maps, seed, home) if name in SAMPLES else wisconsin(maps, seed)
                )
                print(f"{name}, seed {seed}: {found}", flush=True)


if __name__ == "__main__":
    main()
