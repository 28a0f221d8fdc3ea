"""Count how often a sample is called converged when it is wrong, on maps that can be enumerated.

    python scripts/calibrate_verdict.py FOLDER [TARGET...]

Each target is drawn under 20 seeds by `gsmc sample` and by `gsmc chain`, into FOLDER, where the
ensembles are kept for the next time. A sample is wrong if its mean number of cut edges is more than
a quarter of a standard deviation from the exact one.
"""

import argparse
import logging
from pathlib import Path
from typing import Any

import numpy as np

import gsmc_cli
from gsmc_cli.analysis.convergence.assess import assess
from gsmc_cli.ensemble.folder import Ensemble
from gsmc_cli.exact.measures import cut_edges
from gsmc_cli.exact.plans import enumerate_plans
from gsmc_cli.spec.load import parse_spec
from gsmc_cli.spec.overrides import apply_override
from gsmc_cli.target.prepare import prepare

WRONG = 0.25
COMMANDS = {"sample": gsmc_cli.sample, "chain": gsmc_cli.chain}


def grid(side: int, districts: int, rho: float = 1, **term: Any) -> dict[str, Any]:
    """With more than two districts the samples are small, so that some lie near the limits."""
    small = {"sampler": {"particles": 100}, "chain": {"draws": 250, "warmup": 250}}
    return {
        "map": {"grid": [side, side]},
        "population": {"column": "pop", "tolerance": 0},
        "districts": districts,
        "rho": rho,
        "constraints": [term] if term else [],
        **(small if districts > 2 else {}),
    }


TARGETS = {
    **{f"6x6-in-2-rho-{rho}": grid(6, 2, rho) for rho in (0, 0.25, 0.5, 2)},
    **{f"6x6-in-3-rho-{rho}": grid(6, 3, rho) for rho in (0, 2)},
    "5x5-in-5-rho-0": grid(5, 5, 0),
    "6x6-in-3-ragged": grid(6, 3, type="cut_edges", strength=-2),
    "6x6-in-3-compact": grid(6, 3, type="polsby_popper", strength=10),
}


def mean_cut_edges(ensemble: Ensemble) -> float:
    batches = (plans for run in ensemble.runs for plans in ensemble.plans(run))
    total = sum(plans.weight @ cut_edges(plans.assignment, ensemble.map.edges) for plans in batches)
    return float(total) / len(ensemble.runs)


def draw(command: str, spec: dict[str, Any], seed: int, folder: Path) -> Ensemble:
    seeded = spec | {"sampler": spec.get("sampler", {}) | {"seed": seed}}
    return COMMANDS[command](seeded, output=folder, threads=1)


def table_row(name: str, arguments: argparse.Namespace) -> str:
    spec = TARGETS[name]
    for override in arguments.set:
        apply_override(spec, override)
    target, _ = prepare(parse_spec(spec), allow_code=False)
    exact = enumerate_plans(target)
    mean = exact.probability @ exact.cut_edges
    sd = np.sqrt(exact.probability @ (exact.cut_edges - mean) ** 2)
    cells = [name]
    for command in arguments.commands:
        folder = arguments.folder.joinpath(name, *arguments.set, command)
        drawn = [draw(command, spec, s, folder / str(s)) for s in range(1, arguments.seeds + 1)]
        passed = np.array([assess(each, threads=1).converged is True for each in drawn])
        wrong = np.array([abs(mean_cut_edges(each) - mean) > WRONG * sd for each in drawn])
        cells += [str(count.sum()) for count in (wrong, passed, wrong & passed)]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path, help="where to keep and reuse the ensembles")
    parser.add_argument("targets", nargs="*", help=f"by default all: {', '.join(TARGETS)}")
    parser.add_argument("--commands", nargs="+", choices=COMMANDS, default=list(COMMANDS))
    parser.add_argument("--set", action="append", default=[], help="as for `gsmc sample`")
    parser.add_argument("--seeds", type=int, default=20)
    arguments = parser.parse_args()
    logging.getLogger("gsmc").setLevel(logging.ERROR)
    counts = ("wrong", "converged", "both")
    header = ["target", *(f"{name}: {count}" for name in arguments.commands for count in counts)]
    print(f"| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for name in arguments.targets or TARGETS:
        print(table_row(name, arguments), flush=True)


if __name__ == "__main__":
    main()
