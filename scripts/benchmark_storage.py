"""CPU time and memory of writing, reading and checkpointing a run.

    python scripts/benchmark_storage.py [PLANS]

The plans are made up: 17 districts of random blocks on a grid of 9,178 units, as many as
Pennsylvania has precincts.
"""

import resource
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from gsmc_cli.ensemble.checkpoints import Checkpoints
from gsmc_cli.ensemble.create import create_ensemble
from gsmc_cli.ensemble.records import Plans, Step
from gsmc_cli.maps.load import load_map
from gsmc_cli.spec.load import parse_spec

ROWS, COLUMNS, DISTRICTS, BATCH = 26, 353, 17, 100


@contextmanager
def measured(what: str) -> Iterator[None]:
    started = time.process_time()
    yield
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{what}: {time.process_time() - started:.2f} CPU s, peak so far {peak:.0f} MB")


def main(count: int) -> None:
    population = {"column": "pop", "tolerance": 0.01}
    spec = parse_spec(
        {"map": {"grid": [ROWS, COLUMNS]}, "population": population, "districts": DISTRICTS}
    )
    random = np.random.default_rng(1)
    blocks = np.cumsum(random.random(ROWS * COLUMNS) < 0.2)
    assignment = random.integers(1, DISTRICTS + 1, (BATCH, blocks[-1] + 1), np.uint8)[:, blocks]
    weight = np.full(BATCH, 1 / count)
    batch = Plans(assignment, np.ones((BATCH, DISTRICTS), int), weight, np.log(weight), {})
    with tempfile.TemporaryDirectory() as folder:
        with measured("make the folder"):
            ensemble = create_ensemble(folder, spec, load_map(spec)[0])
        with measured(f"write {count:,} plans"):
            step = Step("map", DISTRICTS, count, count, count, 0, 0, 0, 0)
            ensemble.write_run(1, [batch] * (count // BATCH), [step])
        print(f"file: {ensemble.layout.plans(1).stat().st_size / 1e6:.1f} MB")
        with measured("read them"):
            for _ in ensemble.plans(1):
                pass
        labels = np.tile(assignment, (count // BATCH, 1))
        with measured("checkpoint them"):
            Checkpoints(ensemble, 2).save({"labels": labels})


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 2500)
